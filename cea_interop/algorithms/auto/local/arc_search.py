"""The line search of a descent, bent towards the constraints by second-order corrections.

See Nocedal and Wright, "Numerical Optimization" (2006): section 3.1 for Armijo backtracking, and
section 15.6 for the corrections, which counter the Maratos effect.
"""

import math

import numpy as np

from cea_interop.algorithms.auto.local.model import INWARD_SHARE, LinearModel
from cea_interop.algorithms.auto.local.subproblem import QpStep
from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.precision import ROUND_OFF
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Bools, Floats

_MAX_TRIALS = 7  # of each kind: backtracks, refinements, and corrections of one step size

# Backtracking.
_ARMIJO = 1e-4  # the customary share of the predicted decrease that a step must achieve
MIN_FACTOR, MAX_FACTOR = 0.1, 0.5  # the customary safeguards on an interpolated step size

# Refinement of an accepted step. The thresholds weigh one more trial against its likely gain.
_FEASIBILITY_RATIO = 1.1  # a step whose merit gains this much more than f is left as it is
_MIN_CHANGE = 0.8  # a relative change below this / √n is skipped: gradients cost more as n grows
_CROSSING_RATE = 1e-2  # a constraint that changes less, per length of step, runs along it

# Second-order corrections, with thresholds of the same kind.
_MIN_CORRECTION_GAIN = 0.2  # of the predicted decrease
_RESTORATION_SHORTFALL = 2  # times the planned violation, from which restoration corrects


