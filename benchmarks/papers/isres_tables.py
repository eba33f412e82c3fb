"""Median results beside Tables II to VI of Runarsson and Yao (2005).

    python benchmarks/papers/isres_tables.py FOLDER

FOLDER has the runs of isres.toml or of isres_settings.toml. A cell has the paper's median, then
ours if it differs in the printed digits. In brackets are the feasible runs, if not all are.
"""

import statistics
import sys

from cea_interop.benchmark import Run, load

OPTIMA = {
    "g01": "-15.000",
    "g02": "-0.803619",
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
# The printed medians that are not the optimum. "none" has no feasible run, and "?" is illegible.
PRINTED = {
    "A overpenalized": "g02 -0.769474; g03 -0.126; g05 5274.662 (22); g07 24.474; g09 680.673; "
    "g10 7271.847; g11 0.857; g13 0.999424",
    "B overpenalized": "g01 -1.502 (3); g02 -0.756532; g03 -0.085 (11); g05 none; g07 24.450; "
    "g09 680.668; g10 14252.581 (16); g13 none",
    "C overpenalized": "g02 -0.773975; g03 -0.103; g05 5380.142; g07 24.500; g09 680.667; "
    "g10 7419.552; g11 0.821; g13 0.948202",
    "D overpenalized": "g02 -0.780843; g03 -0.210; g05 5173.967; g11 0.754; g12 -0.999954; "
    "g13 0.998918",
    "A stochastic": "g02 -0.766972; g03 -0.999; g05 5129.190 (28); g06 -6830.074; g07 24.395; "
    "g09 680.674; g10 7445.279; g13 0.055225",
    "B stochastic": "g01 none; g02 -0.771902; g03 ?; g05 none; g06 -6756.593; g07 106.811 (26); "
    "g09 781.001; g10 none; g11 0.755 (15); g13 none",
    "C stochastic": "g02 -0.769708; g03 -0.999; g05 none; g07 24.505; g09 680.659; "
    "g10 15484.311 (4); g13 0.075856 (2)",
    "D stochastic": "g02 -0.793082",
    "gamma 0.6": "g02 -0.780843",
    "gamma 0.85": "g02 -0.779581",
    "gamma 1.1": "g02 -0.773304; g10 7049.253",
    "(30, 200)": "g02 -0.770400; g07 24.308; g10 7049.375",
    "(15, 100)": "g02 -0.760456; g07 24.323; g10 7064.109",
}


def median(runs: list[Run], like: str) -> str:
    if not (values := [run.f for run in runs if run.feasible]):
        return "none"
    shown = f"{statistics.median(values):.{len(like.partition('.')[2])}f}"
    return shown if len(values) == len(runs) else f"{shown} ({len(values)})"


def main(folder: str) -> None:
    results = load(folder)
    labels = [label for label in PRINTED if label in results.algorithms]
    for part in (labels[:4], labels[4:]) if len(labels) > 5 else (labels,):
        heads = (x.replace(" overpenalized", "").replace(" stochastic", "′") for x in part)
        print(f"\n| | {' | '.join(heads)} |\n|---|{'--:|' * len(part)}")
        for name, optimum in OPTIMA.items():
            cells = []
            for label in part:
                exceptions = dict(item.split(" ", 1) for item in PRINTED[label].split("; "))
                paper = exceptions.get(name, optimum)
                ours = median(results.of(label, f"g/{name}"), optimum)
                cells.append(paper if ours == paper else f"{paper} / {ours}")
            print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
