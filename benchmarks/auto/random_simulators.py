"""`auto` beside SimOpt's ASTRO-DF, on SimOpt's simulators. It needs the extra `simopt`.

Each solver gets a problem's own start and budget. SimOpt's post-replications then judge the design
that it recommends. The gap is the share of the way from the start to the best design of any run
here that is left. ASTRO-DF takes no random constraints.
"""

import argparse
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from unittest import mock

import numpy as np

import cea_interop as cea

os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # the same numbers as its default, and faster

from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Problem, Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver

# Each variable's bounds for `auto`, as SimOpt leaves most open, and the post-replications.
PROBLEMS = {
    "CNTNEWS-1": (0, 3, 4000),
    "PARAMESTI-1": (0.1, 10, 4000),
    "IRONORECONT-1": (0, 200, 200),
    "DYNAMNEWS-1": (0, 10, 200),
    "SSCONT-1": (0, 2000, 400),
    "FIXEDSAN-1": (0.01, 10, 1000),
}
MARKS = 0.1, 0.02
# SimOpt's solvers use the streams from 2 on, one for each macroreplication.
JUDGING_STREAM, OWN_STREAM = 0, 1


@dataclass
class Outcome:
    """The recommended design, and the solver's CPU time for each run, outside the simulator."""

    x: tuple[float, ...]
    milliseconds: float


@contextmanager
def own_time() -> Iterator[list[float]]:
    """Gives a list whose sum, afterwards, is the CPU time spent outside `Problem.simulate`."""
    parts, simulate = [-time.process_time()], Problem.simulate

    def timed(*arguments: object, **keywords: object) -> None:
        parts.append(time.process_time())
        simulate(*arguments, **keywords)
        parts.append(-time.process_time())

    with mock.patch.object(Problem, "simulate", timed):
        yield parts
    parts.append(time.process_time())


def replicate(problem: Problem, x: tuple[float, ...], stream: int, first: int, count: int) -> float:
    """The mean of `count` runs from subsubstream `first` on, in the sense of minimisation."""
    solution = Solution(x, problem)
    places = ([stream, source, first] for source in range(problem.model.n_rngs))
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=place) for place in places], copy=False)
    problem.simulate(solution, count)
    return float(-problem.minmax[0] * solution.objectives_mean[0])


def auto(name: str, seed: int, common: bool) -> Outcome:
    problem, rng = problem_directory[name](), np.random.default_rng(seed)

    def simulate(x: np.ndarray, run_seed: int | None = None) -> float:
        first = int(rng.integers(2**31)) if run_seed is None else int(run_seed)
        return replicate(problem, tuple(x.tolist()), OWN_STREAM, first, 1)

    kind = {"seeded" if common else "noisy": True}
    stated = cea.Problem(simulate, [PROBLEMS[name][:2]] * problem.dim, **kind)
    budget, start = problem.factors["budget"], problem.factors["initial_solution"]
    with own_time() as parts:
        result = cea.minimize(stated, budget=budget, seed=seed, x0=[start])
    return Outcome(tuple(result.x.tolist()), 1e3 * sum(parts) / budget)


def astro_df(name: str, count: int, common: bool) -> list[Outcome]:
    """Its first `count` macroreplications, with SimOpt's default settings."""
    solver = solver_directory["ASTRODF"](fixed_factors={"crn_across_solns": common})
    problem = problem_directory[name]()
    with own_time() as parts:
        steps, _ = run_solver(solver, problem, count, n_jobs=1)
    each = 1e3 * sum(parts) / (count * problem.factors["budget"])
    return [Outcome(tuple(x), each) for x in steps.groupby("mrep")["solution"].last()]


def gaps(name: str, outcomes: dict[str, list[Outcome]]) -> dict[str, np.ndarray]:
    problem = problem_directory[name]()

    def truth(x: tuple[float, ...]) -> float:
        return replicate(problem, x, JUDGING_STREAM, 0, PROBLEMS[name][2])

    values = {solver: np.array([truth(run.x) for run in runs]) for solver, runs in outcomes.items()}
    start, best = truth(problem.factors["initial_solution"]), min(map(min, values.values()))
    return {solver: (found - best) / (start - best) for solver, found in values.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[3001, 3002, 3003, 3004, 3005])
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    arguments, table, times = parser.parse_args(), [], {}
    solvers = ["`auto`, seeded", "ASTRO-DF, common numbers", "`auto`, noisy", "ASTRO-DF, without"]
    print(f"| Median gap | {' | '.join(solvers)} |\n|---" + "|--:" * len(solvers) + "|")
    for name in arguments.problems:
        runs = []
        for common in (True, False):
            runs.append([auto(name, seed, common) for seed in arguments.seeds])
            runs.append(astro_df(name, len(arguments.seeds), common))
        table.append(list(gaps(name, dict(zip(solvers, runs, strict=True))).values()))
        budget = problem_directory[name]().factors["budget"]
        times.setdefault(budget, []).append([[run.milliseconds for run in own] for own in runs])
        print_row(name, [f"{gap:.3f}" for gap in np.median(table[-1], axis=1)])
    for mark in MARKS:
        shares = (np.array(table) <= mark).mean(axis=(0, 2))
        print_row(f"Runs within {mark}", [f"{share:.0%}" for share in shares])
    for budget, found in times.items():
        cells = [f"{value:.2f}" for value in np.mean(found, axis=(0, 2))]
        print_row(f"Own time in {budget:,} runs, ms a run", cells)


def print_row(title: str, cells: list[str]) -> None:
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
