"""The optimum of one local model, and how it moves when a limit does.

The problem is min f subject to A s + c ≤ 0, with W the Hessian of its Lagrangian. Differentiating
the optimality conditions W s + ∇f + Aᵀλ = 0 and A s + c = δ gives the changes of s and λ with δ.
The gain of relaxing limit i by δ is then λᵢ δ + ½ (dλᵢ/dδ) δ².
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.numerics.arrays import Floats

_FLATTEST = 1e-4  # curvature, with |∇f| = 1: a flatter valley must not make rounding a long step


@dataclass(frozen=True)
class LocalOptimum:
    """The solution for w limits in k variables: `step` (k,) and Lagrange `multipliers` (w,).

    Column i of `moves` (k, w) and of `changes` (w, w) has their derivatives with respect to
    relaxing limit i.
    """

    step: Floats
    multipliers: Floats
    moves: Floats
    changes: Floats


def solve_kkt(gradient: Floats, hessian: Floats, slopes: Floats, excess: Floats) -> LocalOptimum:
    """Solve with all limits active, dropping those with a negative multiplier one by one."""
    held = np.arange(len(excess))
    while True:
        step, multipliers, moves, changes = _on_limits(
            gradient, hessian, slopes[held], excess[held]
        )
        if not len(held) or multipliers.min() >= 0:
            break
        held = np.delete(held, multipliers.argmin())
    place = np.eye(len(excess))[held]
    return LocalOptimum(step, multipliers @ place, moves @ place, place.T @ changes @ place)


def _on_limits(
    gradient: Floats, hessian: Floats, slopes: Floats, excess: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The fields of `LocalOptimum` with every limit as an equality, by the null-space method."""
    q, r = np.linalg.qr(slopes.T, mode="complete")
    count = len(slopes)
    across, along = q[:, :count] @ np.linalg.pinv(r[:count].T), q[:, count:]
    # At a minimum the curvature along the limits is positive, whatever a poor model says.
    curvatures, axes = np.linalg.eigh(along.T @ hessian @ along)
    along = along @ axes
    inverse = (along / np.abs(curvatures).clip(_FLATTEST)) @ along.T
    moves = across - inverse @ hessian @ across
    step = -moves @ excess - inverse @ gradient
    return step, -across.T @ (gradient + hessian @ step), moves, -across.T @ hessian @ moves
