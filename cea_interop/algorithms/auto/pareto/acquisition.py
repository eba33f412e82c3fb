"""The acquisition function: what the surrogates expect a point to add to the front."""

import functools

import numpy as np

from cea_interop.algorithms.auto.pareto.assessment import Assessment, at_bounds
from cea_interop.algorithms.auto.pareto.global_models import GlobalModels
from cea_interop.algorithms.auto.pareto.hypervolume import NO_GAIN, FreeRegion
from cea_interop.algorithms.auto.pareto.local_models import LocalSurrogates
from cea_interop.algorithms.auto.pareto.scaling import TRADE_OFF
from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats, squared_distances

# The share of the models' deviations that a step counts on. More explores, and gains less.
_OPTIMISM = 0.6
# With a small chance, errors are so many times as large, and the front spans this volume. So a
# global step explores by itself once the places that the models know have little left to gain.
_SURPRISE_CHANCE, _SURPRISE, _SURPRISE_VOLUME = 0.02, 4.0, 9.0
_PLAUSIBLE = 0.5  # deviations by which a point may violate, and still move the reference point
_CERTAIN = 10.0  # deviations below zero, for an objective that has never been negative to be so
_RELAXATION = 0.03  # of a constraint's range, added to its deviation in the relaxed scores
_END_POINTS = 6  # per objective: with fewer on the front, its gaps come before its ends
_END_WEIGHT = 10.0  # the hypervolume that a better end is worth, per extent of its objective

_SUPPORT = 6**0.5  # half the width of a triangular distribution, in its deviations
_DEPTH_WEIGHT = 30.0  # per extent of the front: a point far behind it ranks like an unlikely one
_INFEASIBLE = 1e3  # puts a predicted violation below every other score
_EQUALITY_BAND = 0.05  # of its range: sampled points cannot meet it, and SQP corrects this much
_FAILURE_SHARPNESS = 3  # power of squared distances: a higher one trusts the nearest point more
_RISK_WEIGHT = 3.0  # above 1, since the gains that models predict where runs fail are huge
_RECENT = 1000  # results that are weighed for the chance of failure, which bounds the time
_DIFFERENCE = 1e-6  # the step, in scaled objectives, for the gradient of the gain


