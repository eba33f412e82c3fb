"""The hypervolume that `auto` and pymoo's NSGA-II reach, as a share of the true front's.

The problems are pymoo's, with fronts known by formula. Objectives are scaled so that the true
front runs from 0 to 1, and the reference point is 1.1. Every evaluated point counts.
"""

import functools
from collections.abc import Callable

import moocore
import numpy as np
from markdown_table import print_table
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions
from saved_runs import resuming_parser

import cea_interop as cea

PROBLEMS = {
    "zdt1": {"n_var": 8},
    "zdt2": {"n_var": 8},
    "zdt4": {"n_var": 4},
    "zdt6": {"n_var": 5},
    "dtlz1": {"n_var": 5, "n_obj": 3},
    "dtlz2": {"n_var": 6, "n_obj": 3},
    "wfg4": {"n_var": 6, "n_obj": 2},
}
SMALL, LARGE = 20, 10_000  # evaluations: per variable plus one, and in all
REFERENCE = 1.1

Solver = Callable[[Callable, Problem, int, int], None]


@functools.cache
def true_front(name: str) -> np.ndarray:
    problem = get_problem(name, **PROBLEMS[name])
    if name.startswith("zdt"):
        return problem.pareto_front(n_pareto_points=5000)
    partitions = {2: 5000, 3: 300}[problem.n_obj]
    rays = get_reference_directions("das-dennis", problem.n_obj, n_partitions=partitions)
    sphere = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    return {
        "dtlz1": rays / 2,
        "dtlz2": sphere,
        "wfg4": sphere * 2 * (1 + np.arange(problem.n_obj)),
    }[name]


def auto(function: Callable, problem: Problem, budget: int, seed: int) -> None:
    bounds = list(zip(problem.xl, problem.xu, strict=True))
    stated = cea.Problem(function, bounds, n_obj=problem.n_obj, vectorized=True)
    cea.minimize(stated, budget=budget, seed=seed)


def nsga2(function: Callable, problem: Problem, budget: int, seed: int) -> None:
    """With pymoo's default population on a large budget, and a small one otherwise."""

    class Wrapped(Problem):
        def _evaluate(self, x: np.ndarray, out: dict) -> None:
            out["F"] = function(x)

    wrapped = Wrapped(n_var=problem.n_var, n_obj=problem.n_obj, xl=problem.xl, xu=problem.xu)
    small = {"pop_size": max(10, 2 * problem.n_var), "n_offsprings": 5}
    minimize(wrapped, NSGA2(**small if budget < LARGE else {}), ("n_eval", budget), seed=seed)


def share(name: str, solve: Solver, seed: int, *, large: bool) -> float:
    problem, front, seen = get_problem(name, **PROBLEMS[name]), true_front(name), []
    budget = LARGE if large else SMALL * (problem.n_var + 1)

    def recorded(x: np.ndarray) -> np.ndarray:
        seen.append(problem.evaluate(x))
        return seen[-1]

    solve(recorded, problem, budget, seed)
    found, whole = (
        moocore.hypervolume((f - front.min(axis=0)) / np.ptp(front, axis=0), ref=REFERENCE)
        for f in (np.concatenate(seen)[:budget], front)
    )
    return found / whole


def main() -> None:
    arguments = resuming_parser(__file__, __doc__, range(4001, 4004)).parse_args()
    solvers = {"auto": auto, "NSGA-II": nsga2}

    def run(name: str, solver: str, large: bool, seed: int) -> float:
        return share(name, solvers[solver], seed, large=large)

    def cell(name: str, solver: str, large: bool) -> str:
        runs = [arguments.out.result(solver, run, name, solver, large, s) for s in arguments.seeds]
        return f"{np.mean(runs):.3f}"

    budgets = f"{SMALL} (n + 1)", f"{LARGE:,}"
    heads = [f"{solver}, {budget}" for budget in budgets for solver in ("`auto`", "NSGA-II")]
    columns = [(solver, large) for large in (False, True) for solver in solvers]
    rows = ([name, *(cell(name, *column) for column in columns)] for name in PROBLEMS)
    print_table(["Problem", *heads], rows)


if __name__ == "__main__":
    main()
