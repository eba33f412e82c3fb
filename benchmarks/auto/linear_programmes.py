"""`auto` on binary linear problems that it sees as black boxes, against SciPy's `milp`."""

import sys
import time
from pathlib import Path

import numpy as np

import cea_interop as cea

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/algorithms/auto"))
from test_discrete import covering, knapsack, linear_problem, matching, pick_ten

SEEDS = range(2026, 2031)


def main() -> None:
    print("| Problem | Variables | Exact | Most evaluations | ms each, over the whole budget |")
    print("|---|--:|--:|--:|--:|")
    for kind in (knapsack, covering, matching, pick_ten):
        for n in (25, 100):
            results = []
            for seed in SEEDS:
                problem, best = linear_problem(kind, n, seed)
                results.append(cea.minimize(problem, budget=100 * n, seed=seed, target=best + 1e-6))
            began = time.process_time()
            cea.minimize(problem, budget=100 * n, seed=SEEDS[0])
            each = 1e3 * (time.process_time() - began) / (100 * n)
            exact = np.sum([result.stop_reason == "target" for result in results])
            most = max(result.n_evals for result in results)
            print(f"| {kind.__name__} | {n} | {exact} of 5 | {most} | {each:.2f} |", flush=True)


if __name__ == "__main__":
    main()
