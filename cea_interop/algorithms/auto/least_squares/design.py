"""The points that are evaluated for the models' sake: the initial design and geometry steps."""

import copy

import numpy as np

from cea_interop.algorithms.auto.least_squares.coordinates import FitCoordinates
from cea_interop.algorithms.auto.least_squares.data import FitData
from cea_interop.algorithms.auto.least_squares.local_model import LocalModel
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.initial_design import InitialDesign
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Bools, Floats

# The design's steps are a tenth of this share of the scales. A hundredth gives nearly the slopes at
# the start, and still shows in three digits.
_DESIGN_SCALE = 0.1
_NEAR = 0.3  # in the scales: the distance within which a point says something about the slopes
_NEAR_STEPS = 1.5  # the same for a discrete variable, in its steps
_POOR_GEOMETRY = 10.0  # a geometry point must cut the variance of a slope by this factor


def first_points(
    coordinates: FitCoordinates,
    data: FitData,
    archive: Archive,
    seed: int,
    rng: np.random.Generator,
    room: int | None,
) -> tuple[Floats, bool]:
    """Claim the initial design's next points. Also returns whether it is complete.

    The same `seed` gives the same steps at each call, so that one which has failed is known again.
    """
    centre = coordinates.centre
    feature_map = FeatureMap(coordinates.domain, centre)
    feature_map.scale = _DESIGN_SCALE * coordinates.full_scale
    design = InitialDesign(feature_map, centre, np.random.default_rng(seed))
    reach = np.maximum(_NEAR, _NEAR_STEPS * coordinates.discrete / coordinates.scale)

    def near(x: Floats) -> Bools:
        return np.asarray((np.abs(coordinates.offsets(x)) <= reach).all(axis=1))

    known = copy.copy(data)
    known.usable = data.modelled & near(data.x)
    if len(missing := design.missing_points(known, archive)):
        return archive.claim(missing, room), False
    if near(archive.pending).any() and known.usable.sum() <= len(coordinates.scale):
        extra = design.extra_points(room or 1, rng)
        return archive.claim(extra), False
    return missing, True


def geometry_point(model: LocalModel, archive: Archive, spacing: float) -> Floats:
    """Claim a point at `spacing` in the direction of the least known slope, if that helps much."""
    coordinates, process = model.coordinates, model.process
    if coordinates.discrete.all():
        return archive.x[:0]
    factor = process.slope_factor * ~coordinates.discrete[:, None]
    directions, deviations, _ = np.linalg.svd(factor)
    # Over a shorter distance, a difference would be more noise than curvature.
    balanced = process.hyper.nugget**0.25 / np.sqrt(process.weights @ directions[:, 0] ** 2)
    spacing = max(spacing, min(balanced, _NEAR))
    z = spacing * directions[:, 0]
    if (spacing * deviations[0]) ** 2 <= _POOR_GEOMETRY * process.difference_variance(z):
        return archive.x[:0]
    points = coordinates.points(np.array([z, -z]))
    moved = np.abs(coordinates.offsets(points) @ z)
    downhill = [np.sum(model.values(side)[: model.n_residuals] ** 2) for side in (z, -z)]
    return archive.claim(points[np.lexsort((downhill, moved < moved.max() / 2))], 1)


def points_around(
    model: LocalModel, z: Floats, spacing: float, count: int, rng: np.random.Generator
) -> Floats:
    """Twice `count` offsets at about `spacing` from `z`: orthogonal ones, then random ones."""
    coordinates = model.coordinates
    directions = np.linalg.eigh(model.process.variance_derivatives(z)[1])[1].T[::-1]
    directions = np.concatenate((directions, rng.standard_normal((2 * count, len(z)))))
    steps = directions[: 2 * count] * np.where(coordinates.discrete, 1 / coordinates.scale, spacing)
    outside = (z + steps < coordinates.low) | (z + steps > coordinates.high)
    return np.asarray(z + np.where(outside, -steps, steps))