class Acquisition:
    """The logarithm of the expected hypervolume gain times the probability of feasibility.

    See Emmerich, Giannakoglou and Naujoks (2006), and Schonlau, Welch and Jones (1998). Gains are
    on the front of `results` and the objectives (k, n_obj) that are expected of `pending` points.
    On local models, the objectives count at their means, since such a step is to converge. While
    nothing is feasible, it seeks the least predicted violation.

    Attributes:
        limits: The lower and upper limits (2, n_ineq + n_eq) of the transformed constraints.
        free: The region left to gain. The first points that are scored set its reference point.
    """

    def __init__(
        self,
        task: Task,
        results: Assessment,
        models: GlobalModels | LocalSurrogates,
        pending: Floats,
        rng: np.random.Generator,
    ) -> None:
        self.task, self.results, self.models, self.rng = task, results, models, rng
        front = results.f[results.front if results.feasible else results.front[:0]]
        self.front = np.vstack((front, results.scaling(pending)))
        upper = np.repeat([0.0, task.eq_tol], [task.n_obj + task.n_ineq, task.n_eq])
        lower = np.where(np.arange(len(upper)) < task.n_obj + task.n_ineq, -np.inf, -upper)
        self.limits = models.transform(np.array([lower, upper]))[:, task.n_obj :]
        self.free: FreeRegion | None = None

    def __call__(self, x: Floats) -> Floats:
        """The scores (2, C) of `x` (C, n): as they are, and with the constraints relaxed."""
        means, deviations = self.models.predict(x)
        floors, is_local = self._floors(means, deviations), isinstance(self.models, LocalSurrogates)
        free = self.free = self.free or self._free_region(means, deviations, floors)
        f, deviations = self._scaled(means, floors), _OPTIMISM * deviations
        errors = f - (f if is_local else self._scaled(means - _SUPPORT * deviations, floors))
        gains = free.gains(f, errors) + self._end_gains(f)
        logs, none = np.log(np.maximum(gains, NO_GAIN)), gains <= NO_GAIN
        logs[none] -= _DEPTH_WEIGHT * free.depths((f - errors / _SUPPORT)[none])
        relaxed = deviations + _RELAXATION * self.models.output_range
        widths = np.array([deviations, relaxed, _SURPRISE * deviations])
        feasibility = self._log_feasibility(means, widths)
        scores: Floats = logs + feasibility[:2]
        if not is_local:
            surprise = np.log(_SURPRISE_CHANCE * self._far_region.gains(f, _SURPRISE * errors))
            scores = np.logaddexp(scores, surprise + feasibility[2])
        scores += self._log_success(x)
        scores += _RISK_WEIGHT * at_bounds(self.task.domain, x) @ self.results.bound_risks
        if is_local and not self.results.feasible:
            excess = self._excess(means)
            scores = np.where(
                excess > 0, -_INFEASIBLE * (1 + excess), np.maximum(scores, -_INFEASIBLE)
            )
        return np.where(np.isnan(scores), -np.inf, scores)

    def objectives(self, x: Floats) -> Floats:
        """The predicted objectives (n_obj,) at the point `x`, not scaled."""
        means, deviations = self.models.predict(x[None])
        predicted: Floats = self._objectives(means, self._floors(means, deviations))[0]
        return predicted.copy()

    def _objectives(self, transformed: Floats, floors: Floats) -> Floats:
        return np.maximum(self.models.transform.invert(transformed)[:, : self.task.n_obj], floors)

    def _floors(self, means: Floats, deviations: Floats) -> Floats:
        """The floors (C, n_obj) of the results, lowered where the models are sure to pass them."""
        highest = self.models.transform.invert(means + _CERTAIN * deviations)
        return np.minimum(self.results.floors, highest[:, : self.task.n_obj])

    def _scaled(self, transformed: Floats, floors: Floats) -> Floats:
        """The scaled objectives. Those far below the front are damped, as mere extrapolations."""
        f = self.results.scaling(self._objectives(transformed, floors))
        damped: Floats = np.where(f < -1, -1 - np.log(np.maximum(-f, 1)), f)
        return damped

    def _end_gains(self, f: Floats) -> Floats | float:
        """The reward (C,) for passing the front's best values, which adds little hypervolume."""
        if len(self.front) < _END_POINTS * self.task.n_obj:
            return 0.0
        weights = np.eye(self.task.n_obj) + TRADE_OFF
        passed = (self.front @ weights).min(axis=0) - f @ weights
        gains: Floats = _END_WEIGHT * np.maximum(passed, 0.0).sum(axis=1)
        return gains

    def _free_region(self, means: Floats, deviations: Floats, floors: Floats) -> FreeRegion:
        """The free region, as far out as the front reaches with these predictions in it."""
        plausible = self._excess(means, _PLAUSIBLE * deviations[:, self.task.n_obj :]) == 0
        reference = self.results.reference_with(self._objectives(means, floors)[plausible])
        return FreeRegion(self.front, reference, self.rng)

    @functools.cached_property
    def _far_region(self) -> FreeRegion:
        assert self.free is not None
        reference = self.free.reference.clip(min=_SURPRISE_VOLUME ** (1 / self.task.n_obj))
        return FreeRegion(self.front, reference, self.rng)

    def slopes(self, f: Floats) -> Floats:
        """How fast the score falls with each scaled objective at `f` (n_obj,)."""
        assert self.free is not None
        gains = self.free.gains(f - _DIFFERENCE * np.eye(len(f) + 1, len(f), -1))
        if gains[0] <= NO_GAIN:
            return np.full(len(f), _DEPTH_WEIGHT)
        slopes: Floats = np.log(gains[1:] / gains[0]) / _DIFFERENCE
        return slopes

    def _excess(self, means: Floats, allowance: Floats | float = 0.0) -> Floats:
        """The predicted violation (C,) beyond `allowance`, in units of the constraints' ranges."""
        n_obj, n_ineq = self.task.n_obj, self.task.n_ineq
        ranges = self.models.output_range[n_obj:] + TINY
        misses = (means[:, n_obj:] - self.limits[1]) / ranges
        misses[:, n_ineq:] = np.abs(misses[:, n_ineq:]) - _EQUALITY_BAND
        excess: Floats = np.maximum(misses - allowance / ranges, 0.0).sum(axis=1)
        return excess

    def _log_feasibility(self, means: Floats, deviations: Floats) -> Floats:
        from scipy.special import log_ndtr

        n_obj, n_ineq = self.task.n_obj, self.task.n_ineq
        slack = self.limits[1] - means[:, n_obj:]
        margins = slack[:, :n_ineq] / deviations[..., n_obj : n_obj + n_ineq]
        logs: Floats = log_ndtr(margins).sum(axis=-1)
        if self.task.n_eq:
            band = _EQUALITY_BAND * self.models.output_range[n_obj + n_ineq :] + TINY
            logs -= 0.5 * np.square(slack[:, n_ineq:] / band).sum(axis=1)
        return logs

    def _log_success(self, x: Floats) -> Floats | float:
        """The weighted log-probability of success, by Shepard's (1968) inverse distances."""
        data, feature_map = self.results.data, self.models.feature_map
        if data.allowed.all() or not data.allowed.any():
            return 0.0
        z, known = (feature_map.offsets(each, x[0]) for each in (x, data.x[-_RECENT:]))
        squares = np.maximum(squared_distances(z, known), TINY)
        weights = (squares.min(axis=1, keepdims=True) / squares) ** _FAILURE_SHARPNESS
        share = weights @ data.allowed[-_RECENT:] / weights.sum(axis=1)
        logs: Floats = _RISK_WEIGHT * np.log(share + TINY)
        return logs
