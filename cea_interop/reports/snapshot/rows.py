"""Results as columns, and parts of them that stay small however long the run is."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from cea_interop.goals.goals import Goals
from cea_interop.goals.outputs import Outputs
from cea_interop.numerics.arrays import Bools, Floats, Ints


class ResultStatus(IntEnum):
    """What became of a result. One that is `OUTSIDE` breaks a bound or a requirement.

    One run of a random simulator does not show what is feasible: it is a `RUN` of the search, or a
    `FRESH` one of the recommended design. That design's `MEAN` is no run at all.
    """

    FEASIBLE = 0
    INFEASIBLE = 1
    OUTSIDE = 2
    FAILED = 3
    FRONT = 4
    RUN = 5
    FRESH = 6
    MEAN = 7

    @property
    def label(self) -> str:
        labels = {"OUTSIDE": "outside the bounds or requirements", "FRONT": "on the front"}
        labels |= {"RUN": "single run", "FRESH": "fresh run"}
        return labels.get(self.name, self.name.lower())


DRAWING_ORDER = (
    ResultStatus.OUTSIDE,
    ResultStatus.INFEASIBLE,
    ResultStatus.FEASIBLE,
    ResultStatus.FRONT,
    ResultStatus.RUN,
    ResultStatus.FRESH,
)


@dataclass(frozen=True)
class ResultRows:
    """n results. `causes` has the number of a failure's cause, and -1 for a success."""

    ids: Ints
    statuses: Ints
    causes: Ints
    f: Floats
    violation: Floats
    x: Floats
    outputs: Outputs

    @classmethod
    def empty(cls, goals: Goals) -> "ResultRows":
        whole, real = np.empty(0, dtype=np.int64), np.empty(0)
        x = np.empty((0, len(goals.variables)))
        f = goals.unobserved(0, x).f
        return cls(whole, whole, whole, f, real, x, Outputs.blank(goals.outputs, 0))

    @classmethod
    def joined(cls, parts: list["ResultRows"]) -> "ResultRows":
        *arrays, outputs = zip(*(vars(part).values() for part in parts), strict=True)
        columns: list[Any] = [*map(np.concatenate, arrays), Outputs.joined(outputs)]
        return cls(*columns)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Any) -> "ResultRows":
        return ResultRows(*(column[rows] for column in vars(self).values()))

    @property
    def failed(self) -> Bools:
        return np.asarray(self.statuses == ResultStatus.FAILED)

    @property
    def feasible(self) -> Bools:
        return np.isin(self.statuses, (ResultStatus.FEASIBLE, ResultStatus.FRONT))

    @property
    def objectives(self) -> Floats:
        """f as (n, n_obj), also where there is one objective."""
        return self.f[:, None] if self.f.ndim == 1 else self.f

    def without_values(self) -> "ResultRows":
        """These results without their variables and outputs."""
        nothing = np.empty((len(self), 0)), Outputs.blank((), len(self))
        return ResultRows(self.ids, self.statuses, self.causes, self.f, self.violation, *nothing)


class LowestRows:
    """Of the rows that are offered, keeps the `most` with the lowest keys, in their order.

    With random keys, that is a uniform sample.
    """

    def __init__(self, empty: ResultRows, most: int) -> None:
        self.rows, self.keys, self._most, self._n_offered = empty, np.empty(0), most, 0

    def offer(self, rows: ResultRows, keys: Floats) -> None:
        keys = np.append(self.keys, keys)
        kept = np.sort(np.argsort(keys, kind="stable")[: self._most])
        self.rows, self.keys = ResultRows.joined([self.rows, rows])[kept], keys[kept]
        self._n_offered += len(rows)

    @property
    def weight(self) -> float:
        """How many offered rows there are for each that is kept."""
        return self._n_offered / max(len(self.rows), 1)
