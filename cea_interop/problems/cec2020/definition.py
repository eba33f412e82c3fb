"""What every problem of the suite has in common: its name, its budget and how it is called."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cea_interop.core.problem import Problem
from cea_interop.goals.evaluations import EQ_TOL
from cea_interop.numerics.arrays import Floats
from cea_interop.space.variables import Integer

Variables = Sequence[tuple[float, float] | Integer]
Values = tuple[Floats, Floats | None, Floats | None]
Formulas = Callable[[Floats], Any]
Filler = Callable[[Floats, Floats, Floats, Floats], None]

# (largest dimension, evaluations), from the competition's guidelines
_BUDGETS = ((10, 100_000), (30, 200_000), (50, 400_000), (150, 800_000))
_LARGEST_BUDGET = 1_000_000


def define(
    code: str,
    title: str,
    fn: Formulas,
    space: Variables,
    *,
    n_ineq: int = 0,
    n_eq: int = 0,
    best_known: float | None,
) -> Problem:
    """Make problem `code` from a function that maps (n, d) points to f, (f, g) or (f, g, h).

    As in the competition, `fn` sees integer variables rounded. Poles and overflows inside the
    bounds are part of the suite, so they yield inf or NaN without a warning.
    """
    integer = np.array([isinstance(variable, Integer) for variable in space])
    return Problem(
        partial(_evaluate, fn, integer if integer.any() else None),
        list(space),
        n_ineq=n_ineq,
        n_eq=n_eq,
        vectorized=True,
        eq_tol=EQ_TOL,
        name=f"cec2020/{code}",
        title=title,
        best_known=best_known,
        budget=next((evals for limit, evals in _BUDGETS if len(space) <= limit), _LARGEST_BUDGET),
    )


def define_compiled(
    code: str,
    title: str,
    fill: Filler,
    space: Variables,
    *,
    n_ineq: int = 0,
    n_eq: int = 0,
    best_known: float | None,
) -> Problem:
    """Like `define`, from a kernel `fill(x, f, g, h)` that writes every entry of f, g and h."""
    fn = partial(_allocate_and_fill, fill, n_ineq, n_eq)
    return define(code, title, fn, space, n_ineq=n_ineq, n_eq=n_eq, best_known=best_known)


def catalogue(*definitions: partial[Problem]) -> dict[str, Callable[[], Problem]]:
    """Key deferred calls of `define` or `define_compiled` by their problem's code."""
    return {definition.args[0]: definition for definition in definitions}


def columns(*constraints: Floats) -> Floats:
    """Put k arrays of shape (n,) side by side, without the call overhead of `np.stack`."""
    # Row-major, so that sums along a row add up in the same order for every n.
    return np.array(constraints).T.copy()


@np.errstate(all="ignore")
def _evaluate(fn: Formulas, integer: NDArray[np.bool_] | None, x: Floats) -> Any:
    return fn(x if integer is None else np.where(integer, np.rint(x), x))


def _allocate_and_fill(fill: Filler, n_ineq: int, n_eq: int, x: Floats) -> Values:
    n = len(x)
    f, g, h = np.empty(n), np.empty((n, n_ineq)), np.empty((n, n_eq))
    fill(x.copy(), f, g, h)  # Numba compiles anew for strided or read-only input.
    return f, g, h
