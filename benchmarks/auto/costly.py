"""CUTEst problems solved within a few evaluations per variable, by `auto` and by rivals.

python costly.py auto scipy-slsqp --seeds 201 202 203
"""

import contextlib
import functools
import warnings
import zlib
from collections.abc import Callable
from importlib.metadata import entry_points

import numpy as np
from markdown_table import print_counts
from saved_runs import resuming_parser

import cea_interop as cea

NAMES = sorted(cea.problem_names("cutest"))
SET_ASIDE = NAMES[2::3]  # no part in tuning
MARKS = np.array([3, 5, 10, 30])  # evaluations, per variable plus one
WORKERS, ROUNDS, LEAST_VARIABLES = 8, np.array([5, 10, 20]), 4
NOISE = 1e-3
TITLES = {"1e-2": "To 1e-2", "1e-4": "To 1e-4", "noisy": "With errors", "rounds": "On 8 workers"}

load = functools.cache(cea.get_problem)


class Finished(BaseException):
    """No Exception, so that a solver's handlers let it pass."""


@functools.cache
def spreads(problem: cea.Problem) -> np.ndarray:
    """The median deviation of f and each g over the box."""
    space = problem.space
    x = np.random.default_rng(0).uniform(space.lower, space.upper, (15, len(space)))
    outputs = np.column_stack(problem.evaluate(x)[:2])
    with warnings.catch_warnings(action="ignore"):  # an output may fail at all of them
        return np.nan_to_num(np.nanmedian(abs(outputs - np.nanmedian(outputs, axis=0)), axis=0))


def evaluations(
    solve: Callable, problem: cea.Problem, budget: int, seed: int, gaps: list[float], noise=0.0
) -> np.ndarray:
    """How many distinct points it takes to come within each of the relative `gaps`, or infinity.

    Noise is the same whenever the point is. It counts in feasibility, but not in the gap.
    """
    targets = problem.best_known + np.array(gaps) * max(abs(problem.best_known), 1e-2)
    counts, seen = np.full(len(gaps), np.inf), set()

    def function(x: np.ndarray) -> tuple:
        (f,), (g,), (h,) = problem.evaluate(x)
        seen.add(key := x.tobytes())
        errors = np.random.default_rng(zlib.crc32(key)).standard_normal(1 + len(g))
        errors = errors * (noise * spreads(problem)) if noise else 0 * errors
        if (g + errors[1:] <= 1e-8).all() and (abs(h) <= problem.eq_tol).all():
            np.minimum(counts, len(seen), out=counts, where=f <= targets)
        if len(seen) == budget or np.isfinite(counts).all():
            raise Finished
        return f + errors[0], g + errors[1:], h

    stated = {name: getattr(problem, name) for name in ("n_ineq", "n_eq", "eq_tol", "x0")}
    with contextlib.suppress(Finished):
        solve(cea.Problem(function, problem.space, **stated), int(budget), seed)
    return counts


def auto(problem: cea.Problem, budget: int, seed: int, batch_size: int | None = None) -> None:
    optimizer = cea.Optimizer(problem, budget=budget, seed=seed, batch_size=batch_size)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch.ids, *problem.evaluate(batch.x))


def costs(name: str, solver: str, seed: int) -> dict[str, tuple[float, np.ndarray]]:
    """For each measure that applies to the problem, the evaluations to its gap, and its marks."""
    problem = load(name)
    solve = auto if solver == "auto" else entry_points(group="cea_interop.rivals")[solver].load()
    marks = MARKS * (len(problem.space) + 1)
    coarse, fine = evaluations(solve, problem, marks[-1], seed, [1e-2, 1e-4])
    measures = {"1e-2": (coarse, marks), "1e-4": (fine, marks)}
    if not problem.n_eq:
        measures["noisy"] = (*evaluations(solve, problem, marks[-1], seed, [1e-2], NOISE), marks)
    if solver == "auto" and len(problem.space) >= LEAST_VARIABLES:
        in_batches, marks = functools.partial(auto, batch_size=WORKERS), WORKERS * ROUNDS
        measures["rounds"] = (*evaluations(in_batches, problem, marks[-1], seed, [1e-2]), marks)
    return measures


def solved(name: str, solver: str, seed: int) -> dict[str, np.ndarray]:
    """For each measure that applies to the problem, whether it is solved by each mark."""
    return {key: spent <= marks for key, (spent, marks) in costs(name, solver, seed).items()}


def main() -> None:
    parser = resuming_parser(__file__, __doc__, range(10_001, 10_004))
    parser.add_argument("solvers", nargs="+")
    arguments = parser.parse_args()
    runs = {
        (solver, name): [
            arguments.out.result(solver, solved, name, solver, seed) for seed in arguments.seeds
        ]
        for solver in arguments.solvers
        for name in NAMES
    }
    for measure, title in TITLES.items():
        rows = []
        for group, names in (("All", NAMES), ("Set aside", SET_ASIDE)):
            for solver in arguments.solvers:
                found = (runs[solver, name] for name in names)
                if hits := [[run[measure] for run in own] for own in found if measure in own[0]]:
                    rows.append([solver, group, hits])
        marks, unit = (ROUNDS, "rounds") if measure == "rounds" else (MARKS, "(n + 1)")
        if rows:
            print_counts(title, [f"{mark} {unit}" for mark in marks], rows)


if __name__ == "__main__":
    main()
