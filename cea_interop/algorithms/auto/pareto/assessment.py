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
_MAX_REFERENCE = 1e3  # however far out the models predict the front

# Outputs far beyond the bulk of their values, as near a pole, would dominate a fit.
_BULK = 0.25, 0.7  # quantiles: the upper one is low, since poles can claim many early points
_FENCE = 10.0  # widths of the bulk: smooth outputs seldom reach so far
_TIGHT_FENCE = 2.0  # for an objective that passes it, since its poor values matter little
_AT_BOUND = 1e-6  # of a range: well above the inset that keeps points off an untried bound


class Assessment:
    """The results in `data`, of which at least one can be a centre, judged for several objectives.

    Attributes:
        violation: For each row, its scaled violation, or infinity if it cannot be a centre.
        feasible: Whether any row is feasible.
        front: The feasible non-dominated rows, or else the least violating one.
        f: The objectives (N, n_obj) after `scaling`.
        reference: The reference point (n_obj,) for the hypervolume. It moves in as the front gets
            points, since a few say little about its extent.
        floors: Zero for each objective that has never been negative, and else minus infinity.
            Masses and stresses cannot be, though models that extrapolate say so.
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
        self.floors = np.where((values.f[rows] >= 0).all(axis=0), 0.0, -np.inf)
        self.outputs, outliers = _within_fences(data.outputs[data.usable], task.n_obj)
        regular = data.allowed.copy()
        regular[data.usable] &= ~outliers
        on_bounds = at_bounds(task.domain, data.x)
        self.bound_risks = np.log(1 + regular @ (1.0 * on_bounds)) - np.log(
            1 + on_bounds.sum(axis=0)
        )

    def reference_with(self, predicted: Floats) -> Floats:
        """`reference`, moved out to cover the front that `predicted` objectives would make."""
        f = self.data.values.f
        front = np.vstack((f[self.front], predicted[np.isfinite(predicted).all(axis=1)]))
        wider = ObjectiveScaling.of(front[nondominated(front)], f[self.data.centres])
        reference = self.scaling(wider.ideal + _NEAR_REFERENCE * wider.extent)
        return np.fmax(np.minimum(reference, _MAX_REFERENCE), self.reference)

    def region_without(self, row: int, rng: np.random.Generator) -> FreeRegion:
        """The region that would be free if `row` had not been evaluated."""
        others = np.flatnonzero(self.violation == 0)
        f = self.f[others[others != row]]
        return FreeRegion(f[nondominated(f)] if len(f) else f, self.reference, rng)


def at_bounds(domain: Domain, x: Floats) -> Bools:
    """A mask (k, 2n) of the values of `x` (k, n) at their lower, then their upper bounds."""
    near = _AT_BOUND * domain.width
    return np.hstack((x <= domain.first + near, x >= domain.last - near))


def _within_fences(outputs: Floats, n_obj: int) -> tuple[Floats, Bools]:
    """`outputs` clipped to Tukey's fences, and a mask of the rows that lay beyond them.

    No objective rises, and no constraint changes sign.
    """
    low, high = np.quantile(outputs, _BULK, axis=0)
    low[:n_obj] = outputs[:, :n_obj].min(axis=0)
    low[n_obj:], high[n_obj:] = np.minimum(low[n_obj:], 0), np.maximum(high[n_obj:], 0)
    widths = np.where(high > low, high - low, np.inf)
    beyond = (outputs < low - _FENCE * widths) | (outputs > high + _FENCE * widths)
    tight = beyond.any(axis=0) & (np.arange(len(low)) < n_obj)
    reach = np.where(tight, _TIGHT_FENCE, _FENCE) * widths
    return np.clip(outputs, low - reach, high + reach), beyond.any(axis=1)
