"""The acquisition function: what the surrogates expect a point to add to the front."""

import functools
from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.pareto.assessment import Assessment, at_bounds
from cea_interop.algorithms.auto.pareto.hypervolume import FreeRegion
from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.models import SurrogateModels
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats

_SUPPORT = 6**0.5  # half the width of a triangular distribution, in its deviations
_NO_GAIN = 1e-12  # a smaller gain counts as none, and such points rank by their depth
_DEPTH_WEIGHT = 30.0  # per extent of the front: a point far behind it ranks like an unlikely one
_INFEASIBLE = 1e3  # puts a predicted violation below every other score
_EXACT = 1e-7  # of an output's range: the least deviation, for constraints that are linear
_EQUALITY_BAND = 0.05  # of its range: sampled points cannot meet it, and SQP corrects this much
_FAILURE_SHARPNESS = 2  # power of squared distances: a higher one trusts the nearest point more
_BOUND_RISK_WEIGHT = 3.0  # above 1, since the gains that models predict at a pole are huge
_VIOLATION_WEIGHT = 0.5  # per deviation of caution: at the most, a violation counts as a failure
_RECENT, _FAR = 1000, 1e6  # results that are compared, and the squared distance if there is none
_END_WEIGHT = 10.0  # log score per extent of the objective whose end is sought
_END_TRADE_OFF = 0.02  # the weight of the other objectives there, against weakly dominated ends
_DIFFERENCE = 1e-6  # the step, in scaled objectives, for the gradient of the gain


def end_weights(n_obj: int, end: int) -> Floats:
    """Weights (n_obj,) of scaled objectives, whose sum is least at the best end in one of them."""
    return np.where(np.arange(n_obj) == end, 1.0, _END_TRADE_OFF)


