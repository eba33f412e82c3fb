"""The quadratic programme that gives a step."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.local.model import LinearModel
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.quadratic import solve_qp


@dataclass
class Step(PlainData):
    """`duals` are those of the bounds, then of the scaled constraints: positive at upper limits."""

    direction: Floats
    duals: Floats

    @property
    def multipliers(self) -> Floats:
        return self.duals[len(self.direction) :]


def solve(
    model: LinearModel,
    hessian: Floats,
    gradient: Floats,
    box: tuple[Floats, Floats],
    limits: tuple[Floats, Floats],
    size: float,
    warm: Floats | None,
    softness: float = 0.0,
) -> Step | None:
    """Minimise gradient·d + d·hessian·d / 2 with d in `box` and the constraints within `limits`.

    With `softness`, constraints may be missed at a cost. `size` is the expected length of d, which
    the solver's tolerances are taken relative to.
    """
    low = np.concatenate((box[0], np.where(model.movable, limits[0] - model.values, -np.inf)))
    high = np.concatenate((box[1], np.where(model.movable, limits[1] - model.values, np.inf)))
    soft = (len(model.rows), softness) if softness else ()
    found = solve_qp(hessian, gradient / size, model.rows, low / size, high / size, warm, *soft)
    if found is None:
        return None
    return Step(np.minimum(np.maximum(found[0] * size, box[0]), box[1]), found[1] * size)


def rounded(model: LinearModel, step: Step) -> tuple[Floats, Floats]:
    """The box that holds the discrete variables at the grid points nearest to `step`."""
    discrete = model.domain.discrete[model.columns]
    on_grid = model.step_to(model.moved(model.point.x, step.direction))
    return np.where(discrete, on_grid, model.down), np.where(discrete, on_grid, model.up)
