"""SciPy's differential evolution as a rival for `cea-interop bench`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import NonlinearConstraint, differential_evolution

from cea_interop import Categorical, Integer, Problem

Floats = NDArray[np.float64]


class _Shared:
    """SciPy asks for a batch's constraints, then for f at its feasible points: one evaluation."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._rows: dict[bytes, int] = {}
        self._f = self._g = np.empty(0)

    def _evaluate(self, columns: Floats) -> None:
        x = np.ascontiguousarray(np.atleast_2d(columns.T))
        f, g, h = self._problem.evaluate(x)
        g = np.hstack((g, np.abs(h) - self._problem.eq_tol))
        failed = ~np.isfinite(f) | np.isnan(g).any(axis=1)
        f[failed] = g[failed] = np.inf  # SciPy would take NaN for the best
        self._f, self._g = f, g
        if g.size:
            self._rows = {key: at for at, key in enumerate(_keys(x))}

    def constraints(self, columns: Floats) -> Floats:
        self._evaluate(columns)
        return self._g.T if columns.ndim == 2 else self._g[0]

    def objective(self, columns: Floats) -> Floats:
        if self._rows:
            keys = _keys(np.ascontiguousarray(np.atleast_2d(columns.T)))
            if all(key in self._rows for key in keys):
                return self._f[[self._rows[key] for key in keys]]
        self._evaluate(columns)
        return self._f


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
    """Vectorised, unpolished, and never stopped by a tolerance: the budget ends it."""
    space, shared = problem.space, _Shared(problem)
    constraint: Any = NonlinearConstraint(shared.constraints, -np.inf, 0.0)
    objective: Any = shared.objective
    with np.errstate(all="ignore"):
        differential_evolution(
            objective,
            list(zip(space.lower, space.upper, strict=True)),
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
