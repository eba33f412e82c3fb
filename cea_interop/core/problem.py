"""A function to optimise, with its space and constraint counts."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from cea_interop.common.checks import finite_number, whole_number
from cea_interop.goals.evaluations import EQ_TOL, checked_values
from cea_interop.numerics.arrays import Floats, as_floats
from cea_interop.space.requirements import Requirement, Requirements, listed
from cea_interop.space.space import Space, SpaceLike, checked_rows

UNNAMED = "problem"


def evaluated_elsewhere(x: Any) -> Any:
    """The function of a problem whose values are told from outside."""
    raise ValueError("this problem has no function: its values are told from outside")


class Problem:
    """Minimise (or maximise) f subject to g <= 0 and |h| <= eq_tol.

    `fn` returns f, (f, g) or (f, g, h). It gets one row, as a dict when the variables have names,
    or with `vectorized=True` an (n, d) array. NaN marks a failed evaluation.

    Without an `eq_tol`, equalities count as met within 1e-4, and `auto` meets them as closely as it
    can. `requires` has what costs nothing to check: formulas such as "a + b <= 1", and functions
    of a point that return g <= 0. No point that breaks one is evaluated.

    `name`, `title` and `best_known` label logs and reports, and no algorithm sees them. `budget`
    and `x0` are the defaults of a run.
    """

    def __init__(
        self,
        fn: Callable[[Any], Any],
        space: SpaceLike,
        *,
        n_ineq: int = 0,
        n_eq: int = 0,
        vectorized: bool = False,
        maximize: bool = False,
        eq_tol: float | None = None,
        requires: Iterable[Requirement] = (),
        x0: Any = None,
        name: str = UNNAMED,
        title: str = "",
        best_known: float | None = None,
        budget: int | None = None,
    ) -> None:
        if not callable(fn):
            raise ValueError(f"fn must be a function, got {fn!r}")
        self.fn = fn
        self.space = Space(space)
        self.n_ineq = whole_number(n_ineq, "n_ineq")
        self.n_eq = whole_number(n_eq, "n_eq")
        self.vectorized = bool(vectorized)
        self.maximize = bool(maximize)
        self._eq_tol = None if eq_tol is None else finite_number(eq_tol, "eq_tol", 0.0)
        self.requires = listed(requires)
        Requirements(self.space, self.requires)  # refuses a wrong formula
        self.x0 = None if x0 is None else checked_rows(self.space, x0, "x0")
        self.name = str(name)
        self.title = str(title)
        self.best_known = None if best_known is None else finite_number(best_known, "best_known")
        self.budget = None if budget is None else whole_number(budget, "budget", 1)

    @property
    def eq_tol(self) -> float:
        return EQ_TOL if self._eq_tol is None else self._eq_tol

    @eq_tol.setter
    def eq_tol(self, value: float) -> None:
        self._eq_tol = finite_number(value, "eq_tol", 0.0)

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {len(self.space)} variables, "
            f"{self.n_ineq} inequalities, {self.n_eq} equalities>"
        )

    def evaluate(self, x: Any) -> tuple[Floats, Floats, Floats]:
        """f (n,), g (n, n_ineq) and h (n, n_eq) at the rows x (n, d), or at one row."""
        rows = np.atleast_2d(as_floats(x, "x"))
        if rows.ndim != 2 or rows.shape[1] != len(self.space):
            raise ValueError(f"x must have shape (n, {len(self.space)}), got {np.shape(x)}")
        count = len(rows)
        if self.vectorized and count:
            return self._checked(self.fn(rows), count)
        f, g, h = np.empty(count), np.empty((count, self.n_ineq)), np.empty((count, self.n_eq))
        for at, row in enumerate(rows):
            output = self.fn(self.space.decode(row) if self.space.named else row)
            f[at : at + 1], g[at : at + 1], h[at : at + 1] = self._checked(output, 1)
        return f, g, h

    def _checked(self, output: Any, count: int) -> tuple[Floats, Floats, Floats]:
        # Without constraints, the list that a vectorised function returns is f itself.
        plain_list = self.vectorized and not (self.n_ineq or self.n_eq)
        several = isinstance(output, tuple) or (isinstance(output, list) and not plain_list)
        parts = output if several else (output,)
        try:
            if not 1 <= len(parts) <= 3 or parts[0] is None:
                raise ValueError(f"got {output!r:.80}")
            return checked_values(count, self.n_ineq, self.n_eq, *parts)
        except ValueError as error:
            raise ValueError(f"the function must return f, (f, g) or (f, g, h): {error}") from None


def states_eq_tol(problem: Problem) -> bool:
    return problem._eq_tol is not None


def evaluate_batch(problem: Problem, rows: Floats) -> tuple[Floats, Floats, Floats]:
    """`evaluate` for a vectorised problem, on rows that are checked and that it may change."""
    if getattr(problem.evaluate, "__func__", None) is not Problem.evaluate or not len(rows):
        return checked_values(len(rows), problem.n_ineq, problem.n_eq, *problem.evaluate(rows))
    return problem._checked(problem.fn(rows), len(rows))
