"""The CPU time of `bench` as a ratio to a plain loop over `minimize`, for the same runs."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import psutil

import cea_interop as cea
from cea_interop.benchmark import bench

ROUNDS = 5
PROBLEM = "g/g07"
CASES = {
    "25,000 batches of 4 in one run": ({"population": 4}, 100_000, 1),
    "200 runs of 5,000 evaluations": ({"population": 50}, 5_000, 200),
}


def cpu_seconds() -> float:
    children = psutil.Process().children(recursive=True)
    return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in children)


def timed_bench(
    options: dict[str, int], budget: int, runs: int, executor: Any
) -> tuple[float, Any]:
    with tempfile.TemporaryDirectory() as out:
        start = cpu_seconds()
        algorithm = {"name": "de", "options": options}
        settings: dict[str, Any] = {"workers": 1, "executor": executor, "progress": False}
        results = bench(algorithm, PROBLEM, runs=runs, budget=budget, out=out, **settings)
        return cpu_seconds() - start, results


def main() -> None:
    problem = cea.get_problem(PROBLEM)
    cea.minimize(problem, "de", budget=500)
    print("| Experiment | Median | Least | Most |\n|---|--:|--:|--:|")
    with ProcessPoolExecutor(1) as worker:
        timed_bench({}, 500, 1, worker)
        for name, (options, budget, runs) in CASES.items():
            ratios = []
            for _ in range(ROUNDS):
                in_bench, results = timed_bench(options, budget, runs, worker)
                start = time.process_time()
                for run in results.runs:
                    cea.minimize(problem, "de", budget=budget, seed=run.seed, options=options)
                ratios.append(in_bench / (time.process_time() - start))
            low, median, high = np.quantile(ratios, [0, 0.5, 1])
            print(f"| {name} | {median:.2f} | {low:.2f} | {high:.2f} |")


if __name__ == "__main__":
    main()
