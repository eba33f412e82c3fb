"""The values that the discrete variables may take in one step."""

from dataclasses import dataclass

import numpy as np

from cea_interop.core.domain import Domain
from cea_interop.numerics.arrays import Bools, Floats, Ints

# Every near value, and ever fewer of the far ones: a later step can correct a long one.
_LENGTHS = np.unique(np.rint(np.append(1.4 ** np.arange(8), 2.0 ** np.arange(4, 53))))


@dataclass(frozen=True)
class Choices:
    """Choice k gives variable `columns[k]` the value `values[k]`, in place of that of `centre`."""

    centre: Floats
    columns: Ints
    values: Floats

    @classmethod
    def about(cls, domain: Domain, centre: Floats, low: Floats, high: Floats) -> "Choices":
        """Between `low` and `high`. Categories have no order, so all of them are as near."""
        columns, values = [np.empty(0, dtype=np.int64)], [np.empty(0)]
        for column in np.flatnonzero(domain.discrete & (low < high)):
            if domain.categorical[column]:
                taken = np.arange(domain.width[column])
            else:
                near = centre[column] + np.concatenate((-_LENGTHS, _LENGTHS))
                taken = np.unique(near.clip(low[column], high[column]))
            values.append(taken[taken != centre[column]])
            columns.append(np.full(len(values[-1]), column))
        return cls(centre, np.concatenate(columns), np.concatenate(values))

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, kept: Bools) -> "Choices":
        return Choices(self.centre, self.columns[kept], self.values[kept])

    def points(self) -> Floats:
        """One for each choice, made alone."""
        points = np.tile(self.centre, (len(self), 1))
        points[np.arange(len(self)), self.columns] = self.values
        return points

    def made_by(self, points: Floats) -> Bools:
        """(points, choices)"""
        made: Bools = points[:, self.columns] == self.values
        return made
