"""The quadratic programme (QP) that gives a descent's step."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.local.model import LinearModel
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.quadratic import solve_qp


@dataclass
class QpStep(PlainData):
    """A QP's solution. `duals` are those of the bounds, then of the scaled constraints.

    A dual is positive at an upper limit.
    """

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
) -> QpStep | None:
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
    return QpStep(np.minimum(np.maximum(found[0] * size, box[0]), box[1]), found[1] * size)


def rounded(model: LinearModel, step: QpStep) -> tuple[Floats, Floats]:
    """The box that holds the discrete variables at the grid points nearest to `step`."""
    discrete = model.domain.discrete[model.columns]
    on_grid = model.step_to(model.moved(model.point.x, step.direction))
    return np.where(discrete, on_grid, model.step_low), np.where(discrete, on_grid, model.step_high)
