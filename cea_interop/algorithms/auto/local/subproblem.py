"""The quadratic programme that gives a step, solved by DAQP."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.local.model import LinearModel
from cea_interop.core.plain_data import PlainData
from cea_interop.numerics.arrays import Floats

_FAR = 1e30  # DAQP's infinity
_SOFT = 8  # DAQP's flag for a constraint that may be missed at a quadratic cost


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

    With `softness`, a constraint that is missed by s costs s² / (2 softness) instead, with s
    measured in the Hessian's norm. `size` is the expected length of d, which the solver's
    tolerances are taken relative to.
    """
    import daqp

    count = len(gradient)
    low = np.concatenate((box[0], np.where(model.movable, limits[0] - model.values, -np.inf)))
    high = np.concatenate((box[1], np.where(model.movable, limits[1] - model.values, np.inf)))
    sense = np.zeros(len(low), dtype=np.intc)
    if softness:
        sense[count:] = _SOFT
    weight = float(hessian.diagonal().max())
    direction, _, status, info = daqp.solve(
        hessian / weight,
        gradient / (weight * size),
        model.rows,
        np.minimum(high / size, _FAR),
        np.maximum(low / size, -_FAR),
        sense,
        dual_start=warm,
        primal_tol=1e-11,
        rho_soft=softness or 1e-6,
        eps_prox=0,
        iter_limit=50 + 10 * count,
    )
    duals = info["lam"] * (weight * size)
    if status > 0 and np.isfinite(direction @ direction + duals @ duals):
        return Step(np.minimum(np.maximum(direction * size, box[0]), box[1]), duals)
    return None


def rounded(model: LinearModel, step: Step) -> tuple[Floats, Floats]:
    """The box that holds the discrete variables at the grid points nearest to `step`."""
    discrete = model.domain.discrete[model.columns]
    on_grid = model.step_to(model.moved(model.point.x, step.direction))
    return np.where(discrete, on_grid, model.down), np.where(discrete, on_grid, model.up)
