"""Points that are evaluated for what they tell the models."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.planner import Planner
from cea_interop.numerics.arrays import Floats

_COVERED = 0.003  # as by one point some twenty radii away
_NEAREST = 0.01  # in radii: points nearer than this, or than noise allows, count less
_RANDOM_DIRECTIONS = 4
_RISKY = 0.1  # the worth of a point on the side where runs fail


class Coverage:
    """How well the known points reveal the slopes in the real variables at `base`.

    A point within `radius` counts once along its direction. One that is k radii away counts 1/k²,
    as curvature makes its difference quotient k times less accurate. Pending points count too.
    """

    def __init__(self, planner: Planner, base: Floats, radius: float, noise_radius: float) -> None:
        self.planner, self.base, self.radius = planner, base, radius
        self.nearest = min(max(noise_radius / radius, _NEAREST), 1.0)
        samples, real = planner.samples, planner.coordinates.real
        known = np.concatenate((samples.x[samples.usable], planner.task.archive.pending))
        z = planner.coordinates.offsets(known, base)
        self.information = np.zeros((real.sum(), real.sum()))
        self._add(z[~z[:, ~real].any(axis=1)][:, real])

    def _add(self, z: Floats) -> None:
        u = z / self.radius
        length2 = (u * u).sum(axis=1, keepdims=True)
        rows = u / np.sqrt(np.maximum(length2, self.nearest**2) * np.maximum(length2, 1))
        self.information += rows.T @ rows

    @property
    def has_gap(self) -> bool:
        return bool((np.linalg.eigvalsh(self.information) < _COVERED).any())

    def fill(self, count: int) -> Floats:
        """Points `radius` from the base, each where it adds most to those before it."""
        planner, coordinates, real = (
            self.planner,
            self.planner.coordinates,
            self.planner.coordinates.real,
        )
        low, high = coordinates.box(self.base, self.radius, False)
        tops = planner.plane_tops - planner.plane_rows @ coordinates.offsets(
            self.base, planner.centre
        )
        chosen = np.zeros((count if real.any() else 0, len(real)))
        for offset in chosen:
            amounts, axes = np.linalg.eigh(self.information)
            amounts = np.maximum(amounts, 1e-9)
            mixed = planner.rng.standard_normal((_RANDOM_DIRECTIONS, len(amounts))) / amounts
            directions = np.concatenate((axes.T[:1], mixed @ axes.T))
            directions *= self.radius / np.linalg.norm(directions, axis=1, keepdims=True)
            z = np.clip(np.concatenate((directions, -directions)), low[real], high[real])
            safe = (z @ planner.plane_rows[:, real].T <= tops).all(axis=1)
            worth = ((z @ axes) ** 2 / amounts).sum(axis=1) * np.where(safe, 1.0, _RISKY)
            offset[real] = z[worth.argmax()]
            self._add(offset[None, real])
        return coordinates.points(chosen, self.base)
