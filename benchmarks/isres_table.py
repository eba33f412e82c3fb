"""`isres` beside row D' of Table IV in Runarsson and Yao (2005): 30 runs at (60, 400).

    python benchmarks/isres_table.py

Prints a Markdown table, and exits with 1 if a median differs in the printed digits.
"""

import math
import statistics
import sys

import cea_interop as cea

SEEDS = range(1, 31)
PRINTED_MEDIANS = {
    "g01": "-15.000",
    "g02": "-0.793082",
    "g03": "-1.001",
    "g04": "-30665.539",
    "g05": "5126.497",
    "g06": "-6961.814",
    "g07": "24.306",
    "g08": "-0.095825",
    "g09": "680.630",
    "g10": "7049.248",
    "g11": "0.750",
    "g12": "-1.000000",
    "g13": "0.053942",
}
# Runs on g02 end in many local optima: the paper's own 100 runs (Table V) have median -0.779581.
G02_LIMIT = -0.77


def main() -> int:
    print("| Problem | Paper's median | Median | Best | Worst | Feasible runs | Agrees |")
    print("|---|--:|--:|--:|--:|--:|---|")
    missed = False
    for name, printed in PRINTED_MEDIANS.items():
        budget, options = 35_000 if name == "g12" else 350_000, {"mu": 60, "lam": 400}
        results = [
            cea.minimize(f"g/{name}", "isres", budget=budget, seed=seed, options=options)
            for seed in SEEDS
        ]
        values = [result.f if result.feasible else math.inf for result in results]
        digits, median = len(printed.partition(".")[2]), statistics.median(values)
        shown = [f"{value:.{digits}f}" for value in (median, min(values), max(values))]
        agrees = median <= G02_LIMIT if name == "g02" else shown[0] == printed
        missed |= not agrees
        verdict = (f"{G02_LIMIT} or better" if name == "g02" else "yes") if agrees else "NO"
        feasible = sum(result.feasible for result in results)
        print(f"| {name} | {printed} | {' | '.join(shown)} | {feasible} | {verdict} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
