"""The points that local models are fitted to."""

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats, Ints

_MOST_POINTS = 64  # or twice the features, if that is more: the work grows with the cube
_SPARE_POINTS = 12  # beyond those that fix a quadratic, to show noise and higher terms
_LATEST = 4  # points that are used in any case, unless they are far beyond the radius
_MOST_SEARCHED = 1000
_NEW_DIRECTION = 0.03  # the sine of the angle that a point must make with those before it
_WILD = 30.0  # times the usual slope and the usual curvature


def select(z: Floats, outputs: Floats, radius: float) -> Ints:
    """Rows of the offsets `z` (N, d), which are in order of age. The centre comes first."""
    d = z.shape[1]
    count = min((d + 1) * (d + 2) // 2 + d + _SPARE_POINTS, max(_MOST_POINTS, 2 * d + 1))
    rows = neighbours(z, count)
    # Else a step that reaches beyond its neighbours could fail again and again, unnoticed.
    latest = np.arange(max(len(z) - _LATEST, 0), len(z))
    latest = latest[np.abs(z[latest]).max(axis=1) <= 2 * radius]
    rows = np.append(rows, latest[(latest[:, None] != rows).all(axis=1)])
    if (wild := _wild(z[rows], outputs[rows], radius)).any():
        rows = rows[~wild | _spanning(z[rows], np.argsort(wild, kind="stable"))]
    return rows


def neighbours(z: Floats, count: int) -> Ints:
    """Up to `count` rows of the offsets `z`, nearest first.

    The nearest points often lie in a subspace, as on active constraints. So the nearest one in each
    further direction is among them, however far away.
    """
    order: Ints = (z * z).sum(axis=1).argsort(kind="stable")[: _MOST_SEARCHED + count]
    if len(order) <= count:
        return order
    chosen = _spanning(z, order)[order]
    chosen[np.flatnonzero(~chosen)[: count - chosen.sum()]] = True
    return order[chosen]


def _spanning(z: Floats, order: Ints) -> Bools:
    """The rows of `z` that each add a direction, when taken in this order."""
    lengths = np.linalg.norm(z[order], axis=1)
    directions = z[order] / np.maximum(lengths[:, None], 1e-300)
    chosen = np.zeros(len(z), dtype=bool)
    basis, left = np.zeros((z.shape[1], z.shape[1])), (lengths > 0) * 1.0
    for at in range(z.shape[1]):
        row = (left > _NEW_DIRECTION**2).argmax()
        if left[row] <= _NEW_DIRECTION**2:
            break
        axis = directions[row] - (basis @ directions[row]) @ basis
        basis[at] = axis / np.sqrt(axis @ axis)
        left -= (directions @ basis[at]) ** 2
        chosen[order[row]] = True
    return chosen


def _wild(z: Floats, outputs: Floats, radius: float) -> Bools:
    """Points beyond `radius` where an output has run off, and would drown all other points."""
    lengths, changes = np.linalg.norm(z, axis=1, keepdims=True), np.abs(outputs - outputs[0])
    upper_third = len(z) - 1 - (changes > 0).sum(axis=0) // 3, np.arange(outputs.shape[1])
    wild = lengths > radius
    for power in (1, 2):
        rates = changes / np.maximum(lengths, 1e-100) ** power
        wild = wild & (rates > _WILD * np.sort(rates, axis=0)[upper_third])
    rows: Bools = wild.any(axis=1)
    return rows
