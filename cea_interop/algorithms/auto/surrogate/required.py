"""The user's `requires` in the subproblem. They cost nothing, so they need no samples."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.coordinates import Coordinates
from cea_interop.algorithms.auto.surrogate.models import Models
from cea_interop.algorithms.auto.surrogate.subproblem import Region, Solution, Subproblem
from cea_interop.numerics.arrays import Floats

_CURVATURE_STEP = 1e-3  # of a variable's scale


class _Extended:
    """`models`, then each requirement's quadratic about `centre`. Snapping mends what it misses."""

    def __init__(self, models: Models, coordinates: Coordinates, centre: Floats) -> None:
        domain, self.models = coordinates.domain, models
        region = domain.region
        assert region is not None
        here, ordered, d = region.linearised(centre), coordinates.ordered, len(coordinates)
        self.equal = region.equal
        self.start = np.where(region.equal, 0.0, np.minimum(here.values, 0.0))
        switched = np.tile(centre, (len(coordinates.owner), 1))
        switched[np.arange(len(switched)), coordinates.owner] = coordinates.category
        by_category = region.values(switched)[0] - here.values
        scale = coordinates.scale[ordered]
        self.slopes = np.hstack((here.slopes[:, ordered] * scale, by_category.T))
        self.hessians = np.zeros((len(self.start), d, d))
        if not region.linear.all() or domain.log.any():
            steps = np.maximum(_CURVATURE_STEP * coordinates.scale, domain.spacing(centre))
            steps = np.where(centre + steps <= domain.last, steps, -steps)
            for feature, x in enumerate(domain.to_grid(centre + np.diag(steps))[ordered]):
                if moved := (x - centre)[ordered[feature]] / scale[feature]:
                    change = (region.linearised(x).slopes - here.slopes)[:, ordered] * scale
                    self.hessians[:, feature, : len(ordered)] = change / moved
            self.hessians = (self.hessians + self.hessians.transpose(0, 2, 1)) / 2
        self.rates, self.centre = models.rates, np.append(models.centre, self.start)
        self.reach = np.append(models.reach, np.zeros(len(self.start)))

    def values(self, z: Floats) -> Floats:
        bend = np.einsum("...i,kij,...j->...k", z, self.hessians, z) / 2
        known = self.start + z @ self.slopes.T + bend
        return np.concatenate((self.models.values(z), known), axis=-1)

    def derivatives(self, z: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        m = len(self.models.centre)
        jacobian, hessian = self.models.derivatives(z, None if weights is None else weights[:m])
        if weights is not None:
            hessian = hessian + np.tensordot(weights[m:], self.hessians, 1)
        return np.concatenate((jacobian, self.slopes + self.hessians @ z)), hessian


class RequiredSubproblem(Subproblem):
    """Keeps to the requirements as well, and reports on the outputs alone."""

    def __init__(
        self, models: Models, radius: float, coordinates: Coordinates, centre: Floats
    ) -> None:
        super().__init__(models, radius, hairs := coordinates.hairs(centre))
        extended = _Extended(models, coordinates, centre)
        self.whole = Subproblem(extended, radius, hairs)
        lower = np.where(extended.equal, 0.0, -np.inf)
        self.required = np.array([lower, np.zeros(len(lower))])

    def solve(
        self,
        region: Region,
        limits: Floats,
        start: Solution | None = None,
        tilt: Floats | None = None,
    ) -> Solution:
        m = len(self.norms)
        if start is not None:
            multipliers = np.append(start.multipliers, np.zeros(self.required.shape[1]))
            start = Solution(start.z, start.values, multipliers, start.feasible)
        found = self.whole.solve(region, np.hstack((limits, self.required)), start, tilt)
        return Solution(found.z, found.values[:m], found.multipliers[: m - 1], found.feasible)
