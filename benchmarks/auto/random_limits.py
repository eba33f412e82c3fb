"""`auto` on random simulators with random limits, judged by their true means.

The rival is SciPy's COBYQA on the mean of ten runs at each point, with restarts. Its result is the
best point whose mean meets every limit by two standard errors, or else the nearest to that.
"""

import contextlib
import functools
import zlib

import numpy as np
from costly import Finished
from known_means import SIMULATORS, Simulator, with_errors
from markdown_table import print_table
from saved_runs import resuming_parser

import cea_interop as cea
from cea_peers.local_rivals import cobyqa

# The search under noise was tuned on other problems.
EXACT = ["g/g04", "g/g07", "g/g09", "cec2020/RC15", "cec2020/RC19"]
SHARES = 0.01, 0.1
GROUPS = {name: [(name, None)] for name in SIMULATORS}
GROUPS |= {f"errors of {share:.0%}": [(name, share) for name in EXACT] for share in SHARES}
REPEATS, STANDARD_ERRORS = 10, 2


@functools.cache
def simulator_of(name: str, share: float | None) -> Simulator:
    return SIMULATORS[name] if share is None else with_errors(name, share)


def judged(simulator: Simulator, x: np.ndarray, called_feasible: bool) -> dict[str, bool]:
    f, *g = simulator.means(x)
    return {
        "called feasible": called_feasible,
        "falsely feasible": called_feasible and max(g) > 0,
        "solved": called_feasible and max(g) <= 0 and f <= simulator.best + simulator.tolerance,
    }


def by_auto(name: str, share: float | None, seed: int) -> dict[str, bool]:
    simulator = simulator_of(name, share)
    result = cea.minimize(simulator.problem(seed), budget=simulator.budget, seed=seed)
    (low, high), f = result.estimate.interval, simulator.means(result.x)[0]
    random_f = high - low > 1e-9 * abs(f)
    covered = {"random f": random_f, "covered": random_f and low <= f <= high}
    return judged(simulator, result.x, result.feasible) | covered


def by_cobyqa(name: str, share: float | None, seed: int) -> dict[str, bool]:
    simulator, fresh, seen = simulator_of(name, share), np.random.default_rng([seed, 1]), {}
    problem = simulator.problem(seed)
    whole = [isinstance(variable, cea.Integer) for variable in problem.space.variables]

    def averaged(x: np.ndarray) -> tuple[float, np.ndarray]:
        x = np.where(whole, x.round(), x)
        if (key := tuple(x)) not in seen:
            if REPEATS * len(seen) >= simulator.budget:
                raise Finished
            rng = np.random.default_rng([seed, 2]) if simulator.seeded else fresh
            runs = np.array([simulator.draw(x, rng) for _ in range(REPEATS)])
            margins = STANDARD_ERRORS * runs[:, 1:].std(axis=0, ddof=1) / np.sqrt(REPEATS)
            seen[key] = runs[:, 0].mean(), runs[:, 1:].mean(axis=0) + margins
        return seen[key]

    with contextlib.suppress(Finished):
        cobyqa(cea.Problem(averaged, problem.space, n_ineq=problem.n_ineq), simulator.budget, seed)
    best = min(seen, key=lambda key: (seen[key][1].clip(0).sum(), seen[key][0]))
    return judged(simulator, np.array(best), bool((seen[best][1] <= 0).all()))


def main() -> None:
    parser = resuming_parser(__file__, __doc__, range(4001, 4006))
    arguments, counts = parser.parse_args(), {}
    solvers = {"auto": by_auto, "scipy-cobyqa": by_cobyqa}
    for group, cases in GROUPS.items():
        for solver, solve in solvers.items():
            runs = [  # each case has seeds of its own, or its errors would repeat another's
                arguments.out.result(solver, solve, *case, zlib.crc32(f"{case} {seed}".encode()))
                for case in cases
                for seed in arguments.seeds
            ]
            counts[group, solver] = {"runs": len(runs)}
            counts[group, solver] |= {key: sum(run[key] for run in runs) for key in runs[0]}
    keys = ["runs", "called feasible", "falsely feasible", "solved"]
    rows = [
        [group.capitalize(), f"`{solver}`", *(own[key] for key in keys)]
        for (group, solver), own in counts.items()
    ]
    print_table(["Simulator", "Solver", *map(str.capitalize, keys)], rows, labels=2)
    rows = [
        [group.capitalize(), own["random f"], own["covered"]]
        for (group, _), own in counts.items()
        if own.get("random f")
    ]
    print_table(["Simulator", "Intervals", "Holding the true mean"], rows)


if __name__ == "__main__":
    main()
