"""The search along a step, bent back towards the constraints by second-order corrections."""

import math

import numpy as np

from cea_interop.algorithms.auto.local.model import LinearModel, Point
from cea_interop.algorithms.auto.local.subproblem import Step
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Bools, Floats

_SUFFICIENT = 1e-4  # of the predicted decrease
_MOST_BACKTRACKS, _MOST_REFINEMENTS, _MOST_CORRECTIONS = 7, 3, 4


class ArcSearch(PlainData):
    """Tries `trial` points one at a time until `trial` is None; then `accepted` has the outcome.

    The merit is f plus the overshoots weighted by `penalties`, or without those the length of the
    overshoots alone. A trial costs one evaluation where new slopes cost one per variable, so trials
    go on while they pay. Points whose merit is below `incumbent` are also pushed inside the
    constraints, which gives the user a feasible best point at any time.
    """

    def __init__(
        self, model: LinearModel, step: Step, penalties: Floats | None, incumbent: float = -math.inf
    ) -> None:
        self.model, self.step, self.penalties, self.incumbent = model, step, penalties, incumbent
        self.change = model.rows @ step.direction
        self.slope = float(model.gradient @ step.direction)
        self.start = self._merit(model.point.f, model.values)
        aim = self._merit(model.point.f + self.slope, model.values + self.change)
        self.predicted = self.start - aim
        self.backtracks = self.refinements = 0
        self.met_failure = False
        self.accepted: Point | None = None
        self.accepted_share, self.accepted_merit = 0.0, math.inf
        self._try(1.0)

    @property
    def restoring(self) -> bool:
        return self.penalties is None

    def _merit(self, f: float, values: Floats) -> float:
        if not len(values):
            return f
        overshoot = self.model.overshoot(values)
        if self.penalties is None:
            return math.sqrt(overshoot @ overshoot)
        return f + float(self.penalties @ np.abs(overshoot))

    def _try(self, share: float) -> None:
        self.share, self.corrections = share, 0
        self.best: Point | None = None  # of this share and its corrections
        self.best_merit = self.last_miss = math.inf
        self._aim(self.model.point.x, share * self.step.direction)

    def _aim(self, x: Floats, step: Floats) -> None:
        trial = self.model.moved(x, step)
        self.trial = trial if np.abs(trial - x).max() > 0 else None  # NaN is no trial either

    def judge(self, point: Point) -> None:
        self.trial = None
        self.met_failure |= point.failed
        if not point.failed:
            values = self.model.scaled(point)
            merit = self._merit(point.f, values)
            if merit < self.best_merit:
                self.best, self.best_merit = point, merit
            if len(values) and self.corrections < _MOST_CORRECTIONS:
                self._correct(point, values, merit)
            if self.trial is not None:
                return
        expected, decrease = self.share * self.predicted, self.start - self.best_merit
        # Where a parabola through the start, its slope and this point has its minimum.
        factor = 1 / max(2 * (1 - decrease / expected), 0.2) if expected > 0 else 1.0
        if decrease > max(_SUFFICIENT * expected, 0.0) and self.best_merit < self.accepted_merit:
            self.accepted, self.accepted_merit = self.best, self.best_merit
            self.accepted_share = self.share
            self._refine(factor)
        elif self.accepted is None and self.backtracks < _MOST_BACKTRACKS and expected > 0:
            self.backtracks += 1
            self._try(self.share * (0.5 if point.failed else min(max(factor, 0.1), 0.5)))

    def _refine(self, factor: float) -> None:
        """Try `factor` times the accepted step, if that differs by enough to be worth a trial."""
        about_feasibility = self.restoring or self.predicted > -1.1 * self.slope
        if about_feasibility or self.refinements == _MOST_REFINEMENTS:
            return
        if abs(factor - 1) * math.sqrt(len(self.model.columns)) < 0.8:
            return
        if factor > 1:
            factor = 1.0 if self.backtracks else min(factor, self._longest_share() / self.share)
            if factor < 1.2:
                return
        self.refinements += 1
        self._try(self.share * factor)

    def _longest_share(self) -> float:
        """Where the step meets a bound or constraint that it does not run along."""
        model = self.model
        rates = np.concatenate((self.step.direction, self.change))
        above = np.concatenate((model.up, model.high - model.values))
        below = np.concatenate((model.down, model.low - model.values))
        crossing = np.abs(rates) > 1e-2 * np.abs(self.step.direction).max()
        return float((np.where(rates > 0, above, below) / rates)[crossing].min(initial=np.inf))

    def _correct(self, point: Point, values: Floats, merit: float) -> None:
        """Aim `trial` at the constraint values that the step was meant to have, if that pays."""
        model, multipliers = self.model, self.step.multipliers
        lands = point.violation > 0 and self.share >= 1 and point.f < self.incumbent
        expected = self.share * self.predicted
        if not (lands or self.restoring or merit - point.f > 0.2 * expected):
            return
        planned = model.values + min(self.share, 1.0) * self.change
        active = multipliers != 0
        allowed = np.maximum(values, np.minimum(model.low, planned))
        allowed = np.minimum(allowed, np.maximum(model.high, planned))
        miss = values - np.where(active, planned, allowed)
        largest = float(np.abs(miss).max())
        if largest > 0.5 * self.last_miss:
            return
        if self.restoring:
            wanted = point.violation > 0 or self.corrections > 0
            if not (wanted and merit >= 2 * self._merit(point.f, planned)):
                return
        else:
            hoped = self._merit(point.f, values - miss)
            if lands and min(merit, hoped) < self.incumbent:
                outwards = np.sign(np.where(active, multipliers, model.overshoot(values)))
                miss += outwards * np.minimum(0.1 * largest, (model.high - model.low) / 2)
            elif merit - hoped <= 0.2 * expected or hoped >= self.start + 3 * expected:
                return
        correction = _shortest_step(model, point.x, (miss != 0) | active, -miss)
        if np.abs(correction).max() < 1:
            self.last_miss, self.corrections = largest, self.corrections + 1
            self._aim(point.x, correction)


def _shortest_step(model: LinearModel, x: Floats, rows: Bools, change: Floats) -> Floats:
    """Changes the constraints `rows` as wanted, by the real variables that are off their bounds."""
    domain, rows = model.domain, rows & model.movable
    free = ((x > domain.first) & (x < domain.last) & ~domain.discrete)[model.columns]
    matrix = model.rows[rows] * free
    wide = len(matrix) <= len(free)
    gram = matrix @ matrix.T if wide else matrix.T @ matrix
    gram.flat[:: len(gram) + 1] += 1e-13 * gram.diagonal().max(initial=1.0)
    try:
        solved = np.linalg.solve(gram, change[rows] if wide else change[rows] @ matrix)
    except np.linalg.LinAlgError:
        return np.zeros(len(free))
    step: Floats = solved @ matrix if wide else solved
    return step
