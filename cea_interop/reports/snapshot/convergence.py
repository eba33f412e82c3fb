"""How a run's result improved from evaluation to evaluation."""

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.reports.scales import Scale
from cea_interop.reports.snapshot.rows import ResultRows, ResultStatus
from cea_interop.reports.snapshot.snapshot import Snapshot

_MOST_DOTS = 2500
_SMALLEST_GAP = 1e-12  # of the largest, and of the best value


def evaluation_numbers(rows: ResultRows) -> Floats:
    """The place of each result in the run, from 1. Those that were added are at 0."""
    return (rows.ids + 1.0).clip(0)


class Convergence:
    """A run's curves over `evaluations` (n,), which are NaN until they begin.

    `best` is the best feasible objective so far. `remaining` is its gap to the last value, or the
    least violation so far if nothing is feasible. `dots` are the successes to draw.
    """

    def __init__(self, study: Snapshot) -> None:
        results, minimized = study.results, study.goals.minimized
        self.evaluations = evaluation_numbers(results)
        self.dots = study.successes
        self.dots = self.dots[np.random.default_rng(0).permutation(len(self.dots))[:_MOST_DOTS]]
        self.across = Scale.spanning(0, max(self.evaluations.max(), 1), whole=True)
        self.up = Scale.of_values(self.dots.f, study.best.f.tolist())
        best = np.fmin.accumulate(np.where(results.feasible, minimized(results.f), np.nan))
        if study.feasible:
            last = minimized(study.best.f)[0]
            best = np.maximum(best, last)  # a result may lose for meeting an equality loosely
            self.remaining = np.where(best - last < _SMALLEST_GAP * abs(last), 0.0, best - last)
        else:
            infeasible = results.statuses == ResultStatus.INFEASIBLE
            self.remaining = np.fmin.accumulate(np.where(infeasible, results.violation, np.nan))
        self.best = minimized(best)

    def remaining_scale(self) -> Scale | None:
        """A log scale for `remaining`, or None if that is never above 0."""
        positive = self.remaining[(self.remaining > 0) & np.isfinite(self.remaining)]
        if not len(positive):
            return None
        lowest = max(positive.min(), _SMALLEST_GAP * positive.max())
        return Scale.spanning(lowest, positive.max(), log=True)