class ArcSearch(PlainData):
    """A line search along `step`, one `trial` point at a time.

    It has ended when `trial` is None. Then `accepted` is the new iterate, or None if it failed.

    The merit function is the ℓ1 penalty function with weights `penalties` or, without them, the
    Euclidean norm of the constraint residuals. `size` is the share of the step that is being tried.
    A trial costs one evaluation and a gradient costs n, so trials go on while they pay. A point
    whose merit is below `incumbent_f` is also corrected into the feasible set, so that the run has
    a good feasible point whenever it stops.
    """

    def __init__(
        self,
        model: LinearModel,
        step: QpStep,
        penalties: Floats | None,
        incumbent_f: float = -math.inf,
    ) -> None:
        self.model, self.step = model, step
        self.penalties, self.incumbent_f = penalties, incumbent_f
        self.change = model.rows @ step.direction
        self.slope = float(model.gradient @ step.direction)
        self.start = self._merit(model.point.f, model.values)
        predicted_merit = self._merit(model.point.f + self.slope, model.values + self.change)
        self.predicted = self.start - predicted_merit
        self.backtracks = self.refinements = 0
        self.met_failure = False
        self.accepted: Point | None = None
        self.accepted_size, self.accepted_merit = 0.0, math.inf
        self._try(1.0)

    @property
    def restoring(self) -> bool:
        return self.penalties is None

    def _merit(self, f: float, values: Floats) -> float:
        if not len(values):
            return f
        residuals = self.model.residuals(values)
        if self.penalties is None:
            return math.sqrt(residuals @ residuals)
        return f + float(self.penalties @ np.abs(residuals))

    def _try(self, size: float) -> None:
        self.size, self.corrections, self.rows = size, 0, self.model.rows
        self.corrected: Point | None = None  # the trial that the last correction started from
        self.best: Point | None = None  # of this step size and its corrections
        self.best_merit = self.last_error = math.inf
        self._set_trial(self.model.point.x, size * self.step.direction)

    def _set_trial(self, x: Floats, step: Floats) -> None:
        trial = self.model.moved(x, step)
        self.trial = trial if np.abs(trial - x).max() > 0 else None  # NaN is no trial either

    def update(self, point: Point) -> None:
        """Take the result of `trial`, and set the next: a correction, another size, or None."""
        self.trial = None
        self.met_failure |= point.failed
        if not point.failed:
            values = self.model.scaled(point)
            merit = self._merit(point.f, values)
            if merit < self.best_merit:
                self.best, self.best_merit = point, merit
            if len(values) and self.corrections < _MAX_TRIALS:
                self._correct(point, values, merit)
            if self.trial is not None:
                return
        expected, decrease = self.size * self.predicted, self.start - self.best_merit
        # Where a parabola through the start, its slope and this point has its minimum.
        factor = 1 / max(2 * (1 - decrease / expected), MIN_FACTOR) if expected > 0 else 1.0
        if decrease > max(_ARMIJO * expected, 0.0) and self.best_merit < self.accepted_merit:
            self.accepted, self.accepted_merit = self.best, self.best_merit
            self.accepted_size = self.size
            self._refine(factor)
        elif self.accepted is None and self.backtracks < _MAX_TRIALS and expected > 0:
            self.backtracks += 1
            factor = min(max(factor, MIN_FACTOR), MAX_FACTOR)
            self._try(self.size * (MAX_FACTOR if point.failed else factor))

    def _refine(self, factor: float) -> None:
        """Try `factor` times the accepted step, if that differs by enough to be worth a trial."""
        about_feasibility = self.restoring or self.predicted > -_FEASIBILITY_RATIO * self.slope
        if about_feasibility or self.refinements == _MAX_TRIALS:
            return
        least_change = _MIN_CHANGE / math.sqrt(len(self.model.columns))
        if factor > 1 + least_change:
            room = 1.0 if self.backtracks else max(self._max_step_size() / self.size, 1.0)
            factor = min(factor, room)
        if abs(factor - 1) > least_change:
            self.refinements += 1
            self._try(self.size * factor)

    def _max_step_size(self) -> float:
        """The step size that reaches a bound or constraint which the step does not run along."""
        model = self.model
        rates = np.concatenate((self.step.direction, self.change))
        above = np.concatenate((model.step_high, model.high - model.values))
        below = np.concatenate((model.step_low, model.low - model.values))
        crossing = np.abs(rates) > _CROSSING_RATE * np.abs(self.step.direction).max()
        return float((np.where(rates > 0, above, below) / rates)[crossing].min(initial=np.inf))

    def _correct(self, point: Point, values: Floats, merit: float) -> None:
        """Set `trial` to a second-order correction of `point`, if that is likely to pay."""
        model, multipliers = self.model, self.step.multipliers
        seeks_feasible = point.violation > 0 and self.size >= 1 and point.f < self.incumbent_f
        min_gain = _MIN_CORRECTION_GAIN * self.size * self.predicted
        planned = model.values + min(self.size, 1.0) * self.change
        active = multipliers != 0
        allowed = np.maximum(values, np.minimum(model.low, planned))
        allowed = np.minimum(allowed, np.maximum(model.high, planned))
        error = values - np.where(active, planned, allowed)
        largest = float(np.abs(error).max())
        if not 0 < largest < self.last_error:
            return
        if self.restoring:
            wanted = point.violation > 0 or self.corrections > 0
            if not (wanted and merit >= _RESTORATION_SHORTFALL * self._merit(point.f, planned)):
                return
        else:
            # ∇f = −Σ λ ∇c, so f gains where the trial has fallen short of an active constraint.
            corrected_merit = self._merit(point.f + float(multipliers @ error), values - error)
            if seeks_feasible and min(merit, corrected_merit) < self.incumbent_f:
                outwards = np.sign(np.where(active, multipliers, model.residuals(values)))
                error += outwards * np.minimum(INWARD_SHARE * largest, (model.high - model.low) / 2)
            elif corrected_merit >= min(merit - min_gain, self.start):
                return
        if self.corrected is not None:  # Broyden's update, along the last correction
            s = (point.x - self.corrected.x)[model.columns] / model.span
            change = values - model.scaled(self.corrected)
            self.rows = self.rows + np.outer(change - self.rows @ s, s / (s @ s))
        self.corrected = point
        correction = _shortest_step(model, self.rows, point.x, (error != 0) | active, -error)
        if np.abs(correction).max() < 1:
            self.last_error, self.corrections = largest, self.corrections + 1
            self._set_trial(point.x, correction)


def _shortest_step(
    model: LinearModel, normals: Floats, x: Floats, rows: Bools, change: Floats
) -> Floats:
    """The least-norm step that changes the constraints `rows` of `normals` by `change`.

    Only real variables that are off their bounds move.
    """
    domain, rows = model.domain, rows & model.movable
    free = ((x > domain.first) & (x < domain.last) & ~domain.discrete)[model.columns]
    matrix = normals[rows] * free
    wide = len(matrix) <= len(free)
    gram = matrix @ matrix.T if wide else matrix.T @ matrix
    # Dependent constraints must not make it singular.
    gram.flat[:: len(gram) + 1] += ROUND_OFF * gram.diagonal().max(initial=1.0)
    try:
        solved = np.linalg.solve(gram, change[rows] if wide else change[rows] @ matrix)
    except np.linalg.LinAlgError:
        return np.zeros(len(free))
    step: Floats = solved @ matrix if wide else solved
    return step
