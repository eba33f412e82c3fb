"""g01 to g13, from the appendix of Runarsson and Yao (2005). Maximised problems are negated.

Best values are those at an equality tolerance of 1e-4.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cea_interop.core.problem import Problem
from cea_interop.goals.evaluations import EQ_TOL
from cea_interop.numerics.arrays import Floats
from cea_interop.space.space import SpaceLike

Inequalities = tuple[Floats, Floats]
Equalities = tuple[Floats, Floats | None, Floats]


def columns(*values: Floats) -> Floats:
    """Put arrays (n,) side by side, as one column per constraint."""
    return np.array(values).T


def g01(x: Floats) -> Inequalities:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, _ = x.T
    f = 5 * (x[:, :4] - x[:, :4] ** 2).sum(axis=1) - x[:, 4:].sum(axis=1)
    return f, columns(
        2 * x1 + 2 * x2 + x10 + x11 - 10,
        2 * x1 + 2 * x3 + x10 + x12 - 10,
        2 * x2 + 2 * x3 + x11 + x12 - 10,
        -8 * x1 + x10,
        -8 * x2 + x11,
        -8 * x3 + x12,
        -2 * x4 - x5 + x10,
        -2 * x6 - x7 + x11,
        -2 * x8 - x9 + x12,
    )


def g02(x: Floats) -> Inequalities:
    """Keane's bump, in any dimension. It is undefined at the origin."""
    n = x.shape[1]
    cos2 = np.cos(x) ** 2
    norm = np.sqrt((np.arange(1, n + 1) * x**2).sum(axis=1))
    with np.errstate(divide="ignore", invalid="ignore"):
        f = -np.abs(((cos2**2).sum(axis=1) - 2 * cos2.prod(axis=1)) / norm)
    return f, columns(0.75 - x.prod(axis=1), x.sum(axis=1) - 7.5 * n)


def g03(x: Floats) -> Equalities:
    n = x.shape[1]
    return -(n ** (n / 2)) * x.prod(axis=1), None, columns((x**2).sum(axis=1) - 1)


def g04(x: Floats) -> Inequalities:
    x1, x2, x3, x4, x5 = x.T
    f = 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    return f, columns(u - 92, -u, v - 110, 90 - v, w - 25, 20 - w)


def g05(x: Floats) -> Equalities:
    x1, x2, x3, x4 = x.T
    f = 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3
    h = columns(
        1000 * np.sin(-x3 - 0.25) + 1000 * np.sin(-x4 - 0.25) + 894.8 - x1,
        1000 * np.sin(x3 - 0.25) + 1000 * np.sin(x3 - x4 - 0.25) + 894.8 - x2,
        1000 * np.sin(x4 - 0.25) + 1000 * np.sin(x4 - x3 - 0.25) + 1294.8,
    )
    return f, columns(x3 - x4 - 0.55, x4 - x3 - 0.55), h


def g06(x: Floats) -> Inequalities:
    x1, x2 = x.T
    return (x1 - 10) ** 3 + (x2 - 20) ** 3, columns(
        100 - (x1 - 5) ** 2 - (x2 - 5) ** 2, (x1 - 6) ** 2 + (x2 - 5) ** 2 - 82.81
    )


