"""The space as a strategy sees it."""

import functools
import math

import numpy as np

from cea_interop.core.space import Categorical, Ordinal, Real, Space
from cea_interop.numerics.arrays import Bools, Floats, Ints

_MANY = 2**62
_MAGNITUDE = np.int64(2**63 - 1)  # the bits of a float apart from its sign
_TILE = 8192


@functools.lru_cache(maxsize=4)
def _tiled(ends: bytes) -> tuple[Floats, Floats]:
    """The extreme values in rows. NumPy is several times slower when it broadcasts short rows."""
    first, last = np.frombuffer(ends).reshape(2, -1)
    return np.tile(first, (_TILE // len(first), 1)), np.tile(last, (_TILE // len(last), 1))


class Domain:
    """A box over the free variables, in which ordinal and categorical ones are indices.

    `first` and `last` are the extreme values. `lower` and `upper` reach half a step further on
    discrete variables, so that rounding gives every value an equal share of the box. `size` counts
    its points, up to 2⁶².
    """

    def __init__(self, space: Space) -> None:
        self._fixed_row = space.lower
        self._free = np.flatnonzero(space.lower < space.upper)
        variables = [space.variables[column] for column in self._free]
        self._levels = {
            column: np.array(variable.values, dtype=float)
            for column, variable in enumerate(variables)
            if isinstance(variable, Ordinal)
        }
        self.dimension = len(variables)
        self.discrete = np.array([not isinstance(v, Real) for v in variables], dtype=bool)
        self.categorical = np.array([isinstance(v, Categorical) for v in variables], dtype=bool)
        self.first, self.last = space.lower[self._free], space.upper[self._free]
        for column, levels in self._levels.items():
            self.first[column], self.last[column] = 0, len(levels) - 1
        self.lower = self.first - 0.5 * self.discrete
        self.upper = self.last + 0.5 * self.discrete
        self.width = self.upper - self.lower
        self._ends = np.concatenate((self.first, self.last)).tobytes()
        self._rounds = bool(self.discrete.any())
        counts = zip(
            self._numbers(self.first).tolist(), self._numbers(self.last).tolist(), strict=True
        )
        self.size = min(math.prod(min(b - a + 1, _MANY) for a, b in counts), _MANY)
        self._is_space = self.dimension == len(space) and not self._levels

    def _numbers(self, point: Floats) -> Ints:
        """Each value's number among those of its variable: floats too are in a row."""
        bits = point.view(np.int64)
        among_floats = np.where(bits < 0, -(bits & _MAGNITUDE), bits)
        return np.where(self.discrete, (point * self.discrete).astype(np.int64), among_floats)

    def all_points(self) -> Floats:
        """(size, dimension), for a small space."""
        first, last = self._numbers(self.first), self._numbers(self.last)
        counts = last - first + 1
        numbers = first + np.arange(self.size)[:, None] // (counts.cumprod() // counts) % counts
        floats = np.copysign(np.abs(numbers).view(np.float64), numbers)
        points: Floats = np.where(self.discrete, numbers, floats)
        return points

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Uniform points (count, dimension) of the box, not rounded."""
        points: Floats = self.lower + self.width * rng.random((count, self.dimension))
        return points

    def snap(self, points: Floats) -> Floats:
        """The nearest valid points, as a new array: the ones that get evaluated."""
        first, last, count = self.first, self.last, len(points)
        if points.ndim == 2 and count > 1 and 0 < points.size <= _TILE:
            first, last = _tiled(self._ends)
            first, last = first[:count], last[:count]
        snapped: Floats = np.maximum(points, first, order="C")
        np.minimum(snapped, last, out=snapped)
        if self._rounds:
            np.copyto(snapped, np.rint(snapped) + 0.0, where=self.discrete)  # -0.0 + 0.0 is 0.0
        return snapped

    def to_rows(self, points: Floats) -> Floats:
        """The user's rows for points of the box."""
        snapped = self.snap(points)
        if self._is_space:
            return snapped
        for column, levels in self._levels.items():
            snapped[:, column] = levels[snapped[:, column].astype(int)]
        rows = np.tile(self._fixed_row, (len(snapped), 1))
        rows[:, self._free] = snapped
        return rows

    def from_rows(self, rows: Floats) -> Floats:
        """Also for rows outside the space: between and beyond its values, an ordinal is linear."""
        points = rows.copy() if self._is_space else np.ascontiguousarray(rows[:, self._free])
        for column, levels in self._levels.items():
            below = np.clip(levels.searchsorted(points[:, column], "right") - 1, 0, len(levels) - 2)
            points[:, column] = below + (points[:, column] - levels[below]) / np.diff(levels)[below]
        return points

    def has_fixed_values(self, rows: Floats) -> Bools:
        return np.asarray(np.delete(rows == self._fixed_row, self._free, axis=1).all(axis=1))
