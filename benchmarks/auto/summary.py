"""The tables and the figure of docs/evidence/large-budgets.md for g, minlp and BBOB."""

import argparse
from pathlib import Path

import numpy as np
from markdown_table import print_table
from matplotlib.figure import Figure

import cea_interop as cea
from cea_interop.benchmark import Results, Run, load

RIVALS = {
    "scipy-slsqp": "SciPy SLSQP",
    "scipy-de": "SciPy DE",
    "pymoo-isres": "pymoo ISRES",
    "nlopt-isres": "NLopt ISRES",
}
FOLDERS = "g_and_minlp", "g_rivals", "bbob"  # named as their experiment files
BBOB_TARGETS = np.logspace(2, -8, 51)
G_BUDGET = 350_000


def costs(runs: list[Run]) -> np.ndarray:
    return np.array([run.evaluations_to_target or np.inf for run in runs])


def shown(cost: float) -> str:
    return f"{cost:,.0f}" if np.isfinite(cost) else "–"


def g_table(ours: Results, rivals: Results) -> None:
    rows, ratios = [], []
    for problem in rivals.problems:
        own = costs(ours.of("auto", problem))
        medians = [np.median(costs(rivals.of(rival, problem))) for rival in RIVALS]
        ratios.append(min(*medians, G_BUDGET) / np.median(own))
        cells = [*map(shown, (np.median(own), *medians)), f"{ratios[-1]:.1f}"]
        rows.append([problem[2:], str(np.isfinite(own).sum()), *cells])
    print_table(["Problem", "Successes", "`auto`", *RIVALS.values(), "Ratio"], rows)
    print(f"The geometric mean of the ratios is {np.exp(np.mean(np.log(ratios))):.1f}.\n")


def success_table(results: Results, suite: str) -> None:
    problems = [name for name in results.problems if name.startswith(suite)]
    spent = [costs(results.of("auto", problem)) for problem in problems]
    print_table(
        ["", *(problem.removeprefix(suite) for problem in problems)],
        [
            ["Successes", *(str(np.isfinite(cost).sum()) for cost in spent)],
            ["Median evaluations", *(shown(np.median(cost)) for cost in spent)],
        ],
    )


def ecdf_areas(run: Run) -> np.ndarray:
    """Over logarithmic and linear evaluations; and the share of targets reached in the end."""
    problem = cea.get_problem(run.problem)
    budget = 10_000 * len(problem.space)
    first = np.searchsorted(problem.best_known - run.trace_f, -BBOB_TARGETS)
    hits = np.append(run.trace_evaluations, budget)[first]
    areas = 1 - np.log(hits) / np.log(budget), 1 - hits / budget, first < len(run.trace_f)
    return np.mean(areas, axis=1)


def bbob_table(results: Results) -> None:
    rows = []
    for dimension in (5, 20):
        for algorithm in results.algorithms:
            runs = [run for run in results.runs if run.problem.endswith(f"/d{dimension}")]
            areas = np.mean([ecdf_areas(run) for run in runs if run.algorithm == algorithm], axis=0)
            rows.append([f"`{algorithm}`", dimension, *(f"{area:.3f}" for area in areas)])
    print_table(
        ["Solver", "Variables", "Area, logarithmic", "Area, linear", "Targets reached"], rows
    )


def figure(ours: Results, rivals: Results, path: str) -> None:
    drawing = Figure(figsize=(8, 3.1), layout="constrained")
    axes, grid = drawing.subplots(), np.geomspace(10, G_BUDGET, 300)
    for name, label in {"auto": "cea-interop auto", **RIVALS}.items():
        results = ours if name == "auto" else rivals
        spent = costs([run for problem in rivals.problems for run in results.of(name, problem)])
        shares = 100 * (spent <= grid[:, None]).mean(axis=1)
        axes.plot(grid, shares, label=label, linewidth=2.8 if name == "auto" else 1.4)
    axes.set(xscale="log", xlim=grid[[0, -1]], ylim=(0, 102))
    axes.set(xlabel="evaluations", ylabel="runs at the optimum, %")
    axes.set_title("g01 to g13, to within 1e-4", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    drawing.legend(frameon=False, loc="outside right center")
    drawing.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help=f"has folders of `bench`: {', '.join(FOLDERS)}")
    parser.add_argument("figure", nargs="?", help="a file for the figure of g01 to g13")
    arguments = parser.parse_args()
    paths = (arguments.results / name for name in FOLDERS)
    ours, rivals, bbob = (load(path) if path.exists() else None for path in paths)
    if not (ours or bbob):
        parser.error(f"{arguments.results} has neither {FOLDERS[0]} nor {FOLDERS[2]}")
    if ours and rivals:
        g_table(ours, rivals)
        if arguments.figure:
            figure(ours, rivals, arguments.figure)
    elif ours:
        success_table(ours, "g/")
    if ours:
        success_table(ours, "minlp/")
        success_table(ours, "pymoo/")
    if bbob:
        bbob_table(bbob)


if __name__ == "__main__":
    main()
