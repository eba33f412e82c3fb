"""The course of a run: when its best feasible value improved."""

import math
from dataclasses import dataclass, field

import numpy as np

from cea_interop.numerics.arrays import Floats


@dataclass
class Trace:
    """`f[i]` is the best feasible value from evaluation `evals[i]` on, in the minimised sense.

    The first entry is for evaluation 1, and is infinite if that point is infeasible.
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
