"""Growth of time and memory at ten times the variables, population and budget.

Prints a Markdown table, and exits with 1 if an algorithm grows faster than it needs to.
"""

import argparse
import dataclasses
import sys
import time
import tracemalloc
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import cea_interop as cea
from cea_interop.algorithms.auto import strategy
from cea_interop.algorithms.registry import find_strategy

VARIABLES, POPULATION, BUDGET = 20, 100, 2_000
FACTOR = 10
SMALL_REPEATS = 5
ALLOWANCE = 1.5  # the large arrays do not fit in the processor's cache

# An evaluation needs work in proportion to n (or to the population, for ranking), or to n² for an
# algorithm that models pairs of variables. Memory is a population or a model: N n or n².
MODELS_PAIRS = {"auto", "edapp"}
NEEDED_MEMORY = FACTOR**2


def needed_time(algorithm: str) -> int:
    return FACTOR * (FACTOR**2 if algorithm in MODELS_PAIRS else FACTOR)


def ellipsoid(x: Any) -> tuple[Any, Any]:
    """Cheap, so that the algorithm shows. In any dimension a quarter of the box is feasible."""
    squares = x * x
    f = (x - 4) ** 2 @ np.linspace(1, 100, x.shape[1])
    return f, np.column_stack((x.mean(axis=1), squares.mean(axis=1) - 25 / 3))


def size_options(algorithm: str, population: int) -> dict[str, int]:
    """Empty for an algorithm that chooses its own sizes."""
    sizes = {"population": population, "lam": population, "mu": population // 7}
    names = {field.name for field in dataclasses.fields(find_strategy(algorithm).options_type)}
    chosen = ["population"] if "population" in names else ["mu", "lam"]
    return {name: sizes[name] for name in chosen if name in names}


def run(algorithm: str, scale: int) -> float:
    """CPU seconds, for the whole budget even if the run ends early."""
    problem = cea.Problem(ellipsoid, [(-5, 5)] * VARIABLES * scale, n_ineq=2, vectorized=True)
    options, budget = size_options(algorithm, POPULATION * scale), BUDGET * scale
    start = time.process_time()
    result = cea.minimize(problem, algorithm, budget=budget, seed=1, options=options)
    return (time.process_time() - start) * budget / result.n_evals


def peak_megabytes(algorithm: str, scale: int) -> float:
    """In a run of its own, since tracing is slow. NumPy's and Numba's arrays are included."""
    tracemalloc.start()
    try:
        run(algorithm, scale)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def report(algorithm: str) -> bool:
    small_time = min(run(algorithm, 1) for _ in range(SMALL_REPEATS))  # the first one compiles
    large_time = run(algorithm, FACTOR)
    if large_time < 5:  # it may have compiled kernels that the small run does not reach
        large_time = min(large_time, run(algorithm, FACTOR))
    small_memory, large_memory = (peak_megabytes(algorithm, scale) for scale in (1, FACTOR))
    time_growth, memory_growth = large_time / small_time, large_memory / small_memory
    holds = max(time_growth / needed_time(algorithm), memory_growth / NEEDED_MEMORY) <= ALLOWANCE
    print(
        f"| `{algorithm}` | {1e3 * small_time:,.1f} | {1e3 * large_time:,.0f} | {time_growth:.0f} "
        f"| {needed_time(algorithm):,} | {small_memory:.2f} | {large_memory:.1f} "
        f"| {memory_growth:.0f} | {NEEDED_MEMORY} | {'yes' if holds else 'NO'} |",
        flush=True,
    )
    return holds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithms", nargs="+", choices=cea.algorithms())
    wanted = parser.parse_args().algorithms
    print(
        "| Algorithm | Small, ms | Large, ms | Growth | Needed "
        "| Small, MB | Large, MB | Growth | Needed | Holds |"
    )
    print("|---|" + "--:|" * 8 + "---|")
    # The surrogate phase has its own measure, in auto/own_time.py.
    with (
        threadpool_limits(1),
        patch.object(strategy.AutoStrategy, "_from_surrogates", lambda *_: None),
    ):
        verdicts = [report(algorithm) for algorithm in wanted or cea.algorithms()]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
