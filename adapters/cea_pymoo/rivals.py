"""pymoo's own algorithms as rivals for `cea-interop bench`. Unstated settings are pymoo's."""

import functools
import itertools
import warnings
from typing import Any

import numpy as np
from pymoo.core import variable as pymoo_variables
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.termination import NoTermination

from cea_interop import Categorical, Integer, Problem


class _RivalProblem(PymooProblem):  # type: ignore[misc]
    """A benchmark problem for pymoo: its free variables, with equalities as inequalities."""

    def __init__(self, problem: Problem) -> None:
        self._lower, upper = problem.space.lower, problem.space.upper
        self._free = self._lower < upper  # pymoo's PSO fails on a fixed variable
        # A front cannot be sorted with infinite values, so there a failure must be infeasible.
        self._n_added = int(problem.n_obj > 1 and not problem.n_ineq + problem.n_eq)
        super().__init__(
            n_var=int(self._free.sum()),
            n_obj=problem.n_obj,
            n_ieq_constr=problem.n_ineq + problem.n_eq + self._n_added,
            xl=self._lower[self._free],
            xu=upper[self._free],
        )
        self._problem = problem

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        rows = np.tile(self._lower, (len(x), 1))
        rows[:, self._free] = x
        f, g, h = self._problem.evaluate(rows)
        # This is how pymoo itself measures equalities, but with the problem's tolerance.
        g = np.hstack((g, np.abs(h) - self._problem.eq_tol, np.zeros((len(x), self._n_added))))
        failed = ~np.isfinite(f).reshape(len(x), -1).all(axis=1) | np.isnan(g).any(axis=1)
        f[failed] = g[failed] = np.inf  # pymoo would take NaN for the best
        out["F"], out["G"] = f, g


class _MixedRivalProblem(_RivalProblem):
    """The same for pymoo's mixed-variable GA, whose points are dicts."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        free = itertools.compress(problem.space.variables, self._free)
        self.vars = {
            f"x{at}": _variable(variable, low, high)
            for at, (variable, low, high) in enumerate(zip(free, self.xl, self.xu, strict=True))
        }

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate([[point[name] for name in self.vars] for point in x], out)


def _variable(variable: object, low: float, high: float) -> Any:
    if isinstance(variable, Categorical):
        return pymoo_variables.Choice(options=list(range(int(high) + 1)))
    if not isinstance(variable, Integer):
        return pymoo_variables.Real(bounds=(low, high))
    if (low, high) == (0, 1):
        return pymoo_variables.Binary()
    return pymoo_variables.Integer(bounds=(int(low), int(high)))


def _run(
    algorithm: Any,
    problem: Problem,
    budget: int,
    seed: int,
    kind: type[_RivalProblem] = _RivalProblem,
) -> None:
    algorithm.setup(kind(problem), termination=NoTermination(), seed=seed)
    with np.errstate(all="ignore"):
        while algorithm.has_next() and algorithm.evaluator.n_eval < budget:
            algorithm.next()


def ga(problem: Problem, budget: int, seed: int, *, pop_size: int = 100) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA

    _run(GA(pop_size=pop_size), problem, budget, seed)


def mixed_ga(problem: Problem, budget: int, seed: int, *, pop_size: int = 50) -> None:
    from pymoo.core.mixed import MixedVariableGA

    _run(MixedVariableGA(pop_size=pop_size), problem, budget, seed, _MixedRivalProblem)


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


def nsga2(problem: Problem, budget: int, seed: int, *, pop_size: int = 100) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2

    _run(NSGA2(pop_size=pop_size), problem, budget, seed)


def sms_emoa(problem: Problem, budget: int, seed: int, *, pop_size: int = 100) -> None:
    from pymoo.algorithms.moo.sms import SMSEMOA

    if problem.n_obj == 1:
        raise ValueError("SMS-EMOA needs several objectives")
    _run(SMSEMOA(pop_size=pop_size), problem, budget, seed)


vars(nsga2)["several_objectives"] = vars(sms_emoa)["several_objectives"] = True
