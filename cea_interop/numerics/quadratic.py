"""Convex quadratic programmes, solved by DAQP."""

import numpy as np

from cea_interop.numerics.arrays import Floats

_INFINITY = 1e30  # as DAQP writes it
_SOFT = 8  # DAQP's flag for a constraint that may be missed at a quadratic cost


def solve_qp(
    hessian: Floats,
    gradient: Floats,
    rows: Floats,
    low: Floats,
    high: Floats,
    warm: Floats | None = None,
    n_soft: int = 0,
    softness: float = 1e-4,
    tolerance: float = 1e-11,
) -> tuple[Floats, Floats] | None:
    """The x that minimises gradient·x + x·hessian·x / 2, and its duals, if there is one.

    `low` and `high` bound x, then `rows` @ x. The first `n_soft` rows may be missed: a miss s, in
    the Hessian's norm, costs s² / (2 `softness`). `tolerance` is absolute.
    """
    import daqp

    d = len(gradient)
    sense = np.zeros(len(low), dtype=np.intc)
    sense[d : d + n_soft] = _SOFT
    weight = float(hessian.diagonal().max())
    x, _, status, info = daqp.solve(
        hessian / weight,
        gradient / weight,
        np.ascontiguousarray(rows),
        np.minimum(high, _INFINITY),
        np.maximum(low, -_INFINITY),
        sense,
        dual_start=warm,
        primal_tol=tolerance,
        rho_soft=softness,
        eps_prox=0,
        iter_limit=50 + 10 * d,
    )
    duals = info["lam"] * weight
    if status > 0 and np.isfinite(x @ x + duals @ duals):
        return np.minimum(np.maximum(x, low[:d]), high[:d]), duals
    return None
