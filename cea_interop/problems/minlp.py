"""F1 to F12 of Liu, Wang, Xin and Wang, "A biobjective perspective for mixed-integer programming".

In F1 to F4 the optimum lies in the smallest of several separate feasible parts. Best values are
those at an equality tolerance of 1e-4; from F7 on they are the best known, not proved.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cea_interop.core.problem import Problem
from cea_interop.goals.evaluations import EQ_TOL
from cea_interop.numerics.arrays import Floats
from cea_interop.problems.g_suite import Equalities, Inequalities, columns, g10, g13
from cea_interop.space.variables import Integer, Ordinal


# The optima of F1 and F2 are isolated points that a search reaches only through the rounding of
# g, so the order of the terms matters.
def f1(points: Floats) -> Inequalities:
    x, y = points.T
    return (x - 1) ** 2 + (y - 3) ** 2, columns((x + 1) ** 2 + (y + 1) ** 2 - 1)


def f2(points: Floats) -> Inequalities:
    x, y1, y2 = points.T
    return x**2 + (y1 - 1) ** 2 + (y2 - 2) ** 2, columns(x**2 + y1**2 + 0.5 * y2**2 - 1.5)


def f3(points: Floats) -> Inequalities:
    x, y = points.T
    return -x - y, columns(y - x - 2.005, x - y + 0.5, 0.505 * x + y - 3.505)


def f4(points: Floats) -> Inequalities:
    x, y = points.T
    return -x - y, columns(y - 3.4, x - y)


def f5(points: Floats) -> Equalities:
    x, y = points.T
    return (x - 0.5) ** 2 + (y - 1) ** 2, None, columns(y - x**2)


def f6(points: Floats) -> Inequalities:
    x, y = points.T
    return (x - 10) ** 3 + (y - 20) ** 3, columns(
        100 - (x - 5) ** 2 - (y - 4.86) ** 2, (x - 8) ** 2 + (y - 5.48) ** 2 - 60
    )


_A = np.array(
    [
        [-16, 2, 0, 1, 0],
        [0, -2, 0, 0.4, 2],
        [-3.5, 0, 2, 0, 0],
        [0, -2, 0, -4, -1],
        [0, -9, -2, 1, -2.8],
        [2, 0, -4, 0, 0],
        [-1, -1, -1, -1, -1],
        [-1, -2, -3, -2, -1],
        [1, 2, 3, 4, 5],
        [1, 1, 1, 1, 1],
    ]
)
_B = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])
_C = np.array(
    [
        [30.0, -20, -10, 32, -10],
        [-20, 39, -6, -31, 32],
        [-10, -6, 10, -6, -10],
        [32, -31, -6, 39, -20],
        [-10, 32, -10, -20, 30],
    ]
)
_D = np.array([4.0, 8, 10, 6, 2])
_E = np.array([-15.0, -27, -36, -18, -12])


def g19(x: Floats) -> Inequalities:
    """Problem 19 of CEC 2006. With einsum, unlike BLAS, a row's value is the same in any batch."""
    u, z = x[:, :10], x[:, 10:]
    cz, dz2 = np.einsum("ij,kj->ik", z, _C), _D * z * z
    f = np.einsum("ij,ij->i", z, cz + 2 * dz2) - np.einsum("ij,j->i", u, _B)
    return f, np.einsum("ij,jk->ik", u, _A) - 2 * cz - 3 * dz2 - _E


def _g10_space(step: int) -> list[Any]:
    """x2, x5 and x7 take the multiples of `step` that lie in their box."""
    large, small = Ordinal(range(1000, 10_001, step)), Ordinal(range(step, 1001, step))
    real = (10, 1000)
    return [(100, 10_000), large, (1000, 10_000), real, small, real, small, real]


def _g19_space(*integers: int) -> list[Any]:
    return [Integer(0, 10) if number in integers else (0, 10) for number in range(1, 16)]


_G13_SPACE = [(-2.3, 2.3), Integer(-2, 2), (-3.2, 3.2), Integer(-3, 3), (-3.2, 3.2)]

# name: function, variables, inequalities, equalities, best value
_PROBLEMS: dict[str, tuple[Callable[[Floats], Any], list[Any], int, int, float]] = {
    "F1": (f1, [(-3, 1), Integer(-3, 1)], 1, 0, 13.0),
    "F2": (f2, [(-10, 10), Integer(-10, 10), Integer(-10, 10)], 1, 0, 1.0),
    "F3": (f3, [(-2, 10), Integer(-2, 10)], 3, 0, -4.0),
    "F4": (f4, [(-1, 100), Integer(-1, 100)], 2, 0, -6.0),
    "F5": (f5, [(-1, 2.1), Integer(-1, 2)], 0, 1, 0.2499500012),
    "F6": (f6, [(-1, 100), Integer(-1, 100)], 2, 0, -6783.581762),
    "F7": (g13, _G13_SPACE, 0, 3, 0.2114388),
    "F8": (g10, _g10_space(20), 6, 0, 7055.5543383),
    "F9": (g10, _g10_space(50), 6, 0, 7083.33171),
    "F10": (g10, _g10_space(100), 6, 0, 7133.33171),
    "F11": (g19, _g19_space(3, 5, 12), 5, 0, 33.506627),
    "F12": (g19, _g19_space(3, 5, 10, 12, 15), 5, 0, 41.739901),
}


def names() -> list[str]:
    return list(_PROBLEMS)


def load(name: str) -> Problem:
    function, variables, n_ineq, n_eq, best_known = _PROBLEMS[name]
    return Problem(
        function,
        variables,
        n_ineq=n_ineq,
        n_eq=n_eq,
        vectorized=True,
        eq_tol=EQ_TOL,
        name=f"minlp/{name}",
        best_known=best_known,
        budget=180_000,
    )
