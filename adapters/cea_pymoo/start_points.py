"""pymoo's `sampling` and `x0`, in any of their forms, as our start points."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.operators.sampling.rnd import PermutationRandomSampling

import cea_interop as cea
from cea_pymoo.conversion import Floats, as_rows


def individuals(given: Any, problem: Any, count: int, rng: np.random.Generator) -> list[Any]:
    """The start points as individuals. A sampling operator is asked for `count` of them."""
    if given is None:
        return []
    if isinstance(given, PermutationRandomSampling):
        raise ValueError("cea-interop has no permutations: sort by real keys in your problem")
    if callable(given):
        given = given(problem, count, random_state=rng)
    if isinstance(given, Individual | Population):
        return [given] if isinstance(given, Individual) else list(given)
    points: list[Any] = [given] if isinstance(given, Mapping) else list(given)
    if points and np.ndim(points[0]) == 0 and not isinstance(points[0], Mapping):
        points = [points]
    return [Individual(X=x if isinstance(x, Mapping) else np.asarray(x)) for x in points]


def is_evaluated(individual: Any) -> bool:
    return individual.F is not None and np.size(individual.F) > 0


def nearest_rows(space: cea.Space, starts: list[Any]) -> Floats:
    """The nearest points in the space. pymoo allows starts beyond bounds or between integers."""
    rows = as_rows(space, [individual.X for individual in starts])
    whole = [isinstance(variable, cea.Integer) for variable in space.variables]
    nearest: Floats = np.where(whole, np.rint(rows), rows).clip(space.lower, space.upper)
    return nearest
