"""The three problems of Simionescu, Beale and Dozier (2004).

They are g06 and g08 with the variables exchanged and a smaller box, and g02 in two variables.
"""

from collections.abc import Callable

from cea_interop.core.problem import Problem
from cea_interop.numerics.arrays import Floats
from cea_interop.problems.g_suite import Inequalities, g02, g06, g08
from cea_interop.space.space import SpaceLike


def sickle(x: Floats) -> Inequalities:
    """The problem of eqs. 9 and 10.

    The printed g2 has x1 twice, which would admit values below the optimum.
    """
    return g06(x[:, ::-1])


def sines(x: Floats) -> Inequalities:
    """The problem of eqs. 12 and 13, to be maximised."""
    f, g = g08(x[:, ::-1])
    return -f, g


# name: function, bounds, best value, title
_PROBLEMS: dict[str, tuple[Callable[[Floats], Inequalities], SpaceLike, float, str]] = {
    "sickle": (sickle, [(0, 10), (14, 15.5)], -6961.8138755802, "Problem 1: the sickle"),
    "sines": (sines, [(3.2, 5.2), (0.9, 2.1)], 0.0958250414, "Problem 2: a product of sines"),
    "keane": (g02, [(0, 10), (0, 10)], -0.36497975, "Problem 3: Keane's bump"),
}


def names() -> list[str]:
    return list(_PROBLEMS)


def load(name: str) -> Problem:
    function, bounds, best_known, title = _PROBLEMS[name]
    return Problem(
        function,
        bounds,
        n_ineq=2,
        vectorized=True,
        maximize=function is sines,
        name=f"umda/{name}",
        title=title,
        best_known=best_known,
        budget=5000,
    )
