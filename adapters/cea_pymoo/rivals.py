"""pymoo's own algorithms as rivals for `cea-interop bench`. Unstated settings are pymoo's."""

import functools
import warnings
from typing import Any

import numpy as np
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.termination import NoTermination

from cea_interop import Problem


class _Counted(PymooProblem):  # type: ignore[misc]
    def __init__(self, problem: Problem) -> None:
        self._lower, upper = problem.space.lower, problem.space.upper
        self._free = self._lower < upper  # pymoo's PSO fails on a fixed variable
        super().__init__(
            n_var=int(self._free.sum()),
            n_ieq_constr=problem.n_ineq + problem.n_eq,
            xl=self._lower[self._free],
            xu=upper[self._free],
        )
        self._problem = problem

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        rows = np.tile(self._lower, (len(x), 1))
        rows[:, self._free] = x
        f, g, h = self._problem.evaluate(rows)
        # This is how pymoo itself measures equalities, but with the problem's tolerance.
        g = np.hstack((g, np.abs(h) - self._problem.eq_tol))
        failed = ~np.isfinite(f) | np.isnan(g).any(axis=1)
        f[failed] = g[failed] = np.inf  # pymoo would take NaN for the best
        out["F"], out["G"] = f, g


def _run(algorithm: Any, problem: Problem, budget: int, seed: int) -> None:
    algorithm.setup(_Counted(problem), termination=NoTermination(), seed=seed)
    with np.errstate(all="ignore"):
        while algorithm.has_next() and algorithm.evaluator.n_eval < budget:
            algorithm.next()


def ga(problem: Problem, budget: int, seed: int, *, pop_size: int = 100) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA

    _run(GA(pop_size=pop_size), problem, budget, seed)


def pso(problem: Problem, budget: int, seed: int, *, pop_size: int = 25) -> None:
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    _run(PSO(pop_size=pop_size), problem, budget, seed)


def de(
    problem: Problem, budget: int, seed: int, *, pop_size: int = 100, variant: str = "DE/best/1/bin"
) -> None:
    from pymoo.algorithms.soo.nonconvex.de import DE

    _run(DE(pop_size=pop_size, variant=variant), problem, budget, seed)


def cmaes(problem: Problem, budget: int, seed: int, *, restarts: int = 0) -> None:
    from pymoo.algorithms.soo.nonconvex.cmaes import CMAES

    rng = np.random.default_rng([seed, 1])  # in place of NumPy's global generator
    algorithm = CMAES(restarts=restarts, randn=lambda *shape: rng.standard_normal(shape))
    with warnings.catch_warnings(action="ignore"):
        _run(algorithm, problem, budget, seed)


def isres(problem: Problem, budget: int, seed: int, *, n_offsprings: int = 200) -> None:
    from pymoo.algorithms.soo.nonconvex.isres import ISRES

    algorithm = ISRES(n_offsprings=n_offsprings)
    # pymoo does not pass its generator to the ranking, so one seed would give different runs.
    rng = np.random.default_rng([seed, 1])
    algorithm.survival.do = functools.partial(algorithm.survival.do, random_state=rng)
    _run(algorithm, problem, budget, seed)
