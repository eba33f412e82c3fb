"""The choice of the points that the local models are fitted to."""

import numpy as np

from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.numerics.arrays import Bools, Floats, Ints

MAX_POINTS = 64  # in a model, whose work grows with the cube. A local one may need more.
MIN_POINTS_PER_FEATURE = 2  # enough for a slope and a curvature along each
MANY_FEATURES = MAX_POINTS // MIN_POINTS_PER_FEATURE  # with more, a model sees little curvature
_SPARE_POINTS = 12  # beyond those that fix a quadratic, to show noise and higher terms
_LATEST, _LATEST_RADII = 4, 2  # the newest points are used in any case, within so many radii
_MAX_SEARCHED = 1000  # further points are searched for new directions, which bounds the time
NEW_DIRECTION = 0.03  # the sine of the angle that a point must make with those before it
_OUTLIER_RATIO = 30.0  # times the usual slope and the usual curvature
_USUAL_PART = 3  # the usual one is that which a third of the points exceed
_MIN_LENGTH = 1e-100  # stands for the centre's zero; its square must not underflow


def select(z: Floats, outputs: Floats, radius: float) -> Ints:
    """The rows to fit, centre first, of the offsets `z` (N, d), which are in order of age."""
    d = z.shape[1]
    count = min(
        (d + 1) * (d + 2) // 2 + d + _SPARE_POINTS,
        max(MAX_POINTS, MIN_POINTS_PER_FEATURE * d + 1),
    )
    rows = neighbours(z, count)
    # Else a step that reaches beyond its neighbours could fail again and again, unnoticed.
    latest = np.arange(max(len(z) - _LATEST, 0), len(z))
    latest = latest[np.abs(z[latest]).max(axis=1) <= _LATEST_RADII * radius]
    rows = np.append(rows, latest[(latest[:, None] != rows).all(axis=1)])
    if (outlying := _outliers(z[rows], outputs[rows], radius)).any():
        rows = rows[~outlying | _spanning(z[rows], np.argsort(outlying, kind="stable"))]
    return rows


def neighbours(z: Floats, count: int) -> Ints:
    """Up to `count` rows of the offsets `z`, nearest first.

    The nearest points often lie in a subspace, as on active constraints. So the nearest one in each
    further direction is among them, however far away.
    """
    order: Ints = (z * z).sum(axis=1).argsort(kind="stable")[: _MAX_SEARCHED + count]
    if len(order) <= count:
        return order
    chosen = _spanning(z, order)[order]
    chosen[np.flatnonzero(~chosen)[: count - chosen.sum()]] = True
    return order[chosen]


def _spanning(z: Floats, order: Ints) -> Bools:
    """A mask of the rows of `z` that each add a direction, when taken in this order."""
    lengths = np.linalg.norm(z[order], axis=1)
    directions = z[order] / np.maximum(lengths[:, None], TINY)
    chosen = np.zeros(len(z), dtype=bool)
    basis, left = np.zeros((z.shape[1], z.shape[1])), (lengths > 0) * 1.0
    for at in range(z.shape[1]):
        row = (left > NEW_DIRECTION**2).argmax()
        if left[row] <= NEW_DIRECTION**2:
            break
        axis = directions[row] - (basis @ directions[row]) @ basis
        basis[at] = axis / np.sqrt(axis @ axis)
        left -= (directions @ basis[at]) ** 2
        chosen[order[row]] = True
    return chosen


def _outliers(z: Floats, outputs: Floats, radius: float) -> Bools:
    """A mask of points beyond `radius` with an output so large that it would dominate the fit."""
    lengths, changes = np.linalg.norm(z, axis=1, keepdims=True), np.abs(outputs - outputs[0])
    upper_third = len(z) - 1 - (changes > 0).sum(axis=0) // _USUAL_PART, np.arange(outputs.shape[1])
    outlying = lengths > radius
    for power in (1, 2):
        rates = changes / np.maximum(lengths, _MIN_LENGTH) ** power
        outlying = outlying & (rates > _OUTLIER_RATIO * np.sort(rates, axis=0)[upper_third])
    rows: Bools = outlying.any(axis=1)
    return rows
