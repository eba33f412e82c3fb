"""The analyses of Mitran, Kononova, Caraffini and Zaharie (2023). Figure numbers are theirs."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.curves import best_so_far
from cea_interop.benchmark.papers.analysis import Analysis, NotApplicable
from cea_interop.benchmark.papers.heatmaps import as_matrix, heatmap_figure, short_names
from cea_interop.benchmark.results import Results, Run
from cea_interop.common.checks import finite_number, unknown_name
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.drawing import (
    colour,
    legend,
    line_style,
    literal_label,
    panels,
)

_RATIO, _VARIANCE = "component_violation_ratio", "population_variance"
_BEHAVIOURS = {
    "GB": ("#fde725", "GB: solved, converged"),
    "SF": ("#35b779", "SF: solved, diverse"),
    "PC": ("#31688e", "PC: unsolved, converged"),
    "BB": ("#440154", "BB: unsolved, diverse"),
}
_NEGLIGIBLE = 1e-8
_MOST_DRAWN_POINTS = 150

Curve = Callable[[Run, Case], Floats]


def _decades(values: Floats) -> Floats:
    decades: Floats = np.log10(np.clip(values / _NEGLIGIBLE, 1, 1e100))
    return decades


def _error_curve(run: Run, case: Case) -> Floats:
    if case.best_known is None:
        raise NotApplicable(f"errors need a best known value, which {case.name} lacks")
    f = best_so_far(run, case, run.statistics["evaluations"])
    return _decades(f - case.sign * case.best_known)


_CURVES: dict[str, Curve] = {
    "violations": lambda run, case: run.statistics[_RATIO],
    "error": _error_curve,
    "variance": lambda run, case: _decades(run.statistics[_VARIANCE]),
}


def _mean_curves(results: Results, curve_of: Curve) -> dict[str, dict[str, Floats]]:
    """By algorithm and function, the mean per generation over runs and instances."""
    found: dict[str, dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    cases = {case.name: case for case in results.experiment.cases}
    for run in results.runs:
        if _RATIO in run.statistics:
            function = re.sub(r"/i\d+(?=/d\d+$)", "", run.problem)
            found[run.algorithm][function].append(curve_of(run, cases[run.problem]))
    if not found:
        raise NotApplicable("this analysis needs runs of de or lshade, made with --statistics")
    return {
        name: {function: _same_length(runs).mean(axis=0) for function, runs in functions.items()}
        for name, functions in found.items()
    }


def _same_length(curves: list[Floats]) -> Floats:
    """The curves cut to their median length. Shorter ones keep their last value."""
    length = int(np.median([len(values) for values in curves]))
    return np.array([values[np.minimum(np.arange(length), len(values) - 1)] for values in curves])


def _only(curves: dict[str, dict[str, Floats]], algorithm: str) -> dict[str, Floats]:
    if algorithm not in curves:
        raise unknown_name("algorithm with statistics:", algorithm, curves)
    return curves[algorithm]


def bound_violations(results: Results, algorithm: str | None = None) -> Analysis:
    """Plot the share of mutated components that leave the box, by generation (Fig. 2).

    Long runs are averaged over blocks of generations, which grow geometrically.

    Args:
        results: Runs of de or lshade, made with `statistics=True`.
        algorithm: The label of one algorithm. Default: all.

    Returns:
        Rows of `problem`, `algorithm`, `generation` and `violation_ratio`, and the plots.

    Raises:
        ValueError: No run, or none of `algorithm`, has these statistics.
    """
    from matplotlib.ticker import StrMethodFormatter

    curves = _mean_curves(results, _CURVES["violations"])
    if algorithm is not None:
        curves = {algorithm: _only(curves, algorithm)}
    functions = list(dict.fromkeys(function for own in curves.values() for function in own))
    figure, plots = panels(len(functions), 1.9, 1.5, 6, sharex=True, sharey=True)
    figure.set_size_inches(np.maximum(figure.get_size_inches() + np.array([1.5, 0.3]), (6, 3.2)))
    rows: list[dict[str, Any]] = []
    lines = {}
    for axes, function, title in zip(plots, functions, short_names(functions), strict=True):
        for name in (name for name in curves if function in curves[name]):
            generations, ratios = _block_means(curves[name][function][1:])  # 0 is the start
            style = line_style(results.algorithms.index(name) if len(curves) > 1 else 0)
            (lines[name],) = axes.plot(generations, ratios, **style | {"linewidth": 1.1})
            rows += [
                {"problem": function, "algorithm": name, "generation": at, "violation_ratio": ratio}
                for at, ratio in zip(generations.tolist(), ratios.tolist(), strict=True)
            ]
        axes.set_title(title, fontsize=9, pad=2)
    plots[0].set(xscale="log", ylim=(0, None))
    plots[0].xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    plots[0].minorticks_off()
    figure.supxlabel("generation", fontsize=10)
    figure.supylabel("components out of bounds", fontsize=10)
    if len(lines) > 1:
        legend(figure, list(lines.values()), list(lines))
    caption = "The share of mutated components that leave the box, before their correction."
    return Analysis("Bound violations", caption, rows, figure)


def _block_means(values: Floats) -> tuple[Floats, Floats]:
    edges = np.unique(np.rint(np.geomspace(1, len(values) + 1, _MOST_DRAWN_POINTS)).astype(int))
    sums = np.concatenate(([0.0], np.cumsum(values)))[edges - 1]
    return (edges[:-1] + edges[1:] - 1) / 2, np.diff(sums) / np.diff(edges)


def behaviour_map(results: Results, *, error: float = 1e-6, variance: float = 1e-8) -> Analysis:
    """Classify each algorithm on each problem as solved or not, and converged or not (Fig. 4).

    Both is good behaviour (GB), solved alone is solution found (SF), converged alone is premature
    convergence (PC), and neither is bad behaviour (BB).

    Args:
        results: Runs of de or lshade, made with `statistics=True`.
        error: A mean final error below this counts as solved.
        variance: A mean final population variance below this counts as converged.

    Returns:
        Rows of `problem`, `algorithm`, `error`, `variance` and `behaviour` (GB, SF, PC or BB), and
        a heat map.

    Raises:
        ValueError: No run has these statistics and a best known value.
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    error, variance = finite_number(error, "error", 0), finite_number(variance, "variance", 0)
    rows: list[dict[str, Any]] = []
    for case in results.experiment.cases:
        for name in results.algorithms:
            runs = [run for run in results.of(name, case.name) if _VARIANCE in run.statistics]
            if not runs or case.best_known is None:
                continue
            gaps = [case.sign * (r.f - case.best_known) if r.feasible else np.inf for r in runs]
            gap = float(np.mean(gaps))
            spread = float(np.mean([run.statistics[_VARIANCE][-1] for run in runs]))
            behaviour = list(_BEHAVIOURS)[2 * (gap >= error) + (spread >= variance)]
            rows.append(
                {"problem": case.name, "algorithm": name}
                | {"error": gap, "variance": spread, "behaviour": behaviour}
            )
    if not rows:
        raise NotApplicable(
            "this analysis needs runs of de or lshade, made with --statistics, on problems with a "
            "best known value"
        )
    coded = [row | {"code": list(_BEHAVIOURS).index(row["behaviour"])} for row in rows]
    colours, labels = zip(*_BEHAVIOURS.values(), strict=True)
    figure, _, _ = heatmap_figure(
        results,
        {"": as_matrix(results, coded, "code")},
        cmap=ListedColormap(colours),
        vmin=0,
        vmax=3,
    )
    legend(figure, [Patch(color=shade) for shade in colours], labels)
    caption = (
        f"Solved: the mean final error is below {error:g}. Converged: the mean variance per "
        f"component of the last population is below {variance:g}."
    )
    return Analysis("Convergence behaviour", caption, rows, figure)


