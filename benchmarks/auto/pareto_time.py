"""The CPU time and memory of `auto` and of pymoo's NSGA-II, with several objectives.

Each run is a process of its own on DTLZ2 with 10 variables. Imports and the function's time are
left out. Memory is the peak resident size, which includes the imports.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable

import numpy as np
from pareto_fronts import LARGE, auto, nsga2
from pymoo.problems import get_problem

N, SEED = 10, 101
MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the units of ru_maxrss


def measure(solve: Callable, n_obj: int, budget: int) -> tuple[float, float]:
    """Microseconds per evaluation outside the function, and megabytes."""
    dtlz2, inside = get_problem("dtlz2", n_var=N, n_obj=n_obj), 0.0

    def timed(x: np.ndarray) -> np.ndarray:
        nonlocal inside
        began = time.process_time()
        f = dtlz2.evaluate(x)
        inside += time.process_time() - began
        return f

    solve(dtlz2.evaluate, dtlz2, LARGE, SEED)  # loads all that it needs
    began = time.process_time()
    solve(timed, dtlz2, budget, SEED)
    own = time.process_time() - began - inside
    return 1e6 * own / budget, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE


def in_new_process(solve: Callable, n_obj: int, budget: int) -> tuple[float, float]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, (solve, n_obj, budget))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objectives", type=int, nargs="+", default=[2, 3, 4])
    print(
        "| Objectives | NSGA-II at 100,000, µs | `auto`, µs | Ratio | `auto` at a million, µs "
        "| NSGA-II, MB | `auto`, MB | At a million, MB |"
    )
    print("|--:" * 8 + "|")
    for n_obj in parser.parse_args().objectives:
        runs = (nsga2, 10**5), (auto, 10**5), (auto, 10**6)
        (peer, own, long), sizes = zip(
            *(in_new_process(solve, n_obj, budget) for solve, budget in runs), strict=True
        )
        cells = [str(n_obj), f"{peer:.0f}", f"{own:.1f}", f"{own / peer:.2f}", f"{long:.1f}"]
        print(f"| {' | '.join(cells + [f'{size:.0f}' for size in sizes])} |", flush=True)


if __name__ == "__main__":
    main()
