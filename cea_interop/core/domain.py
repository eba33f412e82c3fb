"""The space as a strategy sees it."""

import numpy as np

from cea_interop.core.space import Categorical, Ordinal, Real, Space
from cea_interop.numerics.arrays import Floats


class Domain:
    """A box over the free variables, in which ordinal and categorical ones are indices.

    `first` and `last` are the extreme values. `lower` and `upper` reach half a step further on
    discrete variables, so that rounding gives every value an equal share of the box.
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
        self._rounds = bool(self.discrete.any())
        self._is_space = self.dimension == len(space) and not self._levels

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Uniform points (count, dimension) of the box, not rounded."""
        points: Floats = self.lower + self.width * rng.random((count, self.dimension))
        return points

    def snap(self, points: Floats) -> Floats:
        """The nearest valid points, as a new array: the ones that get evaluated."""
        snapped: Floats = np.maximum(points, self.first, order="C")
        np.minimum(snapped, self.last, out=snapped)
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
        points = rows.copy() if self._is_space else np.ascontiguousarray(rows[:, self._free])
        for column, levels in self._levels.items():
            points[:, column] = np.searchsorted(levels, points[:, column])
        return points
