"""What a step needs to know of the results so far: their front, its scales, and outputs to fit."""

import numpy as np

from cea_interop.algorithms.auto.pareto.hypervolume import FreeRegion
from cea_interop.algorithms.auto.pareto.scaling import ObjectiveScaling, scaled_violation
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.core.strategy import Task
from cea_interop.goals.thinning import nondominated
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.space.domain import Domain

# Reference points, in objectives that are scaled to the front.
_NEAR_REFERENCE = 1.1  # the usual one, under which the ends count about as much as other points
_FAR_REFERENCES = 2.0, 5.0  # under a far one, gains are greatest beyond the ends
_FAR_QUANTILE = 0.85  # of all results, so that a front which is still tiny has room to grow

# Outputs far beyond the bulk of their values, as near a pole, would dominate a fit.
_BULK = 0.25, 0.7  # quantiles: the upper one is low, since poles can claim many early points
_FENCE = 10.0  # widths of the bulk: smooth outputs seldom reach so far
_AT_BOUND = 1e-6  # of a range: well above the inset that keeps points off an untried bound


class Assessment:
    """The results in `data`, of which at least one can be a centre, judged for several objectives.

    Attributes:
        violation: For each row, its scaled violation, or infinity if it cannot be a centre.
        feasible: Whether any row is feasible.
        front: The feasible non-dominated rows, or else the least violating one.
        f: The objectives (N, n_obj) after `scaling`.
        reference, far_reference: Reference points (n_obj,) for the hypervolume. The first moves in
            from the second as the front gets points, since a few say little about its extent.
        outputs: Those of the usable rows, with outliers clipped.
        bound_risks: For each column of `at_bounds`, the logarithm of the share of results there
            that neither failed nor were outliers. Functions often have a pole on a bound such as 0.
    """

    def __init__(self, task: Task, data: TrainingData) -> None:
        self.data, rows, values = data, data.centres, data.values
        self.violation = np.full(len(data.x), np.inf)
        self.violation[rows] = scaled_violation(values[rows].excess(task.eq_tol))
        feasible = rows[values.feasible[rows]]
        self.feasible = bool(len(feasible))
        if self.feasible:
            self.front = feasible[nondominated(values.f[feasible])]
        else:
            self.front = rows[[self.violation[rows].argmin()]]
        self.scaling = ObjectiveScaling.of(values.f[self.front], values.f[rows])
        self.f = self.scaling(values.f)
        far = np.clip(np.quantile(self.f[rows], _FAR_QUANTILE, axis=0), *_FAR_REFERENCES)
        sparsity = min(task.n_obj / len(self.front), 1.0) ** 2
        self.reference = _NEAR_REFERENCE + sparsity * (far - _NEAR_REFERENCE)
        self.far_reference = far
        self.outputs = _within_fences(data.outputs[data.usable], task.n_obj)
        regular = data.allowed.copy()
        regular[data.usable] &= (self.outputs == data.outputs[data.usable]).all(axis=1)
        on_bounds = at_bounds(task.domain, data.x)
        self.bound_risks = np.log(1 + regular @ (1.0 * on_bounds)) - np.log(
            1 + on_bounds.sum(axis=0)
        )

    def region_without(self, row: int, rng: np.random.Generator) -> FreeRegion:
        """The region that would be free if `row` had not been evaluated."""
        others = np.flatnonzero(self.violation == 0)
        f = self.f[others[others != row]]
        return FreeRegion(f[nondominated(f)] if len(f) else f, self.reference, rng)


def at_bounds(domain: Domain, x: Floats) -> Bools:
    """A mask (k, 2n) of the values of `x` (k, n) at their lower, then their upper bounds."""
    near = _AT_BOUND * domain.width
    return np.hstack((x <= domain.first + near, x >= domain.last - near))


def _within_fences(outputs: Floats, n_obj: int) -> Floats:
    """`outputs` clipped to Tukey's fences. No objective rises, and no constraint changes sign."""
    low, high = np.quantile(outputs, _BULK, axis=0)
    low[:n_obj] = outputs[:, :n_obj].min(axis=0)
    low[n_obj:], high[n_obj:] = np.minimum(low[n_obj:], 0), np.maximum(high[n_obj:], 0)
    reach = np.where(high > low, _FENCE * (high - low), np.inf)
    return np.clip(outputs, low - reach, high + reach)
