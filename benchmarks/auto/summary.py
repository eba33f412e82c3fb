"""The tables and the figure of docs/evidence/large-budgets.md, from the experiments in this folder.

    python benchmarks/auto/summary.py RESULTS FIGURE

RESULTS has a folder of `cea-interop bench` for each experiment file, under the file's name.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import cea_interop as cea
from cea_interop.benchmark import Results, Run, load

RIVALS = {
    "scipy-slsqp": "SciPy SLSQP",
    "scipy-de": "SciPy DE",
    "pymoo-isres": "pymoo ISRES",
    "nlopt-isres": "NLopt ISRES",
}
BBOB_TARGETS = np.logspace(2, -8, 51)
G_BUDGET = 350_000


def costs(runs: list[Run]) -> np.ndarray:
    return np.array([run.evaluations_to_target or np.inf for run in runs])


def shown(cost: float) -> str:
    return f"{cost:,.0f}" if np.isfinite(cost) else "–"


def table(heads: list[str], rows: list[list[str]]) -> None:
    print(f"\n| {' | '.join(heads)} |\n|---|{'--:|' * (len(heads) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |")


def g_table(ours: Results, rivals: Results) -> None:
    rows, ratios = [], []
    for problem in rivals.problems:
        own = costs(ours.of("auto", problem))
        medians = [np.median(costs(rivals.of(rival, problem))) for rival in RIVALS]
        ratios.append(min(*medians, G_BUDGET) / np.median(own))
        cells = [*map(shown, (np.median(own), *medians)), f"{ratios[-1]:.1f}"]
        rows.append([problem[2:], str(np.isfinite(own).sum()), *cells])
    table(["Problem", "Successes", "`auto`", *RIVALS.values(), "Ratio"], rows)
    print(f"\nGeometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.1f}")


def success_table(results: Results, suite: str) -> None:
    problems = [name for name in results.problems if name.startswith(suite)]
    spent = [costs(results.of("auto", problem)) for problem in problems]
    table(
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
            rows.append([f"{dimension}-D, `{algorithm}`", *(f"{area:.3f}" for area in areas)])
    table(["", "Area, logarithmic", "Area, linear", "Targets reached"], rows)


def cec_table(results: Results) -> None:
    rows = []
    for name in results.problems:
        runs, best = results.of("auto", name), cea.get_problem(name).best_known
        successes, f = np.isfinite(costs(runs)).sum(), [run.f for run in runs]
        if best is not None and (successes < len(runs) or min(f) < best - 1e-5 * abs(best)):
            values = (f"{value:.7g}" for value in (best, min(f), np.median(f)))
            rows.append([name[-4:], str(successes), *values])
    table(["Problem", "Successes", "Best known", "Our best", "Our median"], rows)
    evaluations = sum(run.evaluations for run in results.runs)
    overhead = sum(run.overhead_seconds for run in results.runs) / evaluations * 1e6
    minutes = sum(run.cpu_seconds for run in results.runs) / 60
    print(f"\n{evaluations:,} evaluations, {minutes:.0f} CPU minutes, own time {overhead:.1f} µs")
    spent = costs([run for run in results.runs if run.problem != "cec2020/RC51"])
    print("At the target after", {n: f"{np.mean(spent <= n):.0%}" for n in (300, 3000, 30_000)})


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
    folder = Path(sys.argv[1])
    ours, rivals = load(folder / "g_and_minlp"), load(folder / "g_rivals")
    g_table(ours, rivals)
    figure(ours, rivals, sys.argv[2])
    success_table(ours, "minlp/")
    success_table(ours, "pymoo/")
    cec_table(load(folder / "cec2020"))
    bbob_table(load(folder / "bbob"))


if __name__ == "__main__":
    main()
