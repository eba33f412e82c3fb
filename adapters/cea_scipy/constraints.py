"""SciPy's constraints, as the user wrote them: as g and h, or as `requires`."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from _cea_adapters.booleans import BooleanCheck, has_booleans

Floats = NDArray[np.float64]


def takes_seed(fun: Callable[..., Any]) -> bool:
    """Whether a function has an argument called `seed`."""
    try:
        return "seed" in inspect.signature(fun).parameters
    except (TypeError, ValueError):  # a compiled function may have no signature
        return False


def read_constraints(constraints: Any, dimension: int) -> list["ScipyConstraint"]:
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable | None):
        constraints = [constraints]
    given = () if constraints is None else constraints
    booleans = BooleanCheck()
    return [ScipyConstraint(at, item, dimension, booleans) for at, item in enumerate(given)]


class ScipyConstraint:
    """A constraint lower <= fun(x) <= upper. Equal limits make an equality.

    `matrix` is None unless it is linear, and `kept` holds SciPy's `keep_feasible`.
    """

    def __init__(self, number: int, given: Any, dimension: int, booleans: BooleanCheck) -> None:
        self.number, self._booleans = number, booleans
        self.fun: Callable[..., Any]
        self.args: Any = ()
        self.matrix: Any = None
        limits: tuple[Any, Any]
        if isinstance(given, LinearConstraint):
            matrix: Any = given.A  # dense or sparse
            self.matrix = csr_array(matrix).astype(float)
            if self.matrix.shape[1] != dimension:
                raise ValueError(f"constraint {number} needs {dimension} columns, one per variable")
            self.fun, limits = self.matrix.dot, (given.lb, given.ub)
        elif isinstance(given, NonlinearConstraint):
            self.fun, limits = given.fun, (given.lb, given.ub)
        elif isinstance(given, Mapping):
            kind = str(given.get("type")).lower()
            if kind not in ("eq", "ineq") or not callable(given.get("fun")):
                raise ValueError(f"constraint {number} needs a 'fun' and 'type' 'eq' or 'ineq'")
            self.fun = given["fun"]
            self.args = given.get("args", ())
            limits = (0.0, 0.0 if kind == "eq" else np.inf)
        else:
            raise ValueError(
                f"constraint {number} must be a dict, LinearConstraint or NonlinearConstraint, "
                f"got {given!r}"
            )
        lower, upper = np.broadcast_arrays(*(np.asarray(side, float).ravel() for side in limits))
        if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
            raise ValueError(f"constraint {number} can never hold: lb is {lower}, ub is {upper}")
        self.lower, self.upper = lower, upper
        self.kept = np.asarray(getattr(given, "keep_feasible", False), dtype=bool).ravel()
        self.size: int | None = None
        self.takes_seed = takes_seed(self.fun)

    def formulas(self, eq_tol: float | None) -> list[str]:
        """A linear constraint as formulas for `requires`, in the variables x0, x1, …."""
        found, count = [], self.matrix.shape[0]
        limits = (np.broadcast_to(side, count).tolist() for side in (self.lower, self.upper))
        for at, (lower, upper) in enumerate(zip(*limits, strict=True)):
            part = slice(*self.matrix.indptr[at : at + 2])
            terms = zip(self.matrix.data[part].tolist(), self.matrix.indices[part], strict=True)
            total = " + ".join(f"{slope!r} * x{column}" for slope, column in terms) or "0"
            if lower == upper:
                found.append(f"{total} == {lower!r}" + (f" +- {eq_tol!r}" if eq_tol else ""))
                continue
            found += [f"{total} >= {lower!r}"] * (lower > -np.inf)
            found += [f"{total} <= {upper!r}"] * (upper < np.inf)
        return found

    def keep_feasible_values(self, x: Floats) -> Floats:
        """The g that `keep_feasible` marks. As in SciPy, it does not apply to equalities."""
        g = self(x)[0]
        kept: Floats = g[np.broadcast_to(self.kept, len(self.lower))[self.limited]]
        return kept

    def __call__(self, x: Floats, seed: int | None = None) -> tuple[Floats, Floats]:
        """The entries of g and of h that this constraint gives at `x`."""
        keywords = {"seed": seed} if self.takes_seed and seed is not None else {}
        given = self.fun(x.copy(), *self.args, **keywords)
        value = np.asarray(given, dtype=float).ravel()
        if has_booleans(given):
            self._booleans.warn(self.number, self._meaning_of_booleans())
        if self.size is None and len(self.lower) in (1, len(value)):
            self._fix_size(len(value))
        if len(value) != self.size:
            expected = len(self.lower) if self.size is None else self.size
            raise ValueError(f"constraint {self.number} gave {len(value)} values, not {expected}")
        g = self.signs * (value[self.limited] - self.limits)
        return g, value[self.equal] - self.lower[self.equal]

    def _meaning_of_booleans(self) -> str:
        lower, upper = self.lower[0], self.upper[0]
        true, false = ("met" if lower <= value <= upper else "BROKEN" for value in (1, 0))
        return (
            f"It holds where its value is from {lower:g} to {upper:g}, so True counts as 1, which "
            f"is {true}, and False as 0, which is {false}. For a >= b, return a - b with the type "
            "'ineq', or with the limits 0 and inf: the amount also guides the search"
        )

    def _fix_size(self, size: int) -> None:
        self.size = size
        self.lower, upper = np.broadcast_to(self.lower, size), np.broadcast_to(self.upper, size)
        self.upper, self.equal = upper, self.lower == upper
        below = np.flatnonzero(np.isfinite(self.lower) & ~self.equal)
        above = np.flatnonzero(np.isfinite(upper) & ~self.equal)
        self.limited = np.concatenate((below, above))
        self.limits = np.concatenate((self.lower[below], upper[above]))
        self.signs = np.repeat([-1.0, 1.0], (len(below), len(above)))


def values_of(
    constraints: list[ScipyConstraint], x: Floats, seed: int | None = None
) -> tuple[Floats, Floats]:
    parts = [constraint(x, seed) for constraint in constraints]
    g, h = map(np.concatenate, zip(*parts, strict=True)) if parts else np.empty((2, 0))
    return g, h


def largest_violation(g: Floats, h: Floats) -> float:
    return float(np.concatenate((g, np.abs(h))).max(initial=0.0))
