"""The hypervolume that uncertain predictions would add to a front.

moocore measures whole sets. A step needs the gains of hundreds of predictions against one front,
so the region that the front leaves free is cut up once, and each prediction is measured on that.
Objectives are scaled, so that the front runs from about 0 to 1 in each.
"""

import math

import numpy as np

from cea_interop.algorithms.auto.pareto.epsilon import epsilon_gains
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel

# By objectives, the largest fronts that are cut into boxes: k points give up to k^(n_obj / 2).
_MAX_EXACT = {2: 2000, 3: 500, 4: 60}
_RAYS = 1000  # more measure small gains better, and take time
NO_GAIN = 1e-12  # a smaller gain in hypervolume counts as none
_FAR = 1e6  # stands for minus infinity, and bounds predictions
_OPTIMISM = 0.2  # on rays, a prediction is lowered by this share of its error instead of integrated


class FreeRegion:
    """The part of objective space below `reference` that `front` (k, n_obj) does not dominate.

    While that is quick, it is a union of disjoint boxes, and gains are exact (Couckuyt,
    Deschrijver and Dhaene, 2014). Beyond, it is sampled by random rays from the reference point
    (Deng and Zhang, 2019).
    """

    def __init__(self, front: Floats, reference: Floats, rng: np.random.Generator) -> None:
        self.front = front = front[(front < reference).all(axis=1)]
        self.reference, self.exact = reference, len(front) <= _MAX_EXACT.get(len(reference), -1)
        if self.exact:
            self.lows, self.highs = _boxes(front[front[:, -1].argsort(kind="stable")], reference)
        else:
            rays = np.abs(rng.standard_normal((_RAYS, len(reference))))
            self.inverse_rays = np.linalg.norm(rays, axis=1, keepdims=True) / rays
            self.covered = _lengths(reference - front, self.inverse_rays).max(axis=0, initial=0.0)

    def gains(self, means: Floats, errors: Floats | None = None) -> Floats:
        """The expected gains (C,) of predictions (C, n_obj) that are off by up to `errors`."""
        errors = np.zeros(means.shape) if errors is None else np.minimum(errors, _FAR)
        means = np.clip(means, -_FAR / 2, _FAR)
        if self.exact:
            return _expected_gains(means, errors, self.lows, self.highs)
        lengths = _lengths(self.reference - means + _OPTIMISM * errors, self.inverse_rays)
        rows, rays = np.nonzero(lengths > self.covered)
        n_obj = len(self.reference)
        added = lengths[rows, rays] ** n_obj - self.covered[rays] ** n_obj
        orthant = (math.pi / 4) ** (n_obj / 2) / math.gamma(n_obj / 2 + 1)  # of the unit ball
        gains: Floats = orthant / _RAYS * np.bincount(rows, added, len(means))
        return gains

    def depths(self, points: Floats) -> Floats:
        """By how much each of `points` must fall in all objectives before it gains anything."""
        beyond = (points - self.reference).max(axis=1)
        depths: Floats = np.maximum(-epsilon_gains(points, self.front), beyond).clip(min=0.0)
        return depths


@kernel
def _doubled(rows: Floats) -> Floats:
    """`rows` with room for as many more. Numba takes seconds to compile `np.concatenate`."""
    larger = np.empty((2 * len(rows), rows.shape[1]))
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            larger[i, j] = rows[i, j]
    return larger


@kernel
def _boxes(front: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """The lower and upper corners of disjoint boxes that fill the free region.

    Each point cuts the boxes that it reaches into, one objective after another. `front` is sorted
    by its last objective, and the cuts begin there, so that no later point cuts those slices again.
    """
    n_obj = len(reference)
    lows, highs, count = np.empty((16, n_obj)), np.empty((16, n_obj)), 1
    for j in range(n_obj):
        lows[0, j], highs[0, j] = -_FAR, reference[j]
    for point in front:
        for box in range(count - 1, -1, -1):
            reached = True
            for j in range(n_obj):
                reached &= point[j] < highs[box, j]
            if not reached:
                continue
            if count + n_obj > len(lows):
                lows, highs = _doubled(lows), _doubled(highs)
            for j in range(n_obj - 1, -1, -1):
                if lows[box, j] < point[j]:
                    for k in range(n_obj):
                        lows[count, k], highs[count, k] = lows[box, k], highs[box, k]
                    highs[count, j] = lows[box, j] = point[j]
                    count += 1
            count -= 1  # what is left of the box is dominated
            for k in range(n_obj):
                lows[box, k], highs[box, k] = lows[count, k], highs[count, k]
    return lows[:count], highs[:count]


@kernel
def _expected_excess(difference: float, half_width: float) -> float:
    """E max(0, difference + e) for an error e with a triangular distribution."""
    tail = half_width - abs(difference)
    return max(difference, 0.0) + (tail**3 / (6 * half_width**2) if tail > 1e-100 else 0.0)


@kernel
def _expected_gains(means: Floats, half_widths: Floats, lows: Floats, highs: Floats) -> Floats:
    """The expected volume of the boxes that each prediction dominates.

    Errors are independent, and triangular instead of normal: then most boxes are out of reach, and
    cost little.
    """
    gains, n_obj = np.zeros(len(means)), means.shape[1]
    for i in range(len(means)):
        best = means[i] - half_widths[i]
        for box in range(len(lows)):
            reached = True
            for j in range(n_obj):
                reached &= best[j] < highs[box, j]
            if reached:
                volume = 1.0
                for j in range(n_obj):
                    side = _expected_excess(highs[box, j] - means[i, j], half_widths[i, j])
                    volume *= side - _expected_excess(lows[box, j] - means[i, j], half_widths[i, j])
                gains[i] += volume
    return gains


@kernel
def _lengths(sides: Floats, inverse_rays: Floats) -> Floats:
    """How far each ray from the reference point runs in each box with these `sides` (C, n_obj)."""
    lengths = np.full((len(sides), len(inverse_rays)), np.inf)
    columns = np.ascontiguousarray(inverse_rays.T)
    for i in range(len(sides)):
        for j in range(sides.shape[1]):
            side = max(sides[i, j], 0.0)
            for ray in range(len(inverse_rays)):
                lengths[i, ray] = min(lengths[i, ray], side * columns[j, ray])
    return lengths
