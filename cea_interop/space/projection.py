"""The nearest point of a grid that meets cheap constraints, by Newton steps and rounding."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.numerics.highs import milp
from cea_interop.numerics.quadratic import solve_qp
from cea_interop.space.grid import Grid

UNDEFINED = 1e30  # the value of a constraint that is NaN or infinite
_DIFFERENCE = 1e-7  # the step of finite differences, in widths of the box
_MOST_NEWTON_STEPS, _ROUNDED_STEPS = 40, 3
_MOST_NODES = 2000  # of the mixed-integer programme


@dataclass(frozen=True)
class Linearised:
    """Constraints about x: values + slopes @ step is <= 0, or 0 within `errors` where `equal`."""

    x: Floats
    values: Floats
    errors: Floats
    slopes: Floats
    equal: Bools


def bounded(values: Floats) -> Floats:
    """The values within ±UNDEFINED, with NaN as a miss."""
    return np.maximum(np.fmin(values, UNDEFINED), -UNDEFINED)


def rng_of(x: Floats) -> np.random.Generator:
    """A generator that is seeded by a point, for choices that must depend on nothing else."""
    return np.random.default_rng(np.abs(x).view(np.uint64))


class ConstraintSet(ABC):
    """Constraints on a grid's points that must all hold: g <= 0, or h = 0 where `equal`."""

    def __init__(self, grid: Grid, equal: Bools) -> None:
        self.grid, self.equal = grid, equal

    @abstractmethod
    def values(self, points: Floats) -> tuple[Floats, Floats]:
        """g or h (n, columns), and the size of their rounding errors."""

    def misses(self, values: Floats, errors: Floats) -> Floats:
        """By how much each constraint is missed, or 0."""
        misses: Floats = np.where(self.equal, np.abs(values) - errors, values).clip(min=0.0)
        return misses

    def contains(self, points: Floats) -> Bools:
        return np.asarray(~self.misses(*self.values(points)).any(axis=1))

    def linearised(self, x: Floats) -> Linearised:
        """The linear model at x, by differences that point inwards and span a step of the grid."""
        grid = self.grid
        steps = np.maximum(_DIFFERENCE * grid.width, grid.spacing(x))
        steps = np.where(x + steps <= grid.last, steps, -steps) * ~grid.categorical
        points = grid.to_grid(x + np.diag(steps))
        values, errors = self.values(np.vstack((x, points)))
        offsets = points.diagonal() - x
        slopes = (values[1:] - values[0]).T / np.where(offsets == 0, np.inf, offsets)
        slopes[np.abs(slopes) > 1e-9 * UNDEFINED] = 0.0
        return Linearised(x, values[0], errors[0], slopes, self.equal)

    def nearest(self, x: Floats) -> Floats | None:
        """A point near x that meets the constraints, or None if none is found."""
        grid = self.grid
        x, inside = self.newton(x, grid.on_grid & ~grid.categorical)
        if not inside and grid.on_grid.any():
            x, inside = self.newton(self._walk_on_grid(x), np.zeros_like(grid.on_grid))
            for _ in range(0 if inside else _ROUNDED_STEPS):
                if (found := _nearest_by_milp(grid, self.linearised(x))) is None:
                    break
                x, inside = self.newton(grid.to_grid(found), np.zeros_like(grid.on_grid))
                if inside:
                    break
        return x if inside else None

    def newton(self, x: Floats, rounded: Bools) -> tuple[Floats, bool]:
        """Take shortest steps onto the linearised constraints. Returns (end, is inside).

        Variables on a grid stay as they are, except that the `rounded` ones take the first steps.
        """
        grid, margin = self.grid, 1.0
        for number in range(_MOST_NEWTON_STEPS):
            model = self.linearised(x)
            if not self.misses(model.values, model.errors).any():
                return x, True
            free = ~grid.on_grid | (rounded & (number < _ROUNDED_STEPS))
            if not free.any():
                break
            step = _shortest_step(grid, model, free, margin)
            before, x, margin = x, grid.to_grid(x + step), 2 * margin
            if np.array_equal(x, before) and (number > _ROUNDED_STEPS or not step.any()):
                break
        return x, bool(self.contains(x[None])[0])

    def _walk_on_grid(self, x: Floats) -> Floats:
        """Move one variable by one step or to another category, for as long as the misses fall."""
        grid = self.grid
        stepped = np.flatnonzero(grid.on_grid & ~grid.categorical)
        choices = [
            (at, k) for at in np.flatnonzero(grid.categorical) for k in range(int(grid.width[at]))
        ]
        columns = np.array([*stepped, *stepped, *(at for at, _ in choices)])
        for _ in range(4 * len(columns)):
            spacing, near = grid.spacing(x)[stepped], np.tile(x, (len(columns) + 1, 1))
            moved = [*(x[stepped] + spacing), *(x[stepped] - spacing), *(k for _, k in choices)]
            near[np.arange(1, len(near)), columns] = moved
            misses = self.misses(*self.values(near := grid.to_grid(near)))
            total = (misses / (np.ptp(misses, axis=0) + 1e-300)).sum(axis=1)
            # Ties are broken by the point, so that no variable is always the first to give way.
            order = rng_of(x).permutation(len(near))
            if total[best := order[total[order].argmin()]] >= total[0]:
                break
            x = near[best]
        return x


