"""How a run's result improved from evaluation to evaluation."""

import numpy as np

from cea_interop.goals.thinning import nondominated
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.scales import Scale
from cea_interop.reports.snapshot.front import shape_of
from cea_interop.reports.snapshot.rows import ResultRows, ResultStatus
from cea_interop.reports.snapshot.snapshot import Snapshot

MOST_DOTS = 2500  # for all objectives together
_SMALLEST_GAP = 1e-12  # of the largest, and of the best value
_MOST_TARGETS, _MOST_STEPS = 200, 400  # designs that a gap to the front is taken at, and how often
FRONT_GAP = "mean gap to the present front (% of its extent)"


def evaluation_numbers(rows: ResultRows) -> Floats:
    """The place of each result in the run, from 1. Those that were added are at 0."""
    return (rows.ids + 1.0).clip(0)


class Convergence:
    """A run's curves over `evaluations` (n,), which are NaN until they begin.

    `best` (n, n_obj) is the best feasible value of each objective so far, and `scales` has an axis
    for each. `remaining` is the gap to the last value or to the front, or the least violation so
    far if nothing is feasible. `dots` are the successes to draw.
    """

    def __init__(self, study: Snapshot) -> None:
        results, minimized, n_obj = study.results, study.goals.minimized, study.goals.n_obj
        self.evaluations = evaluation_numbers(results)
        order = np.random.default_rng(0).permutation(len(study.successes))
        self.dots = study.successes[order[: MOST_DOTS // n_obj]]
        self.across = Scale.spanning(0, max(self.evaluations.max(), 1), whole=True)
        reached = ResultRows.joined([study.best, study.front]).objectives
        ends = np.sort(reached, axis=0)[[0, -1]] if len(reached) else reached
        self.scales = [*map(Scale.of_values, self.dots.objectives.T, ends.T.tolist())]
        f = np.where(results.feasible[:, None], minimized(results.objectives), np.nan)
        best = np.fmin.accumulate(f)
        if not study.feasible:
            infeasible = results.statuses == ResultStatus.INFEASIBLE
            self.remaining = np.fmin.accumulate(np.where(infeasible, results.violation, np.nan))
        elif n_obj > 1:
            self.remaining = 100 * _gaps_to_front(study, f)
        else:
            last = minimized(study.best.f)[0]
            best = np.maximum(best, last)  # a result may lose for meeting an equality loosely
            gaps = best[:, 0] - last
            self.remaining = np.where(gaps < _SMALLEST_GAP * abs(last), 0.0, gaps)
        self.best = minimized(best)

    def remaining_scale(self) -> Scale | None:
        """A log scale for `remaining`, or None if that is never above 0."""
        positive = self.remaining[(self.remaining > 0) & np.isfinite(self.remaining)]
        if not len(positive):
            return None
        lowest = max(positive.min(), _SMALLEST_GAP * positive.max())
        return Scale.spanning(lowest, positive.max(), log=True)


def _gaps_to_front(study: Snapshot, f: Floats) -> Floats:
    """After each result, how far those so far fall short of the front, in units of its extent.

    This is IGD+ (Ishibuchi et al. 2015), which needs no reference point. f (n, n_obj) is minimised,
    and NaN unless feasible. A long run's gap is brought up to date only now and then.
    """
    shape, gaps = shape_of(study), np.full(len(f), np.nan)
    if not (varies := shape.extent > 0).any():
        return gaps
    targets = shape.shortfalls[shape.spread(_MOST_TARGETS)][:, varies].T
    shortfalls = ((f - shape.ideal) / shape.extent)[:, varies]
    squares = np.full(targets.shape[1], np.nan)
    for rows in np.array_split(np.arange(len(f)), min(len(f), _MOST_STEPS)):
        new = shortfalls[rows][~np.isnan(f[rows, 0])]
        if len(new):
            new = new[nondominated(new)]
            misses = ((a[:, None] - b).clip(0) ** 2 for a, b in zip(new.T, targets, strict=True))
            squares = np.fmin(squares, np.min(sum(misses), axis=0))
        gaps[rows[-1] : rows[-1] + len(rows) + 1] = np.sqrt(squares).mean()
    return gaps
