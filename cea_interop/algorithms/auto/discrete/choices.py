"""The values that the discrete variables may take in one step: a binary variable for each."""

from dataclasses import dataclass

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.space.domain import Domain

# Step lengths: every near value, and ever fewer of the far ones, since a later step can correct a
# long one. They end where floats no longer hold every integer.
_LENGTHS = np.unique(np.rint(np.append(1.4 ** np.arange(8), 2.0 ** np.arange(4, 55))))
_MAX_LENGTHS = 300  # of all variables together, which keeps the master problem small
_MIN_LENGTHS = 2  # of each variable: the shortest and the longest


@dataclass(frozen=True)
class Choices:
    """Choice k gives variable `columns[k]` the value `values[k]`, in place of that of `centre`."""

    centre: Floats
    columns: Ints
    values: Floats

    @classmethod
    def about(
        cls, domain: Domain, centre: Floats, low: Floats, high: Floats, tied: Bools | None = None
    ) -> "Choices":
        """The choices between `low` and `high`, and all other categories.

        An equality may leave a `tied` variable just one value, so it gets every near one.
        """
        columns, values = [np.empty(0, dtype=np.int64)], [np.empty(0)]
        movable = np.flatnonzero(domain.discrete & (low < high))
        most = max(_MAX_LENGTHS // max(len(movable), 1), _MIN_LENGTHS)
        tied = np.zeros(len(centre), dtype=bool) if tied is None else tied & (high - low > 2)
        for column in movable:
            if domain.categorical[column]:
                taken = np.arange(domain.width[column])
            else:
                count = int(_LENGTHS.searchsorted(high[column] - low[column])) + 1
                lengths = _LENGTHS[np.linspace(0, count - 1, min(count, most)).astype(int)]
                if tied[column]:
                    lengths = np.append(lengths, np.arange(1, _MAX_LENGTHS // (2 * tied.sum())))
                near = centre[column] + np.concatenate((-lengths, lengths))
                taken = np.unique(near.clip(low[column], high[column]))
            values.append(taken[taken != centre[column]])
            columns.append(np.full(len(values[-1]), column))
        return cls(centre, np.concatenate(columns), np.concatenate(values))

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, kept: Bools) -> "Choices":
        return Choices(self.centre, self.columns[kept], self.values[kept])

    def points(self) -> Floats:
        """One point for each choice: the centre with only that choice made."""
        points = np.tile(self.centre, (len(self), 1))
        points[np.arange(len(self)), self.columns] = self.values
        return points

    def made_by(self, points: Floats) -> Bools:
        """A mask (points, choices) of the choices that each point makes."""
        made: Bools = points[:, self.columns] == self.values
        return made
