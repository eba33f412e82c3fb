"""A Levenberg-Marquardt step within a radius, and within linear constraints.

It works along the Jacobian's singular vectors, where a step u costs Σ (squares · u² - 2 pull · u).
"""

import numpy as np

from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.quadratic import solve_qp

_MIN_DAMPING = 1e-26  # of the largest squared singular value: below it lies rounding error
_LEAST_GAIN = 1e-10  # of the sum, for a long move: else rounding drives it along a flat direction
_MIN_QP_DAMPING = 1e-16  # the same for the QP, whose rows are divided by the singular values
_NEGLIGIBLE = 1e-2  # of the least squared singular value; also the most that one search step cuts
_DAMPING_STEPS = 8  # of Newton's method on the secular equation, and of the search with a QP
_RADIUS_SLACK = 1.05  # the radius is itself a guess, so need not be met closely
_SOFTNESS = 1e-6  # of constraints that cannot all be met in the trust region


def damping_for(squares: Floats, pull: Floats, radius: float) -> float:
    """The least μ for which pull / (squares + μ) is within the radius (Hebden, 1973)."""
    damping = max(_MIN_DAMPING * squares[0], _LEAST_GAIN / max(radius, 1.0) ** 2)
    damping = max(damping, float((np.abs(pull) / radius - squares).max()))
    for _ in range(_DAMPING_STEPS):
        u = pull / (squares + damping)
        if (length := np.sqrt(u @ u)) <= _RADIUS_SLACK * radius:
            break
        damping += (length / radius - 1) * length**2 / (u @ (u / (squares + damping)))
    return damping


def constrained_step(
    squares: Floats,
    pull: Floats,
    damping: float,
    radius: float,
    limits: tuple[Floats, Floats, Floats],
    n_soft: int,
) -> tuple[Floats, Floats] | None:
    """The u that keeps to the limits, and its duals, with the damping that it then needs.

    `limits` are rows with their lower and upper limits. If not all can be met, the first `n_soft`
    are missed as little as possible.
    """
    least, found = _MIN_QP_DAMPING * squares[0], None
    for _ in range(_DAMPING_STEPS):
        damping = max(damping, least)
        other = _projection(np.sqrt(squares + damping), pull, limits, n_soft)
        if other is None:
            break
        length = np.linalg.norm(other[0])
        if found is not None and length > _RADIUS_SLACK * radius:
            break
        found = other
        if length > radius / 2 or damping <= max(least, _NEGLIGIBLE * squares[-1]):
            break
        damping *= max(length / radius, _NEGLIGIBLE) / 2
    return found


def _projection(
    roots: Floats, pull: Floats, limits: tuple[Floats, Floats, Floats], n_soft: int
) -> tuple[Floats, Floats] | None:
    """The QP in v = roots · u, whose Hessian is the identity however ill-conditioned the fit."""
    rows, low, high = limits
    rows, d = rows / roots, len(roots)
    norms = np.linalg.norm(rows, axis=1)
    norms = np.where(norms > 0, norms, np.inf)  # no step changes such a row
    rows, low, high = rows / norms[:, None], low / norms, high / norms
    low, high = np.where(np.isinf(norms), -np.inf, low), np.where(np.isinf(norms), np.inf, high)
    size = max(float(np.linalg.norm(pull / roots)), low.max(), -high.min(), TINY)
    low, high = np.append([-np.inf] * d, low / size), np.append([np.inf] * d, high / size)
    arguments = np.eye(d), -pull / roots / size, rows, low, high
    found = solve_qp(*arguments) or solve_qp(*arguments, None, n_soft, _SOFTNESS)
    return found and (found[0] * size / roots, 2 * found[1][d:] * size / norms)
