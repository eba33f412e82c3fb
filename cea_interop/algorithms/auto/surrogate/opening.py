"""The first points about a start: one step along each axis that no point reveals yet."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.coordinates import Coordinates
from cea_interop.algorithms.auto.surrogate.samples import Samples
from cea_interop.algorithms.auto.surrogate.selection import neighbours
from cea_interop.common.plain_data import PlainData
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.domain import Domain

_LENGTH = 0.1  # of a step, in the variable's scale
_JITTER = 0.2  # so that seeds differ, and no step hits a symmetry
_RETRIES = 1.0, -1.0, 0.2, -0.2, 0.02, -0.02  # of a step, while it fails
_SPARE_SPREAD = 3.0  # in steps
_REVEALED = 1e-3  # the least singular value of the known directions that counts


def central_point(domain: Domain, rng: np.random.Generator) -> Floats:
    """A start (1, n) for want of one: anywhere in the middle half of each ordered variable."""
    middle = domain.lower + domain.width * rng.uniform(0.25, 0.75, domain.dimension)
    return domain.snap(np.where(domain.categorical, domain.sample(rng, 1), middle))


class Opening(PlainData):
    """Steps of one variable at a time show which outputs do not depend on it."""

    def __init__(self, coordinates: Coordinates, start: Floats, rng: np.random.Generator) -> None:
        domain, self.coordinates, self.start = coordinates.domain, coordinates, start
        inwards = np.where(start - domain.first < domain.last - start, 1.0, -1.0)
        jitter = rng.uniform(1 - _JITTER, 1 + _JITTER, len(start))
        self.steps = _LENGTH * coordinates.scale * inwards * jitter

    def wanted(self, samples: Samples, archive: Archive) -> Floats:
        """The steps that are still needed, if those that are pending succeed."""
        known = np.concatenate((samples.x[samples.usable], archive.pending))
        axes, points = self._hidden_axes(self.coordinates.offsets(known, self.start)), []
        for share in _RETRIES:
            tries = self._along(axes, share)
            new = archive.is_new(tries)
            points.append(tries[new])
            axes = axes[~new]
        return np.concatenate(points)

    def steps_along_axes(self) -> Floats:
        return self._along(np.arange(len(self.coordinates)), 1.0)

    def spare(self, count: int, rng: np.random.Generator) -> Floats:
        """Further points about the start, for workers that would be idle."""
        domain = self.coordinates.domain
        shifts = _SPARE_SPREAD * self.steps * rng.uniform(-1, 1, (count, len(self.start)))
        points = self.start + shifts
        points -= 2 * shifts * ((points < domain.lower) | (points > domain.upper))
        redrawn = domain.discrete & (rng.random(points.shape) < _SPARE_SPREAD * _LENGTH)
        return domain.snap(np.where(redrawn, domain.sample(rng, count), points))

    def _hidden_axes(self, z: Floats) -> Ints:
        """Features that complete the span of the offsets `z`."""
        coordinates = self.coordinates
        z = z[neighbours(z, 2 * z.shape[1] + 1)]
        lengths = np.linalg.norm(z, axis=1, keepdims=True)
        _, sizes, axes = np.linalg.svd(z / np.maximum(lengths, 1e-300))
        hidden = axes[np.count_nonzero(sizes > _REVEALED) :].copy()
        # The start's own categories follow from the others.
        free = np.append(
            np.ones(len(coordinates.ordered)), self.start[coordinates.owner] != coordinates.category
        )
        chosen = []
        steps = coordinates.offsets(self._along(np.flatnonzero(free), 1.0), self.start)
        parts = steps / np.linalg.norm(steps, axis=1, keepdims=True) @ hidden.T
        for _ in range(len(hidden)):
            sizes = np.linalg.norm(parts, axis=1)
            if sizes.max() < _REVEALED:
                break
            chosen.append(row := sizes.round(9).argmax())
            parts -= np.outer(parts @ parts[row], parts[row]) / sizes[row] ** 2
        return np.flatnonzero(free)[np.sort(np.array(chosen, dtype=np.int64))]

    def _along(self, features: Ints, share: float) -> Floats:
        coordinates, domain = self.coordinates, self.coordinates.domain
        steps = share * self.steps
        steps = np.where(domain.discrete, np.sign(steps) * np.ceil(np.abs(steps)), steps)
        columns = np.append(coordinates.ordered, coordinates.owner)[features]
        values = np.append((self.start + steps)[coordinates.ordered], coordinates.category)
        points = np.tile(self.start, (len(features), 1))
        points[np.arange(len(features)), columns] = values[features]
        return domain.snap(points)
