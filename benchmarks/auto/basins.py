"""Several basins on a small budget, and very many on a middling one, for `auto` and for rivals.

python basins.py auto scipy-cobyqa --seeds 201 202 203 --parts basins rugged
"""

import argparse
import contextlib
import time
from importlib.metadata import entry_points

import numpy as np
from basin_problems import BRACKET, PROBLEMS, RUGGED, SET_ASIDE, allowed_gap, lightest_bracket
from costly import Finished, auto
from scipy.optimize import linprog

import cea_interop as cea

MARKS = np.array([5, 10])  # evaluations, per variable plus one
RUGGED_BUDGET, BRACKET_BUDGET = 1000, 70
LINEAR_VARIABLES, LINEAR_CONSTRAINTS, LINEAR_BUDGET = 144, 48, 15_000


def curve(solver: str, problem: cea.Problem, budget: int, seed: int, target=-np.inf) -> np.ndarray:
    """The best feasible f after each evaluation, up to the budget or the target."""
    solve = auto if solver == "auto" else entry_points(group="cea_interop.rivals")[solver].load()
    values = []

    def function(x: np.ndarray) -> tuple:
        (f,), (g,), _ = problem.evaluate(x)
        values.append(f if np.isfinite(f) and (g <= 0).all() else np.inf)
        if len(values) == budget or values[-1] <= target:
            raise Finished
        return f, g

    with contextlib.suppress(Finished):
        solve(cea.Problem(function, problem.space, n_ineq=problem.n_ineq), budget, seed)
    return np.minimum.accumulate(values)


def cost(solver: str, name: str, seed: int) -> float:
    """The evaluations per variable plus one that it takes to solve the problem, or infinity."""
    problem = PROBLEMS[name]
    size, target = len(problem.space) + 1, problem.best_known + allowed_gap(problem)
    best = curve(solver, problem, int(MARKS[-1]) * size, seed, target)
    return len(best) / size if best[-1] <= target else np.inf


def basins(solver: str, seeds: list[int]) -> None:
    shares = {}
    for name in PROBLEMS:
        costs = np.array([cost(solver, name, seed) for seed in seeds])
        shares[name] = (costs[:, None] <= MARKS).mean(axis=0)
        print(solver, name, shares[name].round(2), flush=True)
    for label, names in (("all", PROBLEMS), ("set aside", SET_ASIDE)):
        print(solver, label, np.mean([shares[name] for name in names], axis=0).round(2))


def rugged(solver: str, seeds: list[int]) -> None:
    for name, problem in RUGGED.items():
        ends = [curve(solver, problem, RUGGED_BUDGET, seed)[-1] for seed in seeds]
        print(solver, name, np.round(ends, 3), f"median {np.median(ends):.3f}", flush=True)


def bracket(solver: str, seeds: list[int]) -> None:
    ends = np.array([curve(solver, BRACKET, BRACKET_BUDGET, seed)[-1] for seed in seeds])
    print(
        solver, "bracket, % above the lightest:", (100 * (ends / lightest_bracket() - 1)).round(1)
    )


def linear(solver: str, seeds: list[int]) -> None:
    """The CPU time of the points that come after a linear programme is solved."""
    rng = np.random.default_rng(0)
    rows, c = rng.random((LINEAR_CONSTRAINTS, LINEAR_VARIABLES)), -rng.random(LINEAR_VARIABLES)
    rhs = 0.3 * rows.sum(axis=1)
    problem = cea.Problem(lambda x: (c @ x, rows @ x - rhs), [(0, 1)] * len(c), n_ineq=len(rhs))
    target = linprog(c, rows, rhs, bounds=(0, 1)).fun * (1 - 1e-6)
    for seed in seeds:
        began = time.process_time()
        n_first = len(curve(solver, problem, LINEAR_BUDGET, seed, target))
        solved = time.process_time()
        n_further = len(curve(solver, problem, LINEAR_BUDGET, seed)) - n_first
        further = time.process_time() - solved - (solved - began)
        print(solver, f"linear: solved at {n_first}, then {1e3 * further / n_further:.2f} ms each")


PARTS = {part.__name__: part for part in (basins, rugged, bracket, linear)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="+")
    parser.add_argument("--seeds", nargs="+", type=int, default=range(201, 211))
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    for solver in arguments.solvers:
        for part in arguments.parts:
            PARTS[part](solver, arguments.seeds)


if __name__ == "__main__":
    main()
