"""CPU time per point of `Problem.evaluate` on the CEC 2020 suite, at random points.

The peer is pymoo's Rastrigin function with the same dimension and batch size.
Run `cea-interop data install`, then `python benchmarks/cec2020_speed.py`.
"""

import time
from collections.abc import Callable

import numpy as np
from pymoo.problems import get_problem

from cea_interop.core.problem import Problem
from cea_interop.numerics.arrays import Floats
from cea_interop.problems import cec2020
from cea_interop.space.variables import Integer

BATCH_SIZES = (100, 1)
CALLS = 40
REPEATS = 5
CAMPAIGN_RUNS = 25
SLOWEST = 3  # problems that get a row


def random_batches(problem: Problem, size: int) -> Floats:
    """Return a different batch for each call, so that branches cannot be learnt."""
    space = problem.space
    x = np.random.default_rng(0).uniform(space.lower, space.upper, (CALLS, size, len(space.lower)))
    return np.where([isinstance(v, Integer) for v in space.variables], x.round(), x)


def microseconds_per_point(evaluate: Callable[[Floats], object], batches: Floats) -> float:
    evaluate(batches[0])  # compiles
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        for batch in batches:
            evaluate(batch)
        seconds.append(time.process_time() - start)
    return 1e6 * min(seconds) / (len(batches) * len(batches[0]))


def print_row(label: str, values: Floats) -> None:
    print(f"| {label} | {' | '.join(f'{value:.2f}' for value in values)} |")


def main() -> None:
    print("| Problem | µs, in batches of 100 | Ratio | µs, singly | Ratio |")
    print("|---|--:|--:|--:|--:|")
    rows, budgets = [], []
    for name in cec2020.names():
        problem = cec2020.load(name)
        peer = get_problem("rastrigin", n_var=len(problem.space.lower))
        row = []
        for size in BATCH_SIZES:
            batches = random_batches(problem, size)
            ours = microseconds_per_point(problem.evaluate, batches)
            row += [ours, ours / microseconds_per_point(peer.evaluate, batches)]
        rows.append(row)
        budgets.append(problem.budget)
    table, evaluations = np.array(rows), CAMPAIGN_RUNS * np.array(budgets)
    print_row("Median of all", np.median(table, axis=0))
    for at in np.argsort(-table[:, 0])[:SLOWEST]:
        print_row(cec2020.names()[at], table[at])
    print()
    for size, cost in zip(BATCH_SIZES, table.T[::2], strict=True):
        minutes = evaluations @ cost / 60e6
        print(f"{evaluations.sum():,} evaluations in batches of {size}: {minutes:.0f} CPU minutes")


if __name__ == "__main__":
    main()
