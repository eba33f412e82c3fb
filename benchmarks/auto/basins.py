"""Several basins on a small budget, and very many on a middling one, for `auto` and for rivals.

python basins.py auto scipy-cobyqa --seeds 201 202 203 --parts basins rugged
"""

import contextlib
import time
from importlib.metadata import entry_points

import numpy as np
from basin_problems import BRACKET, PROBLEMS, RUGGED, SET_ASIDE, allowed_gap, lightest_bracket
from costly import Finished, auto
from markdown_table import print_table
from saved_runs import SavedRuns, resuming_parser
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


def final_f(solver: str, name: str, seed: int) -> float:
    problem, budget = (RUGGED[name], RUGGED_BUDGET) if name in RUGGED else (BRACKET, BRACKET_BUDGET)
    return curve(solver, problem, budget, seed)[-1]


def basins(saved: SavedRuns, solvers: list[str], seeds: list[int]) -> None:
    def shares(solver: str, name: str) -> np.ndarray:
        costs = np.array([saved.result(solver, cost, solver, name, seed) for seed in seeds])
        return (costs[:, None] <= MARKS).mean(axis=0)

    rows = []
    for group, names in (("All", PROBLEMS), ("Set aside", SET_ASIDE)):
        for solver in solvers:
            means = np.mean([shares(solver, name) for name in names], axis=0)
            rows.append([f"`{solver}`", group, *(f"{mean:.0%}" for mean in means)])
    print_table(["Runs solved", "Problems", *(f"{k} (n + 1)" for k in MARKS)], rows, labels=2)
    for solver in solvers:
        seldom = ", ".join(name for name in PROBLEMS if shares(solver, name)[-1] <= 0.1)
        print(f"`{solver}` solves these in at most one run of ten: {seldom or 'none'}.\n")


def rugged(saved: SavedRuns, solvers: list[str], seeds: list[int]) -> None:
    rows = []
    for name in RUGGED:
        for solver in solvers:
            ends = [saved.result(solver, final_f, solver, name, seed) for seed in seeds]
            rows.append([name, f"`{solver}`", f"{np.median(ends):.3g}", f"{max(ends):.3g}"])
    print_table(["Problem", "Solver", "Median f", "Worst f"], rows, labels=2)


def bracket(saved: SavedRuns, solvers: list[str], seeds: list[int]) -> None:
    target = 1.001 * lightest_bracket()
    for solver in solvers:
        hits = sum(saved.result(solver, final_f, solver, "bracket", s) <= target for s in seeds)
        print(f"`{solver}` is within 0.1% of the lightest in {hits} of {len(seeds)} runs.\n")


def time_after_solving(solver: str, seed: int) -> float:
    """The CPU milliseconds for each point that comes after a linear programme is solved."""
    rng = np.random.default_rng(0)
    rows, c = rng.random((LINEAR_CONSTRAINTS, LINEAR_VARIABLES)), -rng.random(LINEAR_VARIABLES)
    rhs = 0.3 * rows.sum(axis=1)
    problem = cea.Problem(lambda x: (c @ x, rows @ x - rhs), [(0, 1)] * len(c), n_ineq=len(rhs))
    target = linprog(c, rows, rhs, bounds=(0, 1)).fun * (1 - 1e-6)
    began = time.process_time()
    n_first = len(curve(solver, problem, LINEAR_BUDGET, seed, target))
    solved = time.process_time()
    n_further = len(curve(solver, problem, LINEAR_BUDGET, seed)) - n_first
    further = time.process_time() - solved - (solved - began)
    return 1e3 * further / n_further if n_further else np.nan


def linear(saved: SavedRuns, solvers: list[str], seeds: list[int]) -> None:
    for solver in solvers:
        each = saved.result(solver, time_after_solving, solver, seeds[0])
        print(f"`{solver}` takes {each:.1f} ms for each further point.\n")


PARTS = {part.__name__: part for part in (basins, rugged, bracket, linear)}


def main() -> None:
    parser = resuming_parser(__file__, __doc__, range(10_001, 10_011))
    parser.add_argument("solvers", nargs="+")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments.out, arguments.solvers, arguments.seeds)


if __name__ == "__main__":
    main()
