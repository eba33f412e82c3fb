"""A branch of the logical rules: the constraints that remain once each `or` is decided."""

from collections.abc import Collection

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.space.comparisons import ROUNDING
from cea_interop.space.disjunctions import Disjunctions
from cea_interop.space.grid import Grid
from cea_interop.space.projection import ConstraintSet, bounded, rng_of


class Leaves(ConstraintSet):
    """All leaves of the rules as constraints on a grid's points.

    Attributes:
        intervals: By leaf, for those that are simple bounds: the variable's coordinate, and its
            least and greatest value on the grid that meets the leaf.
        categories: By leaf, for the category tests: the coordinate, and a flag per option.
    """

    def __init__(self, grid: Grid, rules: Disjunctions) -> None:
        super().__init__(grid, rules.equal)
        self._rules = rules
        self._pinned: list[tuple[int, int, float]] = []
        coordinates = {column: at for at, column in enumerate(grid.columns.tolist())}
        self.intervals = {
            leaf: (coordinates[bound.column], *self._interval(leaf, coordinates[bound.column]))
            for leaf, bound in rules.table.bounds.items()
            if bound.column in coordinates
        }
        self._pinned = [
            (leaf, at, low) for leaf, (at, low, high) in self.intervals.items() if low == high
        ]
        self.categories = {
            leaf: (coordinates[column], allowed)
            for leaf, (column, allowed) in rules.memberships.items()
            if column in coordinates
        }

    def values(self, points: Floats) -> tuple[Floats, Floats]:
        values, errors = self._rules.values(self.grid.rows_at(points))
        for leaf, at, value in self._pinned:  # a function may test `power == 5`, so it is exact
            values[points[:, at] == value, leaf] = errors[:, leaf] = 0.0
        return bounded(values), errors

    def broken(self, points: Floats) -> Floats:
        """1 for each leaf (n, leaves) that does not hold, else 0."""
        return np.where(self.misses(*self.values(points)) > 0, 1.0, 0.0)

    def _interval(self, leaf: int, at: int) -> tuple[float, float]:
        """The range of coordinates that meet a simple bound, or (inf, -inf) if none does."""
        grid, (column, sign, limit) = self.grid, self._rules.table.bounds[leaf]
        rows = grid.rows_at(np.array([grid.first, grid.last])).copy()
        rows[0, column] = np.clip(np.nan_to_num(limit), *rows[:, column])
        nearest = grid.to_grid(grid.from_rows(rows[:1]))[0]
        past_rounding = ROUNDING * max(4 * abs(nearest[at]), grid.width[at])
        tries = np.array([nearest, nearest])
        if not self.equal[leaf]:
            tries[1, at] -= sign * max(grid.spacing(nearest)[at], past_rounding)
        tries = grid.to_grid(tries)
        if not (met := self.misses(*self.values(tries))[:, leaf] == 0).any():
            return np.inf, -np.inf
        end = float(tries[met.argmax(), at])
        return (end, end) if self.equal[leaf] else (-np.inf, end) if sign > 0 else (end, np.inf)

    def distances(self, x: Floats) -> Floats:
        """The first-order distance from x to each leaf, in widths of the box. A category is 1."""
        model = self.linearised(x)
        lengths = np.linalg.norm(model.slopes * self.grid.width, axis=1)
        lengths[list(self.categories)] = 1.0
        distances: Floats = self.misses(model.values, model.errors) / np.maximum(lengths, 1e-100)
        return distances


class Branch(ConstraintSet):
    """The plain requirements and the `chosen` leaves.

    Simple bounds narrow the grid, so that a point lands on them exactly.
    """

    def __init__(self, plain: ConstraintSet, leaves: Leaves, chosen: Collection[int]) -> None:
        self._plain, self._leaves = plain, leaves
        self._others = sorted(leaf for leaf in chosen if leaf not in leaves.intervals)
        first, last = plain.grid.first.copy(), plain.grid.last.copy()
        self._options: dict[int, np.ndarray] = {}
        for leaf in chosen:
            if leaf in leaves.intervals:
                at, low, high = leaves.intervals[leaf]
                first[at], last[at] = max(first[at], low), min(last[at], high)
            elif leaf in leaves.categories:
                at, allowed = leaves.categories[leaf]
                self._options[at] = allowed & self._options.get(at, True)
        self.is_empty = (first > last).any() or not all(map(np.any, self._options.values()))
        equal = np.append(plain.equal, leaves.equal[self._others])
        super().__init__(plain.grid.narrowed(first, last), equal)

    def values(self, points: Floats) -> tuple[Floats, Floats]:
        values, errors = self._plain.values(points)
        if not self._others:
            return values, errors
        more, more_errors = (part[:, self._others] for part in self._leaves.values(points))
        return np.hstack((values, more)), np.hstack((errors, more_errors))

    def nearest(self, x: Floats) -> Floats | None:
        if self.is_empty:
            return None
        start = self.grid.to_grid(x)
        for at, allowed in self._options.items():
            if not allowed[int(start[at])]:
                start[at] = rng_of(np.append(x, at)).choice(np.flatnonzero(allowed))
        return start if self.contains(start[None])[0] else super().nearest(start)

    def redrawn(self, x: Floats, rng: np.random.Generator) -> Floats:
        """x with a uniform value within the branch for each variable that the branch narrows."""
        grid, whole = self.grid, self._plain.grid
        if self.is_empty:
            return x
        half = 0.5 * grid.discrete
        drawn = grid.to_grid(rng.uniform(grid.first - half, grid.last + half))
        return np.where((grid.first > whole.first) | (grid.last < whole.last), drawn, x)
