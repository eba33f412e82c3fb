"""SciPy's differential evolution as a rival for `cea-interop bench`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution

from cea_interop import Categorical, Integer, Problem

Floats = NDArray[np.float64]


class _EvaluationCache:
    """Keeps the latest values, since SciPy asks for a point's values several times.

    It wants a batch's constraints, and then f at its feasible points. While no member of the
    population is feasible, it also wants the members' constraints again in every generation.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._values = np.empty((0, 1 + problem.n_ineq + problem.n_eq))  # f, then g
        self._rows: dict[bytes, int] = {}
        self._latest: list[bytes] = []
        self._was_hit = False

    def _evaluate(self, x: Floats) -> Floats:
        f, g, h = self._problem.evaluate(x)
        values = np.column_stack((f, g, np.abs(h) - self._problem.eq_tol))
        values[np.isinf(f) | np.isnan(values).any(axis=1)] = np.inf  # NaN could pass for the best
        return values

    def _lookup(self, keys: list[bytes]) -> Floats | None:
        known = all(key in self._rows for key in keys)
        return self._values[[self._rows[key] for key in keys]] if known else None

    def constraints(self, columns: Floats) -> Floats:
        x = _as_rows(columns)
        keys = _keys(x)
        # Never twice in a row, or a collapsed population would not spend the budget.
        values = None if self._was_hit else self._lookup(keys)
        self._was_hit = values is not None
        if values is None:
            values = self._evaluate(x)
        self._values = np.concatenate((self._values[-len(self._latest) :], values))
        self._rows = {key: at for at, key in enumerate(self._latest + keys)}
        self._latest = keys
        return values[:, 1:].T if columns.ndim == 2 else values[0, 1:]

    def objective(self, columns: Floats) -> Floats:
        x = _as_rows(columns)
        values = self._lookup(_keys(x)) if self._rows else None
        return (self._evaluate(x) if values is None else values)[:, 0]


def _as_rows(columns: Floats) -> Floats:
    return np.ascontiguousarray(np.atleast_2d(columns.T))


def _keys(x: Floats) -> list[bytes]:
    keys: list[bytes] = x.view(f"V{x.itemsize * x.shape[1]}").ravel().tolist()
    return keys


def de(
    problem: Problem,
    budget: int,
    seed: int,
    *,
    strategy: Any = "best1bin",
    popsize: int = 15,
    recombination: float = 0.7,
) -> None:
    """SciPy's DE: vectorised, unpolished, and stopped by the budget alone."""
    space, cache = problem.space, _EvaluationCache(problem)
    constraint: Any = NonlinearConstraint(cache.constraints, -np.inf, 0.0)
    objective: Any = cache.objective
    with np.errstate(all="ignore"):
        differential_evolution(
            objective,
            Bounds(space.lower, space.upper),
            strategy=strategy,
            popsize=popsize,
            recombination=recombination,
            constraints=constraint if problem.n_ineq + problem.n_eq else (),
            integrality=[isinstance(v, Integer | Categorical) for v in space.variables],
            maxiter=budget,
            tol=0,
            atol=-1,  # with 0, a population of equal values would stop it
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=seed,
        )
