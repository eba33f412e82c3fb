"""All that the ledger knows of a run, apart from the strategy's state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.core.space import Space
from cea_interop.numerics.arrays import Bools, Floats


@dataclass
class Points:
    """Rows x (n, d) with their values as the user told them."""

    x: Floats
    f: Floats
    g: Floats
    h: Floats

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Any) -> "Points":
        return Points(self.x[rows], self.f[rows], self.g[rows], self.h[rows])

    def join(self, other: "Points") -> "Points":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Points(*map(np.concatenate, pairs))

    @classmethod
    def blank(cls, x: Floats, n_ineq: int, n_eq: int) -> "Points":
        count = len(x)
        return cls(x, np.zeros(count), np.zeros((count, n_ineq)), np.zeros((count, n_eq)))


@dataclass
class OpenBatch:
    """The batch being evaluated. Row i has the id `first_id + i`, and rows go out in order."""

    first_id: int
    points: Points
    told: Bools
    n_handed_out: int = 0
    n_observed: int = 0


@dataclass
class Best:
    """One point. `rank` is (violation, minimised f, id): ties go to the earlier point."""

    point: Points
    rank: tuple[float, float, int]


@dataclass
class Record:
    """`known` holds evaluated points for a strategy that has yet to start, and else is None."""

    space: Space
    n_ineq: int
    n_eq: int
    eq_tol: float
    maximize: bool
    algorithm: str
    options: dict[str, Any]
    seed: int
    budget: int
    target: float | None
    batch: OpenBatch
    known: Points | None
    best: Best | None = None
    n_evals: int = 0
    n_failed: int = 0
    halted_by: str | None = None

    @property
    def n_asked(self) -> int:
        return self.batch.first_id + self.batch.n_handed_out
