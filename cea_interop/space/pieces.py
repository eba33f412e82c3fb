"""The pieces into which nonlinear requirements cut the lines along the axes.

A formula or function may state "off, or from 8 to 30" without an `or`. Its linear model then keeps
a search in one piece, so the others are found by scanning.
"""

import functools

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.space.grid import INSET
from cea_interop.space.projection import ConstraintSet

_LINES = 4  # along each axis, that tell whether it has pieces
# Chebyshev points, which are dense at the bounds, where a gap is often narrow.
_SHARES = np.sort(np.append((1 - np.cos(np.linspace(0, np.pi, 65))) / 2, (INSET, 1 - INSET)))


class AxisPieces:
    """Scans the `nonlinear` columns of `constraints`.

    A piece is a local minimum of one column's miss. So it is also found if it is thinner than the
    scan, or if other variables must move to reach it.
    """

    def __init__(self, constraints: ConstraintSet, nonlinear: Bools) -> None:
        self._constraints, self._nonlinear = constraints, nonlinear
        self._grid = grid = constraints.grid
        self._axes = np.flatnonzero(~grid.categorical & nonlinear.any()).tolist()
        shares = np.random.default_rng(0).random((_LINES, grid.dimension))
        self._probes = grid.to_grid(grid.lower + grid.width * shares)

    def _misses(self, x: Floats, at: int, line: Floats) -> Floats:
        """The misses (points, columns) where the points x (k, n) take each value of `line`."""
        points = np.repeat(x, len(line), axis=0)
        points[:, at] = np.tile(line, len(x))
        return self._constraints.misses(*self._constraints.values(points))[:, self._nonlinear]

    @np.errstate(all="ignore")
    def isolated_bounds(self) -> Bools:
        """The bounds (2, dimension) at which a column holds, but not at the inset beside them."""
        grid = self._grid
        insets = np.array([grid.first, grid.last])
        isolated = np.zeros(insets.shape, dtype=bool)
        for side, at in np.argwhere((insets != grid.ends) & ~grid.on_grid & bool(self._axes)):
            beside = self._misses(self._probes, at, insets[side, [at]]) > 0
            try:
                if beside.any():
                    on_bound = self._misses(self._probes, at, grid.ends[side, [at]])
                    isolated[side, at] = (beside & (on_bound == 0)).any()
            except (ArithmeticError, ValueError):  # a function need not be defined on a bound
                continue
        return isolated

    def _along(self, x: Floats, at: int) -> list[Floats]:
        """For each column with several pieces on the line through x, their ends (pieces, 2)."""
        grid, points = self._grid, np.tile(x, (len(_SHARES), 1))
        points[:, at] = (1 - _SHARES) * grid.first[at] + _SHARES * grid.last[at]
        line = np.unique(np.append(grid.to_grid(points)[:, at], x[at]))
        misses, found = self._misses(x[None], at, line), []
        for column in misses.T[np.ptp(misses, axis=0) > 0]:
            starts = np.flatnonzero(np.diff(column, prepend=np.inf))  # of runs of equal values
            rises = np.diff(column[starts], prepend=np.inf, append=np.inf) > 0
            lowest = ~rises[:-1] & rises[1:]
            if lowest.sum() > 1:
                ends = np.append(starts[1:], len(line)) - 1
                found.append(line[np.column_stack((starts, ends))[lowest]])
        return found

    @functools.cached_property
    def known(self) -> dict[int, Floats]:
        """By the coordinates that have pieces, the ends (pieces, 2) of those on some lines."""
        found = {at: [e for x in self._probes for e in self._along(x, at)] for at in self._axes}
        return {at: np.unique(np.vstack(ends), axis=0) for at, ends in found.items() if ends}

    def others(self, x: Floats) -> Floats:
        """Points (k, dimension) that move one coordinate of x to the near end of another piece."""
        points = []
        for at in self.known:
            for ends in self._along(x, at):
                values = np.clip(x[at], *ends.T)
                for value in np.delete(values, np.abs(values - x[at]).argmin()):
                    points.append(np.where(np.arange(len(x)) == at, value, x))
        return np.reshape(points, (len(points), len(x)))

    def redrawn(self, points: Floats, rng: np.random.Generator) -> Floats:
        """The points with each coordinate that has pieces in a random one. They are not checked."""
        points = points.copy()
        for at, ends in self.known.items():
            points[:, at] = rng.uniform(*ends[rng.integers(len(ends), size=len(points))].T)
        return self._grid.to_grid(points)
