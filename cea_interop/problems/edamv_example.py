"""The example of Molina Pérez, Portilla-Flores, Mezura-Montes and Vega-Alvarado, eq. 12."""

from cea_interop.core.problem import Problem
from cea_interop.numerics.arrays import Floats
from cea_interop.problems.g_suite import Inequalities, columns
from cea_interop.space.variables import Integer


def disc(points: Floats) -> Inequalities:
    """The example's f and g. Its optimum (0, 2) is the only feasible point with y = 2."""
    x, y = points.T
    return 2 * (x - 1) ** 2 + (y - 3) ** 2, columns(x**2 + y**2 - 4)


def names() -> list[str]:
    return ["eq12"]


def load(name: str) -> Problem:
    if name not in names():
        raise KeyError(name)
    return Problem(
        disc,
        [(-3, 3), Integer(-3, 3)],
        n_ineq=1,
        vectorized=True,
        name="edamv/eq12",
        title="A disc cut into feasible parts of different sizes",
        best_known=3.0,
        budget=180_000,
    )
