"""SciPy's bounds and objective, as the user wrote them, in our terms."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds

import cea_interop as cea
from cea_scipy.constraints import Floats, ScipyConstraint, takes_seed, values_of


def to_space(bounds: Any, integrality: Any, dimension: int) -> cea.Space:
    pairs = zip(bounds.lb, bounds.ub, strict=True) if isinstance(bounds, Bounds) else bounds
    pairs = [(None, None)] if pairs is None or not len(pairs := list(pairs)) else pairs
    variables = cea.Space([_end(side) for side in pair] for pair in pairs).variables
    if len(variables) not in (1, dimension):
        raise ValueError(f"x0 has {dimension} variables, but there are {len(variables)} bounds")
    if np.size(integrality) not in (1, dimension):
        raise ValueError(f"integrality needs one flag for each of the {dimension} variables")
    whole = np.broadcast_to(np.asarray(integrality, dtype=bool), dimension)
    return cea.Space(
        cea.Integer(np.ceil(variable.lower), np.floor(variable.upper)) if flag else variable
        for variable, flag in zip(variables * (dimension // len(variables)), whole, strict=True)
    )


def _end(given: Any) -> Any:
    """A bound as a number. SciPy also takes an array of one, and a huge float for infinity."""
    end = np.asarray(given).item()
    return np.inf * end if isinstance(end, float) and abs(end) > 1e150 else end


def nearest_point(space: cea.Space, x0: Any) -> Floats:
    given = np.asarray(x0, dtype=float).ravel()
    if np.isnan(given).any():
        raise ValueError(f"x0 must hold numbers, got {given}")
    whole = [isinstance(variable, cea.Integer) for variable in space.variables]
    start: Floats = np.clip(np.where(whole, np.rint(given), given), space.lower, space.upper)
    return start


class ScipyFunction:
    """Gives f, g and h from one call each of the objective and the constraints.

    In a seeded run, those of them that have an argument `seed` get the same one.
    """

    def __init__(
        self, fun: Callable[..., Any], args: tuple[Any, ...], constraints: list[ScipyConstraint]
    ) -> None:
        self.fun, self.args, self.constraints = fun, args, constraints
        self._first: dict[bytes, tuple[float, Floats, Floats]] = {}
        self._takes_seed = takes_seed(fun)

    def check_seeded(self) -> None:
        """Raise ValueError unless the functions can take the seed of a run."""
        random = [constraint for constraint in self.constraints if constraint.takes_seed]
        if not (random or self._takes_seed):
            raise ValueError(
                "with seeded=True the objective or a constraint needs an argument called seed, as "
                "in fun(x, *args, seed). If none has a seed, state noisy=True instead"
            )
        if kept := [constraint.number for constraint in random if constraint.kept.any()]:
            raise ValueError(f"constraint {kept[0]} takes a seed, so it cannot be keep_feasible")

    def count_constraints(self, x0: Floats) -> tuple[int, int]:
        """The sizes of g and h, from a call at `x0` whose values are kept for the run."""
        self._first[x0.tobytes()] = _, g, h = self(x0)
        return len(g), len(h)

    def __call__(self, x: Floats, seed: int | None = None) -> tuple[float, Floats, Floats]:
        if self._first and (kept := self._first.pop(x.tobytes(), None)):
            return kept
        keywords = {"seed": seed} if self._takes_seed and seed is not None else {}
        f = self.fun(x.copy(), *self.args, **keywords)
        if f is None or np.size(f) != 1:
            hint = ". For several objectives, use cea_interop.minimize with n_obj" * (
                np.size(f) > 1
            )
            raise ValueError(f"the objective must return one number, got {f!r:.80}{hint}")
        return np.asarray(f).item(), *values_of(self.constraints, x, seed)

    def of_pair(self, run: tuple[Floats, int]) -> tuple[float, Floats, Floats]:
        """The values of a point and its seed, as the one argument that any `map` passes."""
        return self(*run)


class MappedFunction:
    """Evaluates a whole batch through the user's `map`."""

    def __init__(self, function: ScipyFunction, mapper: Callable[..., Any]) -> None:
        self._function, self._mapper = function, mapper

    def __call__(self, rows: Floats, seeds: Any = None) -> tuple[Floats, ...]:
        if seeds is None:
            values = self._mapper(self._function, list(rows))
        else:
            runs = list(zip(rows, seeds.tolist(), strict=True))
            values = self._mapper(self._function.of_pair, runs)
        return tuple(map(np.array, zip(*values, strict=True)))