def cosine_dendrogram(
    results: Results, curve: str = "violations", *, problems_of: str | None = None
) -> Analysis:
    """Cluster the algorithms (Fig. 5), or one algorithm's problems (Fig. 1), by complete linkage.

    Args:
        results: Runs of de or lshade, made with `statistics=True`.
        curve: What is compared by generation: "violations", "error" or "variance". The last two
            count in decades above 1e-8, or else the first generations of the steepest function
            would decide alone.
        problems_of: The label of the algorithm whose problems are clustered.

    Returns:
        A row of `cosine_distance` and `members` for each merge, and the dendrogram.

    Raises:
        ValueError: `curve` is unknown, or fewer than two leaves have these statistics.
    """
    from scipy.cluster import hierarchy
    from scipy.spatial.distance import squareform

    if curve not in _CURVES:
        raise unknown_name("curve", curve, _CURVES)
    curves = _mean_curves(results, _CURVES[curve])
    if problems_of is None:
        names, first = list(curves), next(iter(curves.values()))
        shared = [f for f in first if all(f in own for own in curves.values())]
        blocks = [_same_length([curves[name][f] for name in names]) for f in shared]
        labels, leaves = [literal_label(name) for name in names], "algorithms"
    else:
        own = _only(curves, problems_of)
        names, blocks = list(own), [_same_length(list(own.values()))]
        labels, leaves = short_names(names), f"problems under {problems_of}"
    if len(names) < 2 or not blocks:
        raise NotApplicable(f"a dendrogram needs runs with statistics of two or more {leaves}")
    distances = squareform(cosine_distances(np.hstack(blocks)), checks=False)
    merges = hierarchy.linkage(distances, "complete")
    groups, rows = [[name] for name in names], []
    for left, right, distance, _ in merges.tolist():
        groups.append(sorted(groups[int(left)] + groups[int(right)], key=names.index))
        rows.append({"cosine_distance": distance, "members": ", ".join(groups[-1])})
    figure, (axes,) = panels(1, 5.5, 0.9 + 0.2 * sum(label.count("\n") + 1 for label in labels))
    tree: Any = hierarchy.dendrogram(merges, no_plot=True)
    for heights, positions in zip(tree["dcoord"], tree["icoord"], strict=True):
        axes.plot(heights, positions, color=colour(0), linewidth=1.2)
    axes.set_yticks(5 + 10 * np.arange(len(names)), [labels[at] for at in tree["leaves"]])
    axes.set(xlabel=f"cosine distance: {curve}", xlim=(0, None), ylim=(10 * len(names), 0))
    axes.locator_params(axis="x", nbins=5)
    axes.grid(False, axis="y")
    caption = f"Complete linkage of the {leaves}, by their mean {curve} per generation."
    return Analysis(f"Dendrogram of the {leaves}: {curve}", caption, rows, figure)


def cosine_distances(vectors: Floats) -> Floats:
    """Cosine distances between rows. A zero row is at 0 from another, and at 1 from the rest."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    directions = np.hstack((vectors / np.where(lengths, lengths, 1.0), lengths == 0))
    distances: Floats = np.maximum(1 - directions @ directions.T, 0.0)
    return distances
