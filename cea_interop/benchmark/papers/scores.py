"""The measures of Shirazi, Ceberio and Lozano's EDA++ paper. Equation numbers are theirs."""

from typing import Any

import numpy as np

from cea_interop.benchmark.cases import choose_cases
from cea_interop.benchmark.papers.analysis import Analysis
from cea_interop.benchmark.papers.heatmaps import as_matrix, heatmap_figure, short_names
from cea_interop.benchmark.results import Results
from cea_interop.common.checks import whole_number
from cea_interop.goals.evaluations import assess
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.reports.drawing import GREY, colour, literal_label, panels
from cea_interop.space.domain import Domain

_SHOWN_PERCENTAGES = (1e-4, 100.0)
_BATCH = 1000


def relative_deviations(results: Results) -> Analysis:
    """Compute the relative best and average percentage deviations (eqs. 13 and 14).

    Args:
        results: The runs, from `bench` or `load`.

    Returns:
        Rows of `problem`, `algorithm`, `rbp` and `arpd`, and heat maps. The values are None without
        a feasible run, or if the best f is 0.
    """
    from matplotlib.colors import LogNorm

    rows: list[dict[str, Any]] = []
    for case in results.experiment.cases:
        found = {
            name: np.array([case.sign * run.f for run in runs if run.feasible])
            for name in results.algorithms
            if (runs := results.of(name, case.name))
        }
        best = min((f.min() for f in found.values() if f.size), default=0.0)
        for name, f in found.items():
            rbp = arpd = None
            if f.size and best:
                percentages = 100 * np.abs((f - best) / best)
                rbp, arpd = float(percentages.min()), float(percentages.mean())
            rows.append({"problem": case.name, "algorithm": name, "rbp": rbp, "arpd": arpd})
    matrices = {
        column.upper(): np.clip(as_matrix(results, rows, column), *_SHOWN_PERCENTAGES)
        for column in ("rbp", "arpd")
    }
    figure, plots, cells = heatmap_figure(
        results, matrices, norm=LogNorm(*_SHOWN_PERCENTAGES), cmap="viridis_r"
    )
    figure.colorbar(cells, ax=plots, label="% from the best run", format="%g", pad=0.02)
    caption = (
        "By how many percent an algorithm's best feasible run (RBP) and its feasible runs on "
        "average (ARPD) miss the best run of all. Blank: no feasible run, or a best value of 0."
    )
    return Analysis("RBP and ARPD", caption, rows, figure)


def _scaled(values: Floats) -> Floats:
    """The values scaled onto [0, 1], with infinity at 1."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return np.ones(len(values))
    scaled: Floats = np.minimum((values - finite.min()) / (np.ptp(finite) or 1.0), 1.0)
    return scaled


def _non_dominated(a: Floats, b: Floats) -> Bools:
    no_worse = (a[:, None] <= a) & (b[:, None] <= b)
    return np.asarray(~(no_worse & ~no_worse.T).any(axis=0))


def efficiency(results: Results) -> Analysis:
    """Compute each run's efficiency score Γ and time score Δ (eqs. 17 to 20).

    Time is CPU time. Eq. 17 would count the least violating run as feasible where none is; here
    every infeasible run has Γ ≥ 1, as the paper's text has it.

    Args:
        results: The runs, from `bench` or `load`.

    Returns:
        A row per run with `efficiency_score`, `time_score` and `pareto`, which is 1 if the run is
        in its problem's Pareto set, and a scatter plot per algorithm.
    """
    rows: list[dict[str, Any]] = []
    for case in results.experiment.cases:
        runs = [run for name in results.algorithms for run in results.of(name, case.name)]
        violation = np.array([run.violation for run in runs])
        gamma = 1 + _scaled(violation)
        gamma[violation == 0] = _scaled(np.array([case.sign * r.f for r in runs if r.feasible]))
        delta = _scaled(np.array([run.cpu_seconds for run in runs]))
        scores = zip(gamma.tolist(), delta.tolist(), _non_dominated(gamma, delta), strict=True)
        rows += [
            {"problem": case.name, "algorithm": run.algorithm, "run": run.run}
            | {"efficiency_score": score, "time_score": time, "pareto": int(non_dominated)}
            for run, (score, time, non_dominated) in zip(runs, scores, strict=True)
        ]
    figure, plots = panels(len(results.algorithms), 2.6, 2.5, 5, sharex=True, sharey=True)
    for at, (axes, name) in enumerate(zip(plots, results.algorithms, strict=True)):
        own = [row for row in rows if row["algorithm"] == name]
        for pareto, style in ((0, {"color": GREY, "alpha": 0.4}), (1, {"color": colour(at)})):
            chosen = [row for row in own if row["pareto"] == pareto]
            points = ([row[key] for row in chosen] for key in ("time_score", "efficiency_score"))
            axes.scatter(*points, s=7 + 9 * pareto, linewidths=0, rasterized=True, **style)
        axes.axhline(1, color=GREY, linewidth=1, dashes=(3, 2))
        count = sum(row["pareto"] for row in own)
        axes.set_title(f"{literal_label(name)}\n{count:,} in Pareto sets", fontsize=9)
        axes.set(xlim=(-0.04, 1.04), ylim=(-0.08, 2.08))
    figure.supxlabel("time score Δ", fontsize=10)
    figure.supylabel("efficiency score Γ", fontsize=10)
    caption = (
        "A point per run, scaled within its problem; lower is better on both axes. Runs above the "
        "dashed line are infeasible. Coloured runs are in their problem's Pareto set."
    )
    return Analysis("Efficiency and time scores", caption, rows, figure)


def feasibility_ratios(problems: Any, *, samples: int = 10_000, seed: int = 0) -> Analysis:
    """Estimate the feasible share of each problem's box (Fig. 6).

    Args:
        problems: Problems, given as to `bench`.
        samples: How many uniform points are evaluated on each.
        seed: Fixes the points.

    Returns:
        A row per problem with its sizes and `feasible_percent`, and bar charts.

    Raises:
        ValueError: A problem is unknown, or `samples` is below 1.
    """
    samples = whole_number(samples, "samples", 1)
    rows: list[dict[str, Any]] = []
    for case, source in choose_cases(problems, None, None):
        problem, rng = case.problem(source), np.random.default_rng(whole_number(seed, "seed"))
        domain, feasible = Domain(problem.space), 0
        for start in range(0, samples, _BATCH):
            x = domain.to_rows(domain.sample(rng, min(_BATCH, samples - start)))
            feasible += int(assess(*problem.evaluate(x), problem.eq_tol).feasible.sum())
        sizes = {"variables": case.dimension, "inequalities": case.n_ineq, "equalities": case.n_eq}
        rows.append({"problem": case.name, **sizes, "feasible_percent": 100 * feasible / samples})
    figure, plots = panels(4, 2.5 + 0.18 * len(rows), 1.5, 1, sharex=True)
    for at, (axes, column) in enumerate(zip(plots, list(rows[0])[1:], strict=True)):
        axes.bar(range(len(rows)), [row[column] for row in rows], color=colour(at))
        axes.set(ylabel=column.replace("_percent", " %"), xlim=(-0.8, len(rows) - 0.2))
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
        axes.grid(False, axis="x")
    plots[-1].set_xticks(range(len(rows)), short_names([r["problem"] for r in rows]), rotation=90)
    caption = f"Each problem's size, and the feasible share of {samples:,} uniform points."
    return Analysis("Feasibility ratios", caption, rows, figure)
