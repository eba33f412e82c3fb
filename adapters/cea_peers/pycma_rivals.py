"""pycma with restarts as a rival for `cea-interop bench`."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from cea_interop import Categorical, Integer, Problem

try:
    import cma
except ImportError:
    raise ImportError("it needs pycma: pip install 'cea-interop[peers]'") from None

_SIGMA = 0.2  # of each variable's range
_RESTARTS = 1000  # the budget ends a run long before
_global_generator = threading.Lock()


class _Lagrangian(cma.AugmentedLagrangian):  # type: ignore[misc]
    """pycma's augmented Lagrangian, without its folder of logs in the working directory."""

    logging = property(lambda self: 0, lambda self, value: None)


class _LagrangianFitness:
    """What `cma.ConstrainedFitnessAL` does, for a whole population in one evaluation."""

    def __init__(self, problem: Problem) -> None:
        self._problem, space = problem, problem.space
        # pycma wants integers in their own units, and gets the others in the unit interval.
        self.whole = np.array([isinstance(v, Integer | Categorical) for v in space.variables])
        self._origin = np.where(self.whole, 0.0, space.lower)
        self._scale = np.where(self.whole, 1.0, space.upper - space.lower)
        self.low = np.where(self.whole, space.lower - 0.49, 0.0)
        self.high = np.where(self.whole, space.upper + 0.49, 1.0)

    def restart(self, search: Any) -> None:
        self._lagrangian = _Lagrangian(len(self.whole))

    def __call__(self, points: Any) -> list[float]:
        problem, lagrangian = self._problem, self._lagrangian
        f, g, h = problem.evaluate(self._origin + self._scale * np.array(points))
        g = np.hstack((g, h - problem.eq_tol, -h - problem.eq_tol))
        valid = np.isfinite(f) & np.isfinite(g).all(axis=1)
        fitness = np.where(valid, f, np.inf)
        if g.size and valid.any():
            if not lagrangian.is_initialized and valid.sum() > 1:
                lagrangian.set_coefficients(f[valid], g[valid])
            fitness[valid] += [sum(lagrangian(row)) for row in g[valid]]
            fitness[np.isnan(fitness)] = np.inf
            if valid[best := fitness.argmin()]:
                lagrangian.update(f[best], g[best])
        return list(fitness)


@contextlib.contextmanager
def _borrowed_global_generator() -> Iterator[None]:
    """Lock NumPy's global generator and restore it: pycma's restarts and repairs draw from it."""
    with _global_generator:
        state = np.random.get_state()  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002


def _run(problem: Problem, budget: int, seed: int, *, bipop: bool) -> None:
    fitness, rng = _LagrangianFitness(problem), np.random.default_rng(seed)
    options = {
        "bounds": [fitness.low.tolist(), fitness.high.tolist()],
        "CMA_stds": fitness.high - fitness.low,
        "integer_variables": np.flatnonzero(fitness.whole).tolist(),
        "maxfevals": budget,
        "seed": 1 + seed % 2**31,  # 0 would mean the time
        "signals_filename": "",
        "verbose": -9,
    }
    if problem.n_ineq + problem.n_eq:
        options["tolstagnation"] = 0  # the Lagrangian's values need not fall
    quiet = warnings.catch_warnings(action="ignore")
    with _borrowed_global_generator(), quiet, np.errstate(all="ignore"):
        cma.fmin2(
            None,
            lambda: rng.uniform(fitness.low, fitness.high),
            _SIGMA,
            options,
            parallel_objective=fitness,
            init_callback=fitness.restart,
            restarts=_RESTARTS,
            bipop=bipop,
        )


def bipop(problem: Problem, budget: int, seed: int) -> None:
    """Restarts that alternate between a doubling population and small ones."""
    _run(problem, budget, seed, bipop=True)


def ipop(problem: Problem, budget: int, seed: int) -> None:
    """Restarts with a doubling population."""
    _run(problem, budget, seed, bipop=False)
