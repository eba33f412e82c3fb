"""The initial design: from the start, one step along each axis that no known point spans yet."""

import numpy as np

from cea_interop.algorithms.auto.precision import MIN_INDEPENDENCE
from cea_interop.algorithms.auto.surrogate import NEGLIGIBLE, TINY
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.selection import MIN_POINTS_PER_FEATURE, neighbours
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.common.plain_data import PlainData
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.domain import Domain

STEP_LENGTH = 0.1  # in the variable's scale: longer ones see more curvature, shorter more noise
_JITTER = 0.2  # of that length, so that seeds differ and no step hits a symmetry
_RETRIES = 1.0, -1.0, 0.2, -0.2, 0.02, -0.02  # shares of a step to try in turn, while it fails
_EXTRA_SPREAD = 3.0  # in steps: points for idle workers lie further out, and so show curvature
_CENTRAL_PART = 0.25, 0.75  # of each range: about the middle, but different for each seed


def central_point(domain: Domain, rng: np.random.Generator) -> Floats:
    """A random start (1, n) in the middle half of each ordered variable's range."""
    middle = domain.lower + domain.width * rng.uniform(*_CENTRAL_PART, domain.dimension)
    return domain.snap(np.where(domain.categorical, domain.sample(rng, 1), middle))


class InitialDesign(PlainData):
    """A one-at-a-time design, which also shows the variables that an output does not depend on."""

    def __init__(
        self,
        feature_map: FeatureMap,
        start: Floats,
        rng: np.random.Generator,
        length: float = STEP_LENGTH,
    ) -> None:
        domain, self.feature_map, self.start = feature_map.domain, feature_map, start
        inwards = np.where(start - domain.first < domain.last - start, 1.0, -1.0)
        jitter = rng.uniform(1 - _JITTER, 1 + _JITTER, len(start))
        self.steps = length * feature_map.scale * inwards * jitter
        self.branches = domain.other_branches(start, rng)

    def missing_points(self, data: TrainingData, archive: Archive) -> Floats:
        """The steps that are still needed, if those that are pending succeed."""
        known = np.concatenate((data.x[data.usable], archive.pending))
        axes, points = self._missing_axes(self.feature_map.offsets(known, self.start)), []
        for share in _RETRIES:
            tries = self._along(axes, share)
            new = archive.is_new(tries)
            points.append(tries[new])
            axes = axes[~new]
        return np.concatenate(points)

    def steps_along_axes(self) -> Floats:
        return self._along(np.arange(len(self.feature_map)), 1.0)

    def extra_points(self, count: int, rng: np.random.Generator) -> Floats:
        """Further points about the start, for workers that would be idle."""
        domain = self.feature_map.domain
        shifts = _EXTRA_SPREAD * self.steps * rng.uniform(-1, 1, (count, len(self.start)))
        points = self.start + shifts
        points -= 2 * shifts * ((points < domain.lower) | (points > domain.upper))
        redrawn = domain.discrete & (rng.random(points.shape) < _EXTRA_SPREAD * STEP_LENGTH)
        return domain.snap(np.where(redrawn, domain.sample(rng, count), points))

    def _missing_axes(self, z: Floats) -> Ints:
        """The features whose steps complete the span of the offsets `z`, by greedy pivoting."""
        feature_map = self.feature_map
        z = z[neighbours(z, MIN_POINTS_PER_FEATURE * z.shape[1] + 1)]
        lengths = np.linalg.norm(z, axis=1, keepdims=True)
        _, sizes, axes = np.linalg.svd(z / np.maximum(lengths, TINY))
        missing = axes[np.count_nonzero(sizes > MIN_INDEPENDENCE) :].copy()
        # The start's own categories follow from the others.
        free = np.append(
            np.ones(len(feature_map.ordered)), self.start[feature_map.owner] != feature_map.category
        )
        chosen = []
        steps = feature_map.offsets(self._along(np.flatnonzero(free), 1.0), self.start)
        parts = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), TINY) @ missing.T
        for _ in range(len(missing)):
            sizes = np.linalg.norm(parts, axis=1)
            if sizes.max() < MIN_INDEPENDENCE:
                break
            chosen.append(row := (sizes > sizes.max() - NEGLIGIBLE).argmax())  # ties in order
            parts -= np.outer(parts @ parts[row], parts[row]) / sizes[row] ** 2
        return np.flatnonzero(free)[np.sort(np.array(chosen, dtype=np.int64))]

    def _along(self, features: Ints, share: float) -> Floats:
        feature_map, domain = self.feature_map, self.feature_map.domain
        steps = share * self.steps
        steps = np.where(domain.discrete, np.sign(steps) * np.ceil(np.abs(steps)), steps)
        columns = np.append(feature_map.ordered, feature_map.owner)[features]
        values = np.append((self.start + steps)[feature_map.ordered], feature_map.category)
        points = np.tile(self.start, (len(features), 1))
        points[np.arange(len(features)), columns] = values[features]
        points = domain.snap(points)
        # A step from an isolated value, as in `power == 0 or power >= 8`, is moved back to it.
        for at in np.flatnonzero((points == self.start).all(axis=1)):
            moving = self.branches[self.branches[:, columns[at]] != self.start[columns[at]]]
            if len(moving):
                points[at] = moving[0]
        return points
