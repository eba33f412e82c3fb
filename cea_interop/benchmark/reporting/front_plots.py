"""Plots for a problem with several objectives. The page's tables are their legends."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.hypervolume import REFERENCE
from cea_interop.benchmark.results import Results, Run
from cea_interop.goals.thinning import nondominated
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.drawing import colour, line_style, log_axis, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 300  # for each algorithm and pair of objectives
_MOST_OBJECTIVES_SHOWN = 3


def front_plots(results: Results, case: Case) -> "Figure":
    """The hypervolume by evaluations, and the median runs' fronts for pairs of objectives."""
    pairs = list(itertools.combinations(range(min(case.n_obj, _MOST_OBJECTIVES_SHOWN)), 2))
    figure, (course, *projections) = panels(1 + len(pairs), 3.3, 2.8)
    for at, name in enumerate(results.algorithms):
        if runs := results.of(name, case.name):
            _draw_hypervolume(course, runs, at)
            front = _front_in_view(results, case, sorted(runs, key=lambda r: r.f)[len(runs) // 2])
            for axes, pair in zip(projections, pairs, strict=True):
                axes.plot(*front[:, pair].T, ".", markersize=3, alpha=0.7, color=colour(at))
    course.set(xlabel="evaluations", ylabel="hypervolume", xlim=(1, 1.2 * case.budget))
    log_axis(course, "x")
    for axes, (first, second) in zip(projections, pairs, strict=True):
        axes.set(xlabel=f"f{first}", ylabel=f"f{second}")
    return figure


def _draw_hypervolume(axes: Any, runs: list[Run], index: int) -> None:
    """The median and the quartiles. All runs of a problem are scored at the same evaluations."""
    low, median, high = np.quantile([run.trace_f for run in runs], [0.25, 0.5, 0.75], axis=0)
    axes.plot(runs[0].trace_evaluations, median, **line_style(index))
    axes.fill_between(runs[0].trace_evaluations, low, high, color=colour(index), alpha=0.13, lw=0)


def _front_in_view(results: Results, case: Case, run: Run) -> Floats:
    """Some of the designs of a run's front that count for its hypervolume, in their order."""
    scaled = results.normalisations[case.name].apply(run.front_f)
    front = run.front_f[nondominated(scaled) & (scaled < REFERENCE).all(axis=1)]
    return front[front[:, 0].argsort()][:: len(front) // _MOST_DOTS + 1]
