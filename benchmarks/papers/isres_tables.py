"""Median results beside Tables II to VI of Runarsson and Yao (2005).

    python benchmarks/papers/isres_tables.py FOLDER

FOLDER has the runs of isres.toml or of isres_settings.toml. A problem has a row where any of its
medians is not the optimum. The last table counts the feasible runs where only some are.
"""

import argparse
import statistics

from cea_interop.benchmark import Results, Run, load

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


def printed(label: str, name: str) -> tuple[str, str | None]:
    """The paper's median, and its feasible runs if not all are."""
    exceptions = dict(item.split(" ", 1) for item in PRINTED[label].split("; "))
    median, _, count = exceptions.get(name, OPTIMA[name]).partition(" ")
    return median, {"none": "0", "?": "?"}.get(median, count.strip("()") or None)


def median(runs: list[Run], like: str) -> str:
    if not (values := [run.f for run in runs if run.feasible]):
        return "none"
    return f"{statistics.median(values):.{len(like.partition('.')[2])}f}"


def head(label: str) -> str:
    return label.replace(" overpenalized", "").replace(" stochastic", "′")


def print_medians(results: Results, labels: list[str]) -> None:
    print(f"| Problem | Median | {' | '.join(map(head, labels))} |")
    print(f"|---|---|{'--:|' * len(labels)}")
    for name, optimum in OPTIMA.items():
        paper = [printed(label, name)[0] for label in labels]
        ours = [median(results.of(label, f"g/{name}"), optimum) for label in labels]
        if {*paper, *ours} != {optimum}:
            print(f"| {name} | paper | {' | '.join(paper)} |\n| | ours | {' | '.join(ours)} |")
    print()


def print_feasible(results: Results, labels: list[str]) -> None:
    print("| Method | Problem | Feasible runs, paper | Ours |\n|---|---|--:|--:|")
    for label in labels:
        for name in OPTIMA:
            runs, (_, count) = results.of(label, f"g/{name}"), printed(label, name)
            ours = sum(run.feasible for run in runs)
            if (count or ours < len(runs)) and (ours or count not in ("0", "?")):
                print(f"| {head(label)} | {name} | {count or 'all'} | {ours} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    results = load(parser.parse_args().folder)
    labels = [label for label in PRINTED if label in results.algorithms]
    for part in (labels[:4], labels[4:]) if len(labels) > 5 else (labels,):
        print_medians(results, part)
    print_feasible(results, labels)


if __name__ == "__main__":
    main()
