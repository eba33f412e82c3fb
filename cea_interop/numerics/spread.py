"""Choosing points that lie far apart, by farthest-point sampling (Gonzalez 1985)."""

from collections.abc import Sequence

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints


def spread_out(
    points: Floats, most: int, least_distance: float = 0.0, first: Sequence[int] = ()
) -> Ints:
    """The indices of up to `most` points: the `first`, then each the farthest from those before."""
    chosen: list[int] = []
    columns, squares = np.ascontiguousarray(points.T), np.full(len(points), np.inf)
    while len(chosen) < min(most, len(points)) and squares.max() >= least_distance**2:
        chosen.append(first[len(chosen)] if len(chosen) < len(first) else int(squares.argmax()))
        squares = np.minimum(squares, ((columns - points[chosen[-1], :, None]) ** 2).sum(axis=0))
        squares[chosen[-1]] = -1.0
    return np.array(chosen, dtype=np.int64)