def _shortest_step(grid: Grid, model: Linearised, free: Bools, margin: float) -> Floats:
    """The shortest step of the `free` variables to `margin` rounding errors inside the model.

    If there is none, it is the step that misses the constraints least.
    """
    width, step = grid.width[free], np.zeros(len(free))
    rows = model.slopes[:, free] * width
    lengths = np.sqrt((rows * rows).sum(axis=1))
    movable = lengths > 0
    rows, lengths = rows[movable] / lengths[movable, None], lengths[movable]
    equal, values = model.equal[movable], model.values[movable] / lengths
    inside = margin * np.maximum(model.errors[movable] / lengths, 1e-15) * ~equal
    # The solver's tolerance is absolute, so the step is measured in units of the largest miss.
    size = float(np.where(equal, np.abs(values), values + inside).max(initial=0.0))
    if not size > 0:
        return step
    squares = np.eye(len(width)), np.zeros(len(width))
    for wanted, n_soft in ((inside, 0), (0.0, 0), (0.0, len(rows))):
        high = np.concatenate(((grid.last - model.x)[free] / width, -values - wanted))
        low = np.concatenate(
            ((grid.first - model.x)[free] / width, np.where(equal, -values, -np.inf))
        )
        limits = low / size, high / size
        found = solve_qp(*squares, rows, *limits, n_soft=n_soft, softness=1e-6, tolerance=1e-9)
        if found is not None:
            step[free] = found[0] * size * width
            break
    return step


def _nearest_by_milp(grid: Grid, model: Linearised) -> Floats | None:
    """The point that meets the model at the least L1 distance, in whole steps of the grid."""
    from scipy.optimize import Bounds, LinearConstraint

    held = grid.categorical | (grid.on_grid & ~grid.counts_steps)
    room = np.concatenate((grid.last - model.x, model.x - grid.first)).clip(min=0)
    size = np.abs(model.slopes).max(axis=1, initial=1e-300)
    rows, limits = model.slopes / size[:, None], (-model.values / size).clip(-1e15, 1e15)
    found = milp(
        np.tile(grid.width.min() / grid.width, 2).clip(min=1e-6),
        integrality=np.tile(grid.on_grid & ~held, 2).astype(int),
        bounds=Bounds(0, room * ~np.tile(held, 2)),
        constraints=LinearConstraint(
            np.hstack((rows, -rows)), np.where(model.equal, limits, -np.inf), limits
        ),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.5},
    )
    if found.x is None:
        return None
    nearest: Floats = model.x + found.x[: len(held)] - found.x[len(held) :]
    return nearest
