"""The user's cheap constraints (`requires`) in the subproblem. Their formulas need no surrogate."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.subproblem import (
    ModelFunctions,
    StepRegion,
    Subproblem,
    SubproblemSolution,
)
from cea_interop.numerics.arrays import Floats

_CURVATURE_STEP = 1e-3  # of a variable's scale: the difference step for their Hessians


class _ExtendedModels:
    """The surrogates, then a quadratic model of each cheap constraint about `anchor`.

    Offsets are from `centre`. `Domain.snap` corrects the error that these leave in a step.
    """

    def __init__(
        self, models: ModelFunctions, feature_map: FeatureMap, centre: Floats, anchor: Floats
    ) -> None:
        domain, self.models = feature_map.domain, models
        region = domain.region
        assert region is not None
        here, ordered, d = region.linearised(anchor), feature_map.ordered, len(feature_map)
        self.equal = region.equal
        self.start = np.where(region.equal, 0.0, np.minimum(here.values, 0.0))
        switched = np.tile(anchor, (len(feature_map.owner), 1))
        switched[np.arange(len(switched)), feature_map.owner] = feature_map.category
        by_category = region.values(switched)[0] - here.values
        scale = feature_map.scale[ordered]
        self.slopes = np.hstack((here.slopes[:, ordered] * scale, by_category.T))
        self.hessians = np.zeros((len(self.start), d, d))
        if not region.linear.all() or domain.log.any():
            steps = np.maximum(_CURVATURE_STEP * feature_map.scale, domain.spacing(anchor))
            steps = np.where(anchor + steps <= domain.last, steps, -steps)
            for feature, x in enumerate(domain.to_grid(anchor + np.diag(steps))[ordered]):
                if moved := (x - anchor)[ordered[feature]] / scale[feature]:
                    change = (region.linearised(x).slopes - here.slopes)[:, ordered] * scale
                    self.hessians[:, feature, : len(ordered)] = change / moved
            self.hessians = (self.hessians + self.hessians.transpose(0, 2, 1)) / 2
        self.origin = feature_map.offsets(anchor, centre)
        self.rates, self.centre = models.rates, np.append(models.centre, self._known(np.zeros(d)))
        self.output_range = np.append(models.output_range, np.zeros(len(self.start)))

    def _known(self, z: Floats) -> Floats:
        z = z - self.origin
        quadratic = np.einsum("...i,kij,...j->...k", z, self.hessians, z) / 2
        known: Floats = self.start + z @ self.slopes.T + quadratic
        return known

    def values(self, z: Floats) -> Floats:
        return np.concatenate((self.models.values(z), self._known(z)), axis=-1)

    def derivatives(self, z: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        m = len(self.models.centre)
        jacobian, hessian = self.models.derivatives(z, None if weights is None else weights[:m])
        if weights is not None:
            hessian = hessian + np.tensordot(weights[m:], self.hessians, 1)
        return np.concatenate((jacobian, self.slopes + self.hessians @ (z - self.origin))), hessian


class SubproblemWithCheapConstraints(Subproblem):
    """A subproblem that also keeps to the cheap constraints. Its solutions leave them out.

    Of a rule with an `or`, it keeps to the branch that `anchor` is in: by default the centre's.
    """

    def __init__(
        self,
        models: ModelFunctions,
        radius: float,
        feature_map: FeatureMap,
        centre: Floats,
        anchor: Floats | None = None,
    ) -> None:
        super().__init__(models, radius, variable_margins := feature_map.variable_margins(centre))
        extended = _ExtendedModels(
            models, feature_map, centre, centre if anchor is None else anchor
        )
        self.whole = Subproblem(extended, radius, variable_margins)
        lower = np.where(extended.equal, 0.0, -np.inf)
        self.required = np.array([lower, np.zeros(len(lower))])

    def solve(
        self,
        region: StepRegion,
        limits: Floats,
        start: SubproblemSolution | None = None,
        gradient_shift: Floats | None = None,
    ) -> SubproblemSolution:
        m = len(self.norms)
        if start is not None:
            multipliers = np.append(start.multipliers, np.zeros(self.required.shape[1]))
            start = SubproblemSolution(start.z, start.values, multipliers, start.feasible)
        found = self.whole.solve(region, np.hstack((limits, self.required)), start, gradient_shift)
        return SubproblemSolution(
            found.z, found.values[:m], found.multipliers[: m - 1], found.feasible
        )