@dataclass
class Acquisition:
    """The logarithm of the expected hypervolume gain times the probability of feasibility.

    See Emmerich, Giannakoglou and Naujoks (2006), and Schonlau, Welch and Jones (1998). `models`
    are about `centre`. The objectives' deviations are multiplied by `optimism`, and inequalities
    are tightened by `caution` deviations. If `end` is an objective, its decrease takes the place of
    the gain. While nothing is feasible, a `local` step seeks the least predicted violation.
    """

    task: Task
    results: Assessment
    feature_map: FeatureMap
    centre: Floats
    models: SurrogateModels
    free: FreeRegion
    optimism: float
    caution: float
    end: int | None
    local: bool

    def __call__(self, x: Floats) -> Floats:
        """The scores (C,) of the points `x` (C, n). More is better."""
        z = self.feature_map.offsets(x, self.centre)
        means, deviations = self.models.values(z), self.deviations(z)
        f = self._scaled(means)
        errors = f - self._scaled(means - _SUPPORT * self.optimism * deviations)
        if self.end is None:
            gains = self.free.gains(f, errors)
            scores = np.log(np.maximum(gains, _NO_GAIN))
            none = gains <= _NO_GAIN
            scores[none] -= _DEPTH_WEIGHT * self.free.depths((f - errors / _SUPPORT)[none])
        else:
            scores = -_END_WEIGHT * np.arcsinh(f @ end_weights(self.task.n_obj, self.end))
        scores += self._log_feasibility(means, deviations) + self._log_success(z)
        scores += _BOUND_RISK_WEIGHT * at_bounds(self.task.domain, x) @ self.results.bound_risks
        if self.local and not self.results.feasible:
            excess = self._excess(means)
            scores = np.where(
                excess > 0, -_INFEASIBLE * (1 + excess), np.maximum(scores, -_INFEASIBLE)
            )
        return np.where(np.isnan(scores), -np.inf, scores)

    def objectives(self, x: Floats) -> Floats:
        """The predicted objectives (n_obj,) at the point `x`, not scaled."""
        means = self.models.values(self.feature_map.offsets(x, self.centre))
        return self.models.transform.invert(means)[: self.task.n_obj].copy()

    def _scaled(self, transformed: Floats) -> Floats:
        """The scaled objectives. Those far below the front are damped, as mere extrapolations."""
        f = self.results.scaling(self.models.transform.invert(transformed)[:, : self.task.n_obj])
        damped: Floats = np.where(f < -1, -1 - np.log(np.maximum(-f, 1)), f)
        return damped

    def deviations(self, z: Floats) -> Floats:
        """The standard deviations (C, m) of the transformed outputs at the offsets `z`."""
        least = np.maximum(self.models.noise, _EXACT * self.models.output_range) + TINY
        deviations: Floats = np.hypot(self.models.deviations(z), least)
        return deviations

    @functools.cached_property
    def limits(self) -> Floats:
        """The lower and upper limits (2, n_ineq + n_eq) of the transformed constraints."""
        task = self.task
        upper = np.repeat([0.0, task.eq_tol], [task.n_obj + task.n_ineq, task.n_eq])
        lower = np.where(np.arange(len(upper)) < task.n_obj + task.n_ineq, -np.inf, -upper)
        return self.models.transform(np.array([lower, upper]))[:, task.n_obj :]

    def slopes(self, f: Floats) -> Floats:
        """How fast the score falls with each scaled objective at `f` (n_obj,)."""
        if self.end is not None:
            return end_weights(len(f), self.end)
        gains = self.free.gains(f - _DIFFERENCE * np.eye(len(f) + 1, len(f), -1))
        if gains[0] <= _NO_GAIN:
            return np.full(len(f), _DEPTH_WEIGHT)
        slopes: Floats = np.log(gains[1:] / gains[0]) / _DIFFERENCE
        return slopes

    def _excess(self, means: Floats) -> Floats:
        """The predicted violation (C,), with each constraint in units of its range."""
        n_obj, n_ineq = self.task.n_obj, self.task.n_ineq
        misses = (means[:, n_obj:] - self.limits[1]) / (self.models.output_range[n_obj:] + TINY)
        misses[:, n_ineq:] = np.abs(misses[:, n_ineq:]) - _EQUALITY_BAND
        excess: Floats = np.maximum(misses, 0.0).sum(axis=1)
        return excess

    def _log_feasibility(self, means: Floats, deviations: Floats) -> Floats:
        from scipy.special import log_ndtr

        n_obj, n_ineq = self.task.n_obj, self.task.n_ineq
        slack = self.limits[1] - means[:, n_obj:]
        margins = slack[:, :n_ineq] / deviations[:, n_obj : n_obj + n_ineq]
        logs: Floats = log_ndtr(margins - self.caution).sum(axis=1)
        if self.task.n_eq:
            band = _EQUALITY_BAND * self.models.output_range[n_obj + n_ineq :] + TINY
            logs -= 0.5 * np.square(slack[:, n_ineq:] / band).sum(axis=1)
        return logs

    def _log_success(self, z: Floats) -> Floats:
        """The log-probability of success, from the nearest results that had it and that had not.

        Violated inequalities count as failures as far as `caution` shows their models to be wrong.
        """
        data, logs = self.results.data, np.zeros(len(z))
        holds = data.allowed & (data.values.g <= 0).all(axis=1)
        weighted = (data.allowed, 1.0), (holds, _VIOLATION_WEIGHT * self.caution)
        mixed = [(good, weight) for good, weight in weighted if good.any() and not good.all()]
        if not any(weight for _, weight in mixed):
            return logs
        known = self.feature_map.offsets(data.x[-_RECENT:], self.centre)
        squares = (z * z).sum(axis=1)[:, None] + (known * known).sum(axis=1) - 2 * z @ known.T
        squares = np.maximum(squares, TINY)
        for good, weight in mixed:
            to_good = squares.min(axis=1, where=good[-_RECENT:], initial=_FAR)
            to_bad = squares.min(axis=1, where=~good[-_RECENT:], initial=_FAR)
            logs -= weight * np.logaddexp(0.0, _FAILURE_SHARPNESS * np.log(to_good / to_bad))
        return logs
