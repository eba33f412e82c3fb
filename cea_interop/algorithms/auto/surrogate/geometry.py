"""Geometry-improving points, which are evaluated for what they tell the models.

They do the job of the model-improvement steps of Conn, Scheinberg and Vicente, "Introduction to
Derivative-Free Optimization" (2009), with an information matrix as the measure of poisedness.
"""

import numpy as np

from cea_interop.algorithms.auto.surrogate import NEGLIGIBLE
from cea_interop.algorithms.auto.surrogate.problem import SurrogateProblem
from cea_interop.numerics.arrays import Floats

_MIN_INFORMATION = 0.003  # in each direction: as from one point some twenty radii away
_NEAREST = 0.01  # in radii: points nearer than this, or than noise allows, count less
_RANDOM_DIRECTIONS = 4  # tried beside the least known one, which a bound may block


class SampleGeometry:
    """How well the known points determine the gradient in the real variables at `base`.

    A point within `radius` counts once along its direction. One that is k radii away counts 1/k²,
    as curvature makes its difference quotient k times less accurate. Pending points count too.
    """

    def __init__(
        self, problem: SurrogateProblem, base: Floats, radius: float, noise_radius: float
    ) -> None:
        self.problem, self.base, self.radius = problem, base, radius
        self.nearest = min(max(noise_radius / radius, _NEAREST), 1.0)
        data, real = problem.data, problem.feature_map.real
        known = np.concatenate((data.x[data.usable], problem.task.archive.pending))
        z = problem.feature_map.offsets(known, base)
        self.information = np.zeros((real.sum(), real.sum()))
        self._add(z[~z[:, ~real].any(axis=1)][:, real])

    def _add(self, z: Floats) -> None:
        u = z / self.radius
        length2 = (u * u).sum(axis=1, keepdims=True)
        rows = u / np.sqrt(np.maximum(length2, self.nearest**2) * np.maximum(length2, 1))
        self.information += rows.T @ rows

    @property
    def n_gaps(self) -> int:
        """The number of directions in which the gradient is all but unknown."""
        return int((np.linalg.eigvalsh(self.information) < _MIN_INFORMATION).sum())

    def fill(self, count: int) -> Floats:
        """Choose `count` points at `radius` from the base, each where it adds most information."""
        problem, feature_map = self.problem, self.problem.feature_map
        real = feature_map.real
        low, high = feature_map.box(self.base, self.radius, False)
        base_offset = feature_map.offsets(self.base, problem.centre)
        chosen = np.zeros((count if real.any() else 0, len(real)))
        for offset in chosen:
            eigenvalues, axes = np.linalg.eigh(self.information)
            eigenvalues = np.maximum(eigenvalues, NEGLIGIBLE)
            mixed = (
                problem.rng.standard_normal((_RANDOM_DIRECTIONS, len(eigenvalues))) / eigenvalues
            )
            directions = np.concatenate((axes.T[:1], mixed @ axes.T))
            directions *= self.radius / np.linalg.norm(directions, axis=1, keepdims=True)
            z = np.clip(np.concatenate((directions, -directions)), low[real], high[real])
            reached = np.tile(base_offset, (len(z), 1))
            reached[:, real] += z
            score = ((z @ axes) ** 2 / eigenvalues).sum(axis=1)
            score *= np.exp(problem.failures.log_chance(reached))
            offset[real] = z[score.argmax()]
            self._add(offset[None, real])
        return feature_map.points(chosen, self.base)