# Eq. 21 multiplied out. A row each for f and g1 to g8: the factors of x1..x10, of their squares,
# of x1 x2, and the constant.
_G07 = np.array(
    [
        [-14, -16, -20, -40, -6, -4, 0, -154, -40, -14, 1, 1, 1, 4, 1, 2, 5, 7, 2, 1, 1, 1352],
        [4, 5, 0, 0, 0, 0, -3, 9, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -105],
        [10, -8, 0, 0, 0, 0, -17, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        [-8, 2, 0, 0, 0, 0, 0, 0, 5, -2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -12],
        [-12, -24, 0, -7, 0, 0, 0, 0, 0, 0, 3, 4, 2, 0, 0, 0, 0, 0, 0, 0, 0, -72],
        [0, 8, -12, -2, 0, 0, 0, 0, 0, 0, 5, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, -4],
        [0, -8, 0, 0, 14, -6, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 0, 0, 0, 0, -2, 8],
        [-8, -16, 0, 0, 0, -1, 0, 0, 0, 0, 0.5, 2, 0, 0, 3, 0, 0, 0, 0, 0, 0, 34],
        [-3, 6, 0, 0, 0, 0, 0, 0, -192, -7, 0, 0, 0, 0, 0, 0, 0, 0, 12, 0, 0, 768],
    ]
)


def g07(x: Floats) -> Inequalities:
    """g07 as one matrix product, which replaces over a hundred array operations."""
    terms = np.ones((len(x), 22))
    terms[:, :10], terms[:, 10:20], terms[:, 20] = x, x * x, x[:, 0] * x[:, 1]
    values = np.einsum("ij,kj->ik", terms, _G07)  # unlike BLAS, the same sums in any batch
    return values[:, 0], values[:, 1:]


def g08(x: Floats) -> Inequalities:
    """g08, which is undefined where x1 is 0."""
    x1, x2 = x.T
    with np.errstate(divide="ignore", invalid="ignore"):
        f = -(np.sin(2 * np.pi * x1) ** 3) * np.sin(2 * np.pi * x2) / (x1**3 * (x1 + x2))
    return f, columns(x1**2 - x2 + 1, 1 - x1 + (x2 - 4) ** 2)


def g09(x: Floats) -> Inequalities:
    x1, x2, x3, x4, x5, x6, x7 = x.T
    s1, s2, s3, s4, s5, s6, s7 = x.T**2
    f = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + s3**2 + 3 * (x4 - 11) ** 2 + 10 * s5**2 * s5
    f += 7 * s6 + s7**2 - 4 * x6 * x7 - 10 * x6 - 8 * x7
    return f, columns(
        2 * s1 + 3 * s2**2 + x3 + 4 * s4 + 5 * x5 - 127,
        7 * x1 + 3 * x2 + 10 * s3 + x4 - x5 - 282,
        23 * x1 + s2 + 6 * s6 - 8 * x7 - 196,
        4 * s1 + s2 - 3 * x1 * x2 + 2 * s3 + 5 * x6 - 11 * x7,
    )


def g10(x: Floats) -> Inequalities:
    x1, x2, x3, x4, x5, x6, x7, x8 = x.T
    return x1 + x2 + x3, columns(
        0.0025 * (x4 + x6) - 1,
        0.0025 * (x5 + x7 - x4) - 1,
        0.01 * (x8 - x5) - 1,
        -x1 * x6 + 833.33252 * x4 + 100 * x1 - 83333.333,
        -x2 * x7 + 1250 * x5 + x2 * x4 - 1250 * x4,
        -x3 * x8 + 1250000 + x3 * x5 - 2500 * x5,
    )


def g11(x: Floats) -> Equalities:
    x1, x2 = x.T
    return x1**2 + (x2 - 1) ** 2, None, columns(x2 - x1**2)


def g12(x: Floats) -> Inequalities:
    """g12, which is feasible inside any of 729 spheres, so the nearest centre decides."""
    centre = np.clip(np.rint(x), 1, 9)
    f = (((x - 5) ** 2).sum(axis=1) - 100) / 100
    return f, columns(((x - centre) ** 2).sum(axis=1) - 0.0625)


def g13(x: Floats) -> Equalities:
    x1, x2, x3, x4, x5 = x.T
    h = columns((x**2).sum(axis=1) - 10, x2 * x3 - 5 * x4 * x5, x1**3 + x2**3 + 1)
    return np.exp(x.prod(axis=1)), None, h


# name: function, bounds, inequalities, equalities, best value
_PROBLEMS: dict[str, tuple[Callable[[Floats], Any], SpaceLike, int, int, float]] = {
    "g01": (g01, [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], 9, 0, -15.0),
    "g02": (g02, [(0, 10)] * 20, 2, 0, -0.8036191041),
    "g03": (g03, [(0, 1)] * 10, 0, 1, -1.0005001000),
    "g04": (g04, [(78, 102), (33, 45)] + [(27, 45)] * 3, 6, 0, -30665.5386717833),
    "g05": (g05, [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, 2, 3, 5126.4967140071),
    "g06": (g06, [(13, 100), (0, 100)], 2, 0, -6961.8138755802),
    "g07": (g07, [(-10, 10)] * 10, 8, 0, 24.3062090682),
    "g08": (g08, [(0, 10)] * 2, 2, 0, -0.0958250414),
    "g09": (g09, [(-10, 10)] * 7, 4, 0, 680.6300573744),
    "g10": (g10, [(100, 10000)] + [(1000, 10000)] * 2 + [(10, 1000)] * 5, 6, 0, 7049.2480205287),
    "g11": (g11, [(-1, 1)] * 2, 0, 1, 0.7499),
    "g12": (g12, [(0, 10)] * 3, 1, 0, -1.0),
    "g13": (g13, [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, 0, 3, 0.0539415140),
}


def names() -> list[str]:
    return list(_PROBLEMS)


def load(name: str) -> Problem:
    function, bounds, n_ineq, n_eq, best_known = _PROBLEMS[name]
    return Problem(
        function,
        bounds,
        n_ineq=n_ineq,
        n_eq=n_eq,
        vectorized=True,
        eq_tol=EQ_TOL,
        name=f"g/{name}",
        best_known=best_known,
        budget=350_000,
    )
