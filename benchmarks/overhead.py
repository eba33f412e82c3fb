"""CPU time per evaluation of whole runs, beside other libraries. Needs the extra `peers`."""

import argparse
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import minionpy
import nlopt
import numpy as np
import pymoo.optimize
import scipy.optimize
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.core.problem import Problem as PymooProblem
from threadpoolctl import threadpool_limits

import cea_interop as cea

SEEDS = range(1, 6)
WARM_UP_BUDGET = 4_000


def rastrigin(x: Any) -> Any:
    return (x * x - 10 * np.cos(2 * np.pi * x)).sum(axis=1) + 10 * x.shape[1]


BOX = [(-5.12, 5.12)] * 20
RASTRIGIN = cea.Problem(rastrigin, BOX, vectorized=True, name="20-D Rastrigin")
G07 = cea.get_problem("g/g07")


class PymooG07(PymooProblem):  # type: ignore[misc]
    """Our function, so that both sides pay the same for it."""

    def __init__(self) -> None:
        super().__init__(n_var=10, n_ieq_constr=8, xl=G07.space.lower, xu=G07.space.upper)

    def _evaluate(self, x: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"], out["G"] = G07.fn(x)


def pymoo_isres(budget: int, seed: int) -> int:
    algorithm = ISRES(pop_size=60, n_offsprings=400)
    result = pymoo.optimize.minimize(
        PymooG07(), algorithm, ("n_eval", budget), seed=seed, copy_algorithm=False
    )
    return int(result.algorithm.evaluator.n_eval)


def g07_objective(x: Any, _gradient: Any) -> Any:
    """NLopt passes one point at a time, for which Python's floats are faster than arrays."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x.tolist()
    f = x1 * x1 + x2 * x2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2
    f += (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2 + 5 * x7 * x7 + 7 * (x8 - 11) ** 2
    return f + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45


def g07_constraints(g: Any, x: Any, _gradient: Any) -> None:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x.tolist()
    g[:] = (
        4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105,
        10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
        -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
        3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3 * x3 - 7 * x4 - 120,
        5 * x1 * x1 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        x1 * x1 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5 * x5 - x6 - 30,
        -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
    )


def nlopt_isres(budget: int, seed: int) -> int:
    nlopt.srand(seed)
    solver = nlopt.opt(nlopt.GN_ISRES, 10)
    solver.set_lower_bounds(G07.space.lower)
    solver.set_upper_bounds(G07.space.upper)
    solver.set_min_objective(g07_objective)
    solver.add_inequality_mconstraint(g07_constraints, np.zeros(8))
    solver.set_population(400)
    solver.set_maxeval(budget)
    x, g = solver.optimize(np.zeros(10)), np.empty(8)
    g07_constraints(g, x, None)
    np.testing.assert_allclose(
        [g07_objective(x, None), *g], np.hstack([part[0] for part in G07.evaluate(x)]), atol=1e-9
    )
    return int(solver.get_numevals())


def scipy_de(budget: int, seed: int) -> int:
    result = scipy.optimize.differential_evolution(
        lambda columns: rastrigin(columns.T),
        BOX,
        strategy="rand1bin",
        popsize=5,  # per variable
        mutation=0.5,
        recombination=0.5,
        maxiter=budget // 100 - 1,
        tol=0,
        polish=False,
        init="random",
        updating="deferred",
        vectorized=True,
        rng=seed,
    )
    return 100 * (result.nit + 1)


def minion_lshade(budget: int, seed: int) -> int:
    def objective(rows: list[list[float]], _data: Any = None) -> Any:
        return rastrigin(np.array(rows)).tolist()

    options = {"population_size": 360, "x_tol": 0.0}  # our sizes, and no early end
    solver = minionpy.LSHADE(objective, BOX, maxevals=budget, seed=seed, options=options)
    return int(solver.optimize().nfev)


@dataclass(frozen=True)
class Runner:
    """`run(budget, seed)` returns the number of evaluations that it made."""

    label: str
    run: Callable[[int, int], int]
    budget: int


PYMOO = Runner("pymoo ISRES", pymoo_isres, 20_000)
NLOPT = Runner("NLopt ISRES", nlopt_isres, 20_000)
SCIPY = Runner("SciPy DE", scipy_de, 50_000)
MINION = Runner("minionpy LSHADE", minion_lshade, 200_000)


@dataclass(frozen=True)
class Case:
    algorithm: str
    options: dict[str, Any]
    problem: cea.Problem
    budget: int
    peer: Runner


CASES = [
    Case("isres", {"mu": 60, "lam": 400}, G07, 100_000, PYMOO),
    Case("isres", {"mu": 60, "lam": 400}, G07, 100_000, NLOPT),
    Case("de", {"population": 100}, RASTRIGIN, SCIPY.budget, SCIPY),
    Case("lshade", {}, RASTRIGIN, MINION.budget, MINION),
    Case("edamv", {}, G07, 100_000, PYMOO),
    Case("umda", {}, G07, 100_000, PYMOO),
    Case("pbil", {}, G07, 100_000, PYMOO),
    Case("edapp", {}, G07, 100_000, PYMOO),
    Case("auto", {}, G07, 20_000, PYMOO),
]


def run_ours(case: Case, budget: int, seed: int) -> int:
    return cea.minimize(
        case.problem, case.algorithm, budget=budget, seed=seed, options=case.options
    ).n_evals


def measure(runners: list[Runner]) -> dict[str, float]:
    """Median µs per evaluation. The runners take turns, so a change of load meets them all."""
    times: dict[str, list[float]] = {runner.label: [] for runner in runners}
    for runner in runners:
        runner.run(WARM_UP_BUDGET, 0)
    for seed in SEEDS:
        for runner in runners:
            start = time.process_time()
            evaluations = runner.run(runner.budget, seed)
            times[runner.label].append(1e6 * (time.process_time() - start) / evaluations)
    return {label: statistics.median(values) for label, values in times.items()}


def main() -> None:
    available = [case.algorithm for case in CASES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithms", nargs="+", choices=sorted(set(available)))
    wanted = parser.parse_args().algorithms or available
    cases = [case for case in CASES if case.algorithm in wanted]
    runners = {}
    for case in cases:
        runners[case.algorithm] = Runner(case.algorithm, partial(run_ours, case), case.budget)
        runners[case.peer.label] = case.peer
    with threadpool_limits(1):
        times = measure(list(runners.values()))
    print("| Algorithm | Problem | Peer | µs | Peer's µs | Times as fast |")
    print("|---|---|---|--:|--:|--:|")
    for case in cases:
        ours, theirs = times[case.algorithm], times[case.peer.label]
        print(
            f"| `{case.algorithm}` | {case.problem.name} | {case.peer.label} "
            f"| {ours:.2f} | {theirs:.2f} | {theirs / ours:.1f} |"
        )


if __name__ == "__main__":
    main()
