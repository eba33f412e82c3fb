"""The part of a grid that `requires` leaves, and the way into it."""

import functools

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.space.grid import Grid
from cea_interop.space.projection import Linearised, nearest_on_grid, nearest_step
from cea_interop.space.requirements import ROUNDING, Requirements

_DIFFERENCE = 1e-7  # of the box
_MOST_NEWTON_STEPS, _ROUNDED_STEPS = 40, 3
_ANCHORS, _MOST_STARTS, _SCREENED = 8, 60, 2000
_HALVINGS = 12
_BROKEN = 1e30  # stands for NaN


class FeasibleRegion:
    """Its columns are the requirements that elimination leaves, then the solved variables' bounds.

    It takes points of the grid's grid. All its answers depend on the point alone.
    """

    def __init__(self, grid: Grid, requirements: Requirements, starts: Floats) -> None:
        assert grid.elimination is not None
        self._grid, self._requirements = grid, requirements
        space, solved = requirements.space, grid.elimination.columns
        self._kept = np.setdiff1d(np.arange(len(requirements.equal)), grid.elimination.rules)
        self._bounds = [
            (at, sign, float(bound))
            for at in solved
            for sign, bound in ((-1.0, space.lower[at]), (1.0, space.upper[at]))
            if np.isfinite(bound)
        ]
        self.equal = np.append(requirements.equal[self._kept], [False] * len(self._bounds)) > 0
        labels = requirements.labels
        self._labels = [labels[at] for at in self._kept]
        self._labels += [f"the bounds of {space.names[at]}" for at, _, _ in self._bounds]
        rules = requirements.rules
        linear = [at < len(rules) and requirements.linear(rules[at]) for at in self._kept.tolist()]
        self.linear = np.array([*map(bool, linear), *[True] * len(self._bounds)], dtype=bool)
        self._starts = starts  # known to be inside

    def values(self, points: Floats) -> tuple[Floats, Floats]:
        """g or h (n, columns), and the size of their rounding errors."""
        rows = self._grid.rows_at(points)
        all_values, all_errors = self._requirements.values(rows)
        values, errors = np.empty((2, len(rows), len(self.equal)))
        count = len(self._kept)
        values[:, :count], errors[:, :count] = all_values[:, self._kept], all_errors[:, self._kept]
        for column, (at, sign, bound) in enumerate(self._bounds, count):
            errors[:, column] = ROUNDING * (np.abs(rows).max(axis=1) + abs(bound))
            values[:, column] = sign * (rows[:, at] - bound)
        return np.maximum(np.fmin(values, _BROKEN), -_BROKEN), errors

    def _misses(self, values: Floats, errors: Floats) -> Floats:
        misses: Floats = np.where(self.equal, np.abs(values) - errors, values).clip(min=0.0)
        return misses

    def contains(self, points: Floats) -> Bools:
        return np.asarray(~self._misses(*self.values(points)).any(axis=1))

    def linearised(self, x: Floats) -> Linearised:
        """By differences towards the inside of the box, at least a step of the grid long."""
        grid = self._grid
        steps = np.maximum(_DIFFERENCE * grid.width, grid.spacing(x))
        steps = np.where(x + steps <= grid.last, steps, -steps) * ~grid.categorical
        points = grid.to_grid(x + np.diag(steps))
        values, errors = self.values(np.vstack((x, points)))
        offsets = points.diagonal() - x
        slopes = (values[1:] - values[0]).T / np.where(offsets == 0, np.inf, offsets)
        slopes[np.abs(slopes) > 1e-9 * _BROKEN] = 0.0
        return Linearised(x, values[0], errors[0], slopes, self.equal)

    def repaired(self, points: Floats) -> Floats:
        """Moves the points that are outside to nearby ones inside, in place."""
        rows = np.atleast_2d(points)
        for at in np.flatnonzero(~self.contains(rows)):
            found = self._nearest(rows[at])
            rows[at] = self._towards_anchor(rows[at]) if found is None else found
        return points

    def _nearest(self, x: Floats) -> Floats | None:
        grid = self._grid
        x, inside = self._newton(x, grid.on_grid & ~grid.categorical)
        if not inside and grid.on_grid.any():
            x, inside = self._newton(self._walk_on_grid(x), np.zeros_like(grid.on_grid))
            for _ in range(0 if inside else _ROUNDED_STEPS):
                if (found := nearest_on_grid(grid, self.linearised(x))) is None:
                    break
                x, inside = self._newton(grid.to_grid(found), np.zeros_like(grid.on_grid))
                if inside:
                    break
        return x if inside else None

    def _newton(self, x: Floats, rounded: Bools) -> tuple[Floats, bool]:
        """Shortest steps onto the linearised constraints. `rounded` ones join at first."""
        grid, margin = self._grid, 1.0
        for number in range(_MOST_NEWTON_STEPS):
            model = self.linearised(x)
            if not self._misses(model.values, model.errors).any():
                return x, True
            free = ~grid.on_grid | (rounded & (number < _ROUNDED_STEPS))
            if not free.any():
                break
            step = nearest_step(grid, model, free, margin)
            before, x, margin = x, grid.to_grid(x + step), 2 * margin
            if np.array_equal(x, before) and (number > _ROUNDED_STEPS or not step.any()):
                break
        return x, bool(self.contains(x[None])[0])

    def _walk_on_grid(self, x: Floats) -> Floats:
        """Single steps of one variable, for as long as one brings it nearer."""
        grid = self._grid
        stepped = np.flatnonzero(grid.on_grid & ~grid.categorical)
        choices = [
            (at, k) for at in np.flatnonzero(grid.categorical) for k in range(int(grid.width[at]))
        ]
        columns = np.array([*stepped, *stepped, *(at for at, _ in choices)])
        for _ in range(4 * len(columns)):
            spacing, near = grid.spacing(x)[stepped], np.tile(x, (len(columns) + 1, 1))
            moved = [*(x[stepped] + spacing), *(x[stepped] - spacing), *(k for _, k in choices)]
            near[np.arange(1, len(near)), columns] = moved
            misses = self._misses(*self.values(near := grid.to_grid(near)))
            total = (misses / (np.ptp(misses, axis=0) + 1e-300)).sum(axis=1)
            # Ties are broken by the point, so that no variable is always the first to give way.
            order = np.random.default_rng(np.abs(x).view(np.uint64)).permutation(len(near))
            if total[best := order[total[order].argmin()]] >= total[0]:
                break
            x = near[best]
        return x

    def _towards_anchor(self, x: Floats) -> Floats:
        grid, anchors = self._grid, self.anchors
        anchor = inside = anchors[(np.abs(anchors - x) / grid.width).sum(axis=1).argmin()]
        shares = np.linspace(1, 0, _HALVINGS, endpoint=False)[:, None]
        between = grid.to_grid(anchor + shares * (x - anchor))
        if (met := self.contains(between)).any():
            inside = between[met.argmax()]
        return np.array(inside)

    @functools.cached_property
    def anchors(self) -> Floats:
        """Some points inside, the most central first. Raises ValueError if none can be found."""
        grid, rng = self._grid, np.random.default_rng(0)
        drawn = grid.to_grid(grid.lower + grid.width * rng.random((_SCREENED, grid.dimension)))
        misses = self._misses(*self.values(drawn))
        total = (misses / (np.median(misses, axis=0) + misses.mean(axis=0) + 1e-300)).sum(axis=1)
        found = []
        for number, x in enumerate(drawn[total.argsort(kind="stable")[:_MOST_STARTS]]):
            if (inside := self._nearest(x)) is not None:
                found.append(inside)
            if len(found) == _ANCHORS or (not found and number > 2 and self.linear.all()):
                break
        if not (found := found or list(self._starts)):
            raise EmptyRegionError(
                self._explained(self._newton(drawn[total.argmin()], grid.on_grid)[0])
            )
        centre = self._nearest(grid.to_grid(np.mean(found, axis=0)))
        return np.array(found if centre is None else [centre, *found])

    def _explained(self, x: Floats) -> str:
        misses = self._misses(*self.values(x[None]))[0]
        broken = [
            f"{label} by {'an undefined amount' if miss >= _BROKEN / 2 else f'{miss:.3g}'}"
            for label, miss in zip(self._labels, misses.tolist(), strict=True)
            if miss
        ]
        return (
            "no point within the bounds meets requires, so nothing is evaluated. The nearest found "
            f"misses {', '.join(broken[:5]):.600}. If you know one, give it as a start point"
        )

    def spread(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Random points of the box as points all over the region, and not only on its edge."""
        grid, centre = self._grid, self.anchors[0]
        points = grid.to_grid(points)
        moved = ~self.contains(points)
        edge = self.repaired(points[moved])
        shares = rng.random((len(edge), 1)) ** (1 / max(grid.dimension, 1))
        inner = np.where(grid.discrete, edge, centre + shares * (edge - centre))
        points[moved] = self.repaired(grid.to_grid(inner))
        return points


class EmptyRegionError(ValueError):
    pass
