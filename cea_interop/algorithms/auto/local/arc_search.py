"""The search along a step, bent back towards the constraints by second-order corrections."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.local.model import LinearModel, Point
from cea_interop.algorithms.auto.local.subproblem import Step
from cea_interop.core.arrays import Floats
from cea_interop.core.plain_data import PlainData
from cea_interop.algorithms.auto.tune import T

_SUFFICIENT = 1e-4


@dataclass
class Merit(PlainData):
    """f plus the weighted sum of overshoots, or while restoring their weighted length alone."""

    weights: Floats
    restoring: bool

    def of(self, f: float, overshoot: Floats) -> float:
        if self.restoring:
            weighted = self.weights * overshoot
            return float(np.sqrt(weighted @ weighted))
        return f + float(self.weights @ np.abs(overshoot))


class ArcSearch(PlainData):
    """Tries `trial` points one at a time until `trial` is None; then `accepted` has the outcome.

    A correction costs one evaluation where new slopes cost one per variable, so corrections go on
    while they pay. Points whose merit is below `bar` are also pushed inside the constraints.
    """

    def __init__(self, model: LinearModel, step: Step, merit: Merit, bar: float) -> None:
        self.model, self.step, self.merit, self.bar = model, step, merit, bar
        self.change = model.rows @ step.direction
        self.start = merit.of(model.point.f, model.overshoot(model.values))
        self.slope = float(model.gradient @ step.direction)
        aimed_at = model.overshoot(model.values + self.change)
        self.predicted = self.start - merit.of(model.point.f + self.slope, aimed_at)
        self.share, self.backtracks = 1.0, 0
        self.accepted: Point | None = None
        self._try_share()

    def _try_share(self) -> None:
        self.trial: Floats | None = self.model.moved(
            self.model.point.x, self.share * self.step.direction
        )
        self.best: Point | None = None
        self.best_merit = self.error = np.inf
        self.corrections = 0
        if np.array_equal(self.trial, self.model.point.x):
            self.trial = None

    def judge(self, point: Point) -> None:
        if not point.failed:
            values = self.model.scaled(point)
            merit = self.merit.of(point.f, self.model.overshoot(values))
            if merit < self.best_merit:
                self.best, self.best_merit = point, merit
            if len(values) and self._correct(point, values, merit):
                return
        expected = self.share * self.predicted
        decrease = self.start - self.best_merit
        if decrease > max(_SUFFICIENT * expected, 0.0):
            self.accepted, self.trial = self.best, None
        elif self.backtracks >= T.get("bt", 5) or expected <= 0:
            self.trial = None
        else:  # towards the minimum of a parabola
            self.share *= min(max(expected / (2 * (expected - decrease)), 0.1), 0.5)
            self.backtracks += 1
            self._try_share()

    def _correct(self, point: Point, values: Floats, merit: float) -> bool:
        """Aim `trial` at the constraint values that the step was meant to have."""
        model = self.model
        planned = model.values + self.share * self.change
        active = self.step.multipliers != 0
        allowed = np.minimum(
            np.maximum(values, np.minimum(model.low, planned)), np.maximum(model.high, planned)
        )
        miss = values - np.where(active, planned, allowed)
        error = float(np.abs(miss).max())
        if error > T.get("cr", 0.5) * self.error or self.corrections >= T.get("cn", 4):
            return False
        hoped = self.merit.of(point.f, model.overshoot(values - miss))
        if self.merit.restoring:
            hoped = self.merit.of(point.f, model.overshoot(planned))
            pays = merit > T.get("rp", 2) * hoped and (point.violation > 0 or self.corrections > 0)
        else:
            pays = merit - hoped > T.get("cp", 0.2) * self.share * self.predicted
            pays &= hoped < self.start + self.share * self.predicted * T.get("ch", 3)
        if point.violation > 0 and self.share == 1 and min(merit, hoped) < self.bar:
            outwards = np.sign(np.where(active, self.step.multipliers, model.overshoot(values)))
            miss += outwards * np.minimum(T.get("push", 0.1) * error, (model.high - model.low) / 2)
        elif not pays:
            return False
        rows = ((miss != 0) | active) & model.movable
        at, domain = point.x[model.columns], model.domain
        free = (at > domain.first[model.columns]) & (at < domain.last[model.columns])
        matrix = model.rows[rows] * (free & ~domain.discrete[model.columns])
        if not matrix.any():
            return False
        if len(matrix) <= matrix.shape[1]:
            correction = _ridge_solve(matrix @ matrix.T, miss[rows]) @ matrix
        else:
            correction = _ridge_solve(matrix.T @ matrix, miss[rows] @ matrix)
        if not np.abs(correction).max() < 1:
            return False
        self.trial = model.moved(point.x, -correction)
        self.error, self.corrections = error, self.corrections + 1
        return not np.array_equal(self.trial, point.x)


def _ridge_solve(gram: Floats, right: Floats) -> Floats:
    gram.flat[:: len(gram) + 1] += 1e-13 * max(float(gram.diagonal().max()), 1.0)
    solution: Floats = np.linalg.solve(gram, right)
    return solution
