"""SciPy's bounds and constraints, as the user wrote them, in our terms."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning

import cea_interop as cea

Floats = NDArray[np.float64]


def to_space(bounds: Any, integrality: Any, dimension: int) -> cea.Space:
    if bounds is None:
        raise ValueError("this method searches a box: give finite bounds for every variable")
    pairs = zip(bounds.lb, bounds.ub, strict=True) if isinstance(bounds, Bounds) else bounds
    variables = cea.Space(pairs).variables
    if len(variables) not in (1, dimension):
        raise ValueError(f"x0 has {dimension} variables, but there are {len(variables)} bounds")
    if np.size(integrality) not in (1, dimension):
        raise ValueError(f"integrality needs one flag for each of the {dimension} variables")
    whole = np.broadcast_to(np.asarray(integrality, dtype=bool), dimension)
    return cea.Space(
        cea.Integer(math.ceil(variable.lower), math.floor(variable.upper)) if flag else variable
        for variable, flag in zip(variables * (dimension // len(variables)), whole, strict=True)
    )


class Constraint:
    """lower <= fun(x) <= upper, where equal limits make an equality."""

    def __init__(self, number: int, given: Any) -> None:
        self.number = number
        self.fun: Callable[[Floats], Any]
        limits: tuple[Any, Any]
        if isinstance(given, LinearConstraint):
            matrix: Any = given.A  # dense or sparse
            self.fun, limits = matrix.dot, (given.lb, given.ub)
        elif isinstance(given, NonlinearConstraint):
            self.fun, limits = given.fun, (given.lb, given.ub)
        elif isinstance(given, Mapping):
            kind = str(given.get("type")).lower()
            if kind not in ("eq", "ineq") or not callable(given.get("fun")):
                raise ValueError(f"constraint {number} needs a 'fun' and 'type' 'eq' or 'ineq'")
            self.fun = lambda x: given["fun"](x, *given.get("args", ()))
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
        self.size: int | None = None
        if np.any(getattr(given, "keep_feasible", False)):
            message = f"keep_feasible of constraint {number} is ignored: only bounds always hold"
            warnings.warn(message, OptimizeWarning, stacklevel=5)

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        """Its parts of g and h."""
        value = np.asarray(self.fun(x.copy()), dtype=float).ravel()
        if self.size is None and len(self.lower) in (1, len(value)):
            self._fix_size(len(value))
        if len(value) != self.size:
            expected = len(self.lower) if self.size is None else self.size
            raise ValueError(f"constraint {self.number} gave {len(value)} values, not {expected}")
        sides = self.signs * (value[self.limited] - self.limits)
        return sides, value[self.equal] - self.lower[self.equal]

    def _fix_size(self, size: int) -> None:
        self.size = size
        self.lower, upper = np.broadcast_to(self.lower, size), np.broadcast_to(self.upper, size)
        self.equal = self.lower == upper
        below = np.flatnonzero(np.isfinite(self.lower) & ~self.equal)
        above = np.flatnonzero(np.isfinite(upper) & ~self.equal)
        self.limited = np.concatenate((below, above))
        self.limits = np.concatenate((self.lower[below], upper[above]))
        self.signs = np.repeat([-1.0, 1.0], (len(below), len(above)))


class Function:
    """f, g and h from one call each of the objective and the constraints."""

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...], constraints: Any) -> None:
        if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable | None):
            constraints = [constraints]
        self.fun, self.args = fun, args
        self.constraints = [Constraint(*numbered) for numbered in enumerate(constraints or ())]
        self._kept: tuple[float, Floats, Floats] | None = None

    def count_constraints(self, x0: Floats) -> tuple[int, int]:
        """Only a call tells. Its values are kept for the next call, which must be for `x0`."""
        self._kept = _, g, h = self(x0)
        return len(g), len(h)

    def __call__(self, x: Floats) -> tuple[float, Floats, Floats]:
        if self._kept is not None:
            kept, self._kept = self._kept, None
            return kept
        f = self.fun(x.copy(), *self.args)
        if f is None or np.size(f) != 1:
            raise ValueError(f"the objective must return one number, got {f!r:.80}")
        parts = [constraint(x) for constraint in self.constraints]
        g, h = map(np.concatenate, zip(*parts, strict=True)) if parts else np.empty((2, 0))
        return np.asarray(f).item(), g, h
