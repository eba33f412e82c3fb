"""The refinement of a sampled point by SQP on the surrogates.

Sampling finds the place on the front, but lands on no constraint and is slow in many variables.
Near one point the gain is a smooth function of the objectives, so the subproblem of the search for
one objective applies, with its equalities, `requires`, planes against failures and MILP.
"""

import numpy as np

from cea_interop.algorithms.auto.pareto.acquisition import Acquisition
from cea_interop.algorithms.auto.pareto.local_models import LocalSurrogates
from cea_interop.algorithms.auto.pareto.scaling import TRADE_OFF
from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.algorithms.auto.surrogate.cheap_constraints import SubproblemWithCheapConstraints
from cea_interop.algorithms.auto.surrogate.hidden_constraints import planes_against_failures
from cea_interop.algorithms.auto.surrogate.mixed_integer import best_grid_point
from cea_interop.algorithms.auto.surrogate.models import SurrogateModels
from cea_interop.algorithms.auto.surrogate.subproblem import (
    StepRegion,
    Subproblem,
    SubproblemSolution,
)
from cea_interop.numerics.arrays import Floats

_ROUNDS = 2  # of SQP, each with the back-offs that the last has shown to pay
_MAX_BACKOFF = 4.0  # in deviations: a constraint that costs nothing to keep is all but certain
_MAX_BACKOFF_SHARE = 0.05  # of a constraint's range, so that vague models still leave room


class ScalarisedModels:
    """The surrogates with one output in place of the objectives t: log Σ exp(w (t - `target`)).

    This is the smooth Chebyshev function of Lin et al. (2024). If the `weights` w are the slopes of
    the logarithm of a box's volume, it has that logarithm's gradient and curvature along the front.
    """

    def __init__(self, models: SurrogateModels, target: Floats, weights: Floats) -> None:
        self.models, self.target, self.weights, self.n_obj = models, target, weights, len(target)
        self.rates, self.centre = models.rates, self._scalarised(models.centre)
        self.output_range = np.append(0.0, models.output_range[self.n_obj :])

    def _exponents(self, values: Floats) -> Floats:
        return self.weights * (values[..., : self.n_obj] - self.target)

    def _scalarised(self, values: Floats) -> Floats:
        merit = np.logaddexp.reduce(self._exponents(values), axis=-1, keepdims=True)
        return np.concatenate((merit, values[..., self.n_obj :]), axis=-1)

    def values(self, z: Floats) -> Floats:
        return self._scalarised(self.models.values(z))

    def derivatives(self, z: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        exponents = self._exponents(self.models.values(z))
        shares = np.exp(exponents - np.logaddexp.reduce(exponents))
        chained = None
        if weights is not None:
            chained = np.append(weights[0] * shares * self.weights, weights[1:])
        jacobian, hessian = self.models.derivatives(z, chained)
        rows = self.weights[:, None] * jacobian[: self.n_obj]
        gradient = shares @ rows
        if weights is not None:
            hessian += weights[0] * ((rows - gradient).T * shares) @ (rows - gradient)
        return np.vstack((gradient, jacobian[self.n_obj :])), hessian


def _scalarised_at(acquisition: Acquisition, local: LocalSurrogates, z: Floats) -> ScalarisedModels:
    models, scaling, n_obj = local.surrogates, acquisition.results.scaling, acquisition.task.n_obj
    means = models.values(z)
    outputs = models.transform.invert(means)
    slopes = acquisition.slopes(scaling(outputs[:n_obj]))
    slopes = np.maximum(slopes, TRADE_OFF * slopes.max())
    weights = slopes / (scaling.extent * models.transform.slope(outputs)[:n_obj])
    return ScalarisedModels(models, means[:n_obj], weights)


def grid_step(acquisition: Acquisition, local: LocalSurrogates, x: Floats, radius: float) -> Floats:
    """The best discrete values near `x` by a MILP, as one point (1, n) or none."""
    feature_map, centre = local.feature_map, local.centre
    models = _scalarised_at(acquisition, local, feature_map.offsets(x, centre))
    box = np.array(feature_map.box(centre, radius, discrete=True))
    archive, limits = acquisition.task.archive, acquisition.limits
    found = best_grid_point(models, feature_map, centre, x, box, limits, archive)
    return x[None][:0] if found is None else found


def refined(
    acquisition: Acquisition,
    local: LocalSurrogates,
    x: Floats,
    radius: float,
    *,
    nearest: bool = False,
) -> Floats:
    """Points (k, n) that SQP reaches from `x` within `radius` of the centre, the last one first.

    Discrete variables keep their values. With `nearest`, only the constraints move the point.
    """
    feature_map, centre, task = local.feature_map, local.centre, acquisition.task
    z, n_obj = feature_map.offsets(x, centre), task.n_obj
    unweighted = ScalarisedModels(local.surrogates, np.zeros(n_obj), np.zeros(n_obj))
    models = unweighted if nearest else _scalarised_at(acquisition, local, z)
    limits = acquisition.limits
    subproblem = (
        Subproblem(models, radius, feature_map.variable_margins(centre))
        if task.domain.region is None or not len(task.domain.region.equal)
        else SubproblemWithCheapConstraints(models, radius, feature_map, centre, x)
    )
    low, high = (
        np.where(feature_map.real, side, z) for side in feature_map.box(centre, radius, False)
    )
    data = acquisition.results.data
    row = data.row(centre)
    assert row is not None
    planes = planes_against_failures(data, feature_map.offsets(data.x, centre), row, radius)
    region, half_band = StepRegion(low, high, *planes), (limits[1] - limits[0]) / 2
    solution, reached = SubproblemSolution(z, models.centre, np.zeros(limits.shape[1]), True), []
    for _ in range(_ROUNDS):
        errors = local.deviations(solution.z[None])[0, n_obj:]
        errors = np.minimum(errors, _MAX_BACKOFF_SHARE * models.output_range[1:])
        # A back-off of k deviations pays until the normal density at k falls to its cost.
        cost = (
            n_obj
            * subproblem.norms[0]
            * np.abs(solution.multipliers)
            * errors
            / subproblem.norms[1:]
        )
        best = np.sqrt(np.maximum(-np.log(2 * np.pi * cost**2 + TINY), 0.0))
        deviations = np.where(cost > 0, np.minimum(best, _MAX_BACKOFF), 1.0)
        backoffs = np.where(half_band < np.inf, half_band, deviations * errors)
        solution = subproblem.solve(region, limits + [[1.0], [-1.0]] * backoffs, solution)
        reached.append(solution.z)
    return feature_map.points(np.array(reached[::-1]), centre)
