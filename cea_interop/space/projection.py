"""The nearest point that meets linearised constraints."""

from dataclasses import dataclass

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.numerics.highs import milp
from cea_interop.numerics.quadratic import solve_qp
from cea_interop.space.grid import Grid

_MOST_NODES = 2000


@dataclass(frozen=True)
class Linearised:
    """values + slopes @ step is at most 0, or is 0 where `equal`, to within `errors`."""

    x: Floats
    values: Floats
    errors: Floats
    slopes: Floats
    equal: Bools


def nearest_step(grid: Grid, model: Linearised, free: Bools, margin: float) -> Floats:
    """In the `free` variables, to `margin` rounding errors inside; or else as near as can be."""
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


def nearest_on_grid(grid: Grid, model: Linearised) -> Floats | None:
    """By the sum of distances, with whole steps for the variables that have them."""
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
