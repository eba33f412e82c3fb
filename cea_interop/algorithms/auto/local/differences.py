"""Slopes by finite differences, inside the bounds and on the grid."""

import numpy as np

from cea_interop.algorithms.auto.local.model import Point
from cea_interop.core.arrays import Floats, Ints
from cea_interop.core.domain import Domain

_LONGEST_STEP = 0.1
_SMALLEST_SCALE = 1e-4


def stencil(domain: Domain, x: Floats, columns: Ints, noise: float, order: int) -> Floats:
    """`order` (1 or 2) points per column. `noise` is relative to the outputs' scale.

    A step h errs by noise / h through noise, and by (h / scale)^order through curvature. A variable
    close to zero is taken to act on its own scale, and not on that of its range.
    """
    first, last, at = domain.first[columns], domain.last[columns], x[columns]
    span = last - first
    scale = np.minimum(np.maximum(np.abs(at) / span, _SMALLEST_SCALE), 1.0)
    steps = span * np.minimum((noise * scale**order) ** (1 / (order + 1)), _LONGEST_STEP)
    steps = np.maximum(steps, np.abs(at) * 1e-15)
    steps = np.where(domain.discrete[columns], np.ceil(steps), steps)
    steps = np.where(at + order * steps <= last, steps, -steps)
    count = len(columns)
    points = np.empty((order * count, len(x)))
    points[:] = x
    points[np.arange(count), columns] += steps
    if order == 2:
        central = (at - steps >= first) & (at - steps <= last)
        points[np.arange(count, 2 * count), columns] += np.where(central, -steps, 2 * steps)
    return points


def slopes(domain: Domain, point: Point, columns: Ints, x: Floats, outputs: Floats) -> Floats:
    """(outputs, columns) from an evaluated stencil. A column whose points failed is zero."""
    count = len(columns)
    offsets = x.reshape(-1, count, x.shape[1])[:, np.arange(count), columns] - point.x[columns]
    offsets /= (domain.last - domain.first)[columns]
    secants = (outputs - point.outputs).reshape(len(offsets), count, -1) / offsets[:, :, None]
    found = secants[0]
    if len(offsets) == 2:  # the slope of the parabola through three points
        a, b = offsets[0, :, None], offsets[1, :, None]
        found = (b * secants[0] - a * secants[1]) / (b - a)
        for one_sided in secants:
            found = np.where(np.isfinite(found), found, one_sided)
    return np.ascontiguousarray(np.where(np.abs(found) < 1e150, found, 0.0).T)
