"""The coordinates in which a strategy searches, and their conversion to the user's rows."""

import copy
import functools
import math
from typing import Self

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.space.axes import Axis, Logarithm
from cea_interop.space.elimination import eliminate
from cea_interop.space.printed_axis import PrintedAxis
from cea_interop.space.requirements import Requirements
from cea_interop.space.search_box import SearchBox
from cea_interop.space.space import Space, axes_of
from cea_interop.space.variables import LARGEST_BOUND, Categorical, Real

INSET = 1e-10  # of the box: the distance from a real bound that is not yet evaluated exactly
_MOST_POINTS = 2**62
_MAGNITUDE = np.int64(2**63 - 1)  # the bits of a float apart from its sign
_TILE = 8192  # entries of the largest batch that is clipped against tiled limits


@functools.lru_cache(maxsize=4)
def _tiled(ends: bytes) -> tuple[Floats, Floats]:
    """The limits, repeated in rows: NumPy is several times slower when it broadcasts short rows."""
    first, last = np.frombuffer(ends).reshape(2, -1)
    return np.tile(first, (_TILE // len(first), 1)), np.tile(last, (_TILE // len(last), 1))


def _float_ranks(values: Floats) -> Ints:
    """The rank of each float among all floats, with 0 for zero."""
    bits = values.view(np.int64)
    return np.where(bits < 0, -(bits & _MAGNITUDE), bits)


class Grid:
    """A finite box over the free variables, each in the coordinate of its axis.

    A point is a vector of these coordinates. A row is the user's vector, which also holds the fixed
    variables and those that linear equalities of `requires` determine.

    Attributes:
        columns: For each coordinate, its column in a row.
        first, last: The least and the greatest coordinates that are evaluated.
        lower, upper, width: The box to sample. It reaches half a step beyond `first` and `last` on
            discrete variables, so that rounding gives every value an equal share.
        ends: The limits (2, dimension) of the search box, without the inset.
        extremes: The limits (2, dimension) of the whole space.
        discrete, categorical, log: A flag per coordinate.
        on_grid: Whether a coordinate is rounded. One that is not also `discrete` has steps too
            fine or too uneven to matter to a search.
        counts_steps: Whether its values lie at the whole numbers.
        size: The number of points of the space, up to 2⁶².
    """

    def __init__(
        self, space: Space, box: SearchBox | None = None, requirements: Requirements | None = None
    ) -> None:
        box = box or SearchBox.whole(space)
        axes, free = axes_of(space), space.lower < space.upper
        self._exact_bounds = np.zeros((2, len(space)), dtype=bool)
        if requirements and (rules := requirements.disjunctions):
            self._exact_bounds = rules.exact_bounds(requirements.table)
            for at, axis in axes.items():
                if type(axis) is Logarithm:
                    axis.exact_values = rules.exact_values(at)
        self._printed = {}
        for at, precision in box.precisions.items():
            if isinstance(variable := space.variables[at], Real) and free[at] and not variable.step:
                axes[at] = self._printed[at] = PrintedAxis(variable, axes.get(at), precision)
        on_grid = [at for at, axis in axes.items() if axis.on_grid]
        self.elimination = eliminate(requirements, on_grid) if requirements else None
        self._fixed_row = np.where(free, 0.0, space.lower)
        for at, axis in axes.items():
            if axis.count == 1:
                free[at], self._fixed_row[at] = False, axis.to_values(np.array([axis.first]))[0]
        self._fixed = ~free
        free[self.elimination.columns if self.elimination else []] = False
        self.columns = np.flatnonzero(free)
        own = {at: axes[key] for at, key in enumerate(self.columns.tolist()) if key in axes}
        self._axes = {at: axis for at, axis in own.items() if type(axis) is not Axis}
        self.dimension = n = len(self.columns)
        self.discrete, self.on_grid, self.log = (np.zeros(n, dtype=bool) for _ in range(3))
        self.extremes = np.array([space.lower, space.upper])[:, free].clip(
            -LARGEST_BOUND, LARGEST_BOUND
        )
        for at, axis in own.items():
            self.discrete[at], self.on_grid[at] = axis.discrete, axis.on_grid
            self.log[at] = axis.log
            self.extremes[:, at] = axis.first, axis.last
        variables = (space.variables[at] for at in self.columns)
        self.categorical = np.array([isinstance(v, Categorical) for v in variables], dtype=bool)
        ends = zip(*_float_ranks(self.extremes.copy()).tolist(), strict=True)
        self._counts = [own[at].count if at in own else b - a + 1 for at, (a, b) in enumerate(ends)]
        self.size = min(math.prod(min(count, _MOST_POINTS) for count in self._counts), _MOST_POINTS)
        self.counts_steps = np.array([at in own and own[at].counts_steps for at in range(n)], bool)
        self._rounds = bool(self.counts_steps.any())
        self._uneven = {at: axis for at, axis in own.items() if not axis.counts_steps}
        self._is_space = n == len(space) and not self._axes
        self.requirements = requirements
        self.set_box(box)

    def set_box(self, box: SearchBox) -> None:
        """Take the limits of the coordinates from another search box."""
        rules = self.requirements.disjunctions if self.requirements else None
        ends = self.from_rows(rules.covering(box.ends) if rules else box.ends).clip(*self.extremes)
        ends[:, self.counts_steps] = np.rint(ends[:, self.counts_steps])
        self.lower, self.upper = ends[0] - 0.5 * self.discrete, ends[1] + 0.5 * self.discrete
        self.width = self.upper - self.lower
        self.ends = ends.copy()
        exact = (box.exact | self._exact_bounds)[:, self.columns]
        at_bound = (ends == self.extremes) & ~self.on_grid & ~exact
        ends += at_bound * INSET * self.width * [[1], [-1]]
        for at, axis in self._uneven.items():
            ends[:, at] = axis.snap(ends[:, at])
        self.first, self.last, self._limits = ends[0].copy(), ends[1].copy(), ends.tobytes()

    def narrowed(self, first: Floats, last: Floats) -> Self:
        """A copy that clips points to these limits, which are points of the grid."""
        grid = copy.copy(self)
        grid.first, grid.last, grid._limits = first, last, np.array([first, last]).tobytes()
        return grid

    def all_points(self) -> Floats:
        """Every point (size, dimension) of a small space."""
        counts = np.array(self._counts, dtype=np.int64)
        numbers = np.arange(self.size)[:, None] // (counts.cumprod() // counts) % counts
        among_floats = _float_ranks(self.extremes[0].copy()) + numbers
        floats = np.copysign(np.abs(among_floats).view(np.float64), among_floats)
        points: Floats = np.where(self.counts_steps, self.extremes[0] + numbers, floats)
        for at, axis in self._uneven.items():
            points[:, at] = axis.nth(numbers[:, at].astype(float))
        return points

    def to_grid(self, points: Floats) -> Floats:
        """The points clipped to the box and rounded, as a new array. `requires` plays no part."""
        first, last, count = self.first, self.last, len(points)
        if points.ndim == 2 and count > 1 and 0 < points.size <= _TILE:
            first, last = _tiled(self._limits)
            first, last = first[:count], last[:count]
        snapped: Floats = np.maximum(points, first, order="C")
        np.minimum(snapped, last, out=snapped)
        if self._rounds:
            np.copyto(snapped, np.rint(snapped) + 0.0, where=self.counts_steps)  # -0.0 + 0.0 is 0.0
        for at, axis in self._uneven.items():
            snapped[..., at] = axis.snap(snapped[..., at])
        return snapped

    def spacing(self, point: Floats) -> Floats:
        """The shortest step from `point` that changes each variable: 0 for a plain real."""
        spacing = self.counts_steps.astype(float)
        for at, axis in self._uneven.items():
            spacing[at] = axis.spacing(point[at])
        return spacing

    def rows_at(self, points: Floats) -> Floats:
        """The user's rows for points of the grid. They may be the same array."""
        if self._is_space:
            return points
        rows = np.tile(self._fixed_row, (len(points), 1))
        rows[:, self.columns] = points
        for at, axis in self._axes.items():
            rows[:, self.columns[at]] = axis.to_values(points[:, at])
        if self.elimination:
            self.elimination.complete(rows)
            for at in self._printed.keys() & self.elimination.columns:
                rows[:, at] = self._printed[at].precision.rounded(rows[:, at])
        return rows

    def from_rows(self, rows: Floats) -> Floats:
        """The points for the user's rows, which may lie outside the space."""
        points = rows.copy() if self._is_space else np.ascontiguousarray(rows[:, self.columns])
        for at, axis in self._axes.items():
            points[:, at] = axis.to_coordinates(points[:, at])
        return points

    def describes(self, rows: Floats) -> Bools:
        """Whether each row has a point, from which its fixed and eliminated variables follow."""
        own = rows[:, self.columns]
        placed = np.where(self.log, own > 0, ~self.categorical | (own <= self.extremes[1]))
        expected = np.where(self._fixed, self._fixed_row, rows)
        if self.elimination:
            self.elimination.complete(expected)
        scale = np.abs(rows).max(axis=1, keepdims=True, initial=0.0) * ~self._fixed
        return np.asarray(
            (np.abs(rows - expected) <= 1e-9 * scale).all(axis=1) & placed.all(axis=1)
        )
