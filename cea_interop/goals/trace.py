"""The course of a run: when its best feasible value, or its front, improved."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cea_interop.goals.thinning import MOST_DESIGNS, nondominated
from cea_interop.numerics.arrays import Floats

MOST_ROWS = 3 * MOST_DESIGNS  # a third each: the front, earlier designs, and room for new ones
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # the fractions of its multiples are evenly spread


@dataclass
class Trace:
    """The improvements of a run's best feasible value.

    `f[i]` is that value from evaluation `evals[i]` on, in the minimised sense. The first entry is
    for evaluation 1, and is infinite if that point is infeasible.
    """

    evals: list[int] = field(default_factory=list)
    f: list[float] = field(default_factory=list)
    n_evals: int = 0
    best_x: list[float] = field(default_factory=list)

    def add(self, x: Floats, f: Floats, violation: Floats) -> None:
        """Take the next evaluations, in order."""
        if not len(f):
            return
        feasible_f = np.where(violation == 0, f, np.inf)
        before = self.f[-1] if self.f else math.inf
        if not self.f or feasible_f.min() < before:
            running = np.minimum.accumulate(np.concatenate(([before], feasible_f)))
            improves = running[1:] < running[:-1]
            improves[0] |= not self.f
            rows = np.flatnonzero(improves)
            vars(self).update(  # one call, which Ctrl-C cannot split
                evals=self.evals + (self.n_evals + 1 + rows).tolist(),
                f=self.f + feasible_f[rows].tolist(),
                best_x=x[rows[-1]].tolist(),
                n_evals=self.n_evals + len(f),
            )
        else:
            self.n_evals += len(f)


@dataclass
class FrontTrace(Trace):
    """The course of a run with several objectives. As a `Trace`, it follows the first of them.

    `rows` (k, 1 + n_obj) holds feasible evaluations: the number of each, and its minimised f.
    """

    rows: Floats = field(kw_only=True)

    def add(self, x: Floats, f: Floats, violation: Floats) -> None:
        """Take the next evaluations, in order, with f (n, n_obj)."""
        if (feasible := np.flatnonzero(violation == 0)).size:
            # If Ctrl-C comes between the two steps, the rows come again, and `gains` drops those.
            new = np.column_stack((self.n_evals + 1 + feasible, f[feasible]))
            self.rows = np.concatenate((self.rows, new))
        super().add(x, f[:, 0], violation)

    def gains(self) -> Floats:
        """The rows that no earlier one equals or dominates. Time counts as one more objective."""
        return self.rows[nondominated(self.rows)] if len(self.rows) else self.rows

    def thin(self, front: Floats) -> None:
        """Bound the rows to those of the run's `front`, minimised, and a sample of the others.

        The sample has all early gains, and of later ones equally many in each decade.
        """
        if len(self.rows) <= MOST_ROWS:
            return
        rows = self.gains()
        kept = np.isin(_as_keys(rows[:, 1:]), _as_keys(front))
        others = np.flatnonzero(~kept)
        evals = rows[others, 0]
        kept[others[np.argsort(evals * (evals * _GOLDEN_RATIO % 1))[: MOST_ROWS // 3]]] = True
        self.rows = rows[kept]


def empty_trace(n_obj: int) -> Trace:
    """The trace of a run without evaluations."""
    return Trace() if n_obj == 1 else FrontTrace(rows=np.empty((0, 1 + n_obj)))


def _as_keys(f: Floats) -> NDArray[np.void]:
    """Each row as one value, so that rows can be looked up."""
    return np.ascontiguousarray(f).view(f"V{f.itemsize * f.shape[1]}").ravel()
