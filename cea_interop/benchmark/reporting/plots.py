"""Convergence and ECDF plots. The page's tables are their legends."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cea_interop.benchmark import curves
from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.results import N_CHECKPOINTS, Results
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.drawing import GREY, colour, line_style, log_axis, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID_POINTS = 120
_MOST_BANDS = 5
_LARGEST_SHOWN = 1e100


def ecdf_plot(results: Results, problems: list[str]) -> "Figure":
    """The ECDFs of feasibility, of all targets and of the final target, over `problems`."""
    from matplotlib.ticker import PercentFormatter

    cases = [case for case in results.experiment.cases if case.name in problems]
    grid = np.geomspace(1, max(2, *(case.budget / case.dimension for case in cases)), _GRID_POINTS)
    titles = ["Runs that are feasible", "Steps towards the target", "Runs at the target"]
    constrained = any(case.n_ineq + case.n_eq for case in cases)
    targeted = any(case.best_known is not None for case in cases)
    shown = [0] * constrained + [1] + [2] * targeted
    figure, plots = panels(len(shown), 4.2, 3.2, sharey=True)
    distributions = curves.distributions(results, problems, grid)
    begun = np.max([shares[shown].max(axis=0) for shares in distributions.values()], axis=0) > 0.01
    start = max(1, min(grid[begun.argmax()] / 2, grid[-1] / 100))
    for axes, kind in zip(plots, shown, strict=True):
        for name, shares in distributions.items():
            axes.plot(grid, shares[kind], **line_style(results.algorithms.index(name)))
        axes.set(xlabel="evaluations per variable", xlim=(start, grid[-1]), ylim=(-0.01, 1.01))
        axes.set_title(titles[kind], fontsize=11)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        log_axis(axes, "x")
    return figure


def convergence_plot(results: Results, case: Case) -> "Figure":
    """A plot of the median error, or of the median violation if no median run is feasible."""
    figure, (axes,) = panels(1, 4.3, 2.8)
    figure.set_layout_engine("none")  # fitting it would double the time of a report
    axes.set_position((0.16, 0.17, 0.81, 0.8))
    if not _draw_errors(axes, results, case):
        _draw_violations(axes, results, case)
    axes.set_xlabel("evaluations")
    return figure


def _quartiles(values: Any) -> Floats:
    """The quartiles over runs, without interpolation, since a value may be infinite."""
    quartiles: Floats = np.quantile(values, [0.25, 0.5, 0.75], axis=0, method="lower")
    return np.where(np.isfinite(quartiles), np.minimum(quartiles, _LARGEST_SHOWN), np.nan)


def _draw_errors(axes: Any, results: Results, case: Case) -> bool:
    best = curves.reference(results, case)
    if best is None:
        return False
    margin = curves.target_margin(results, best)
    floor = margin / 100 or 1e-16 * max(abs(best), 1.0)
    grid = np.unique(np.rint(np.geomspace(1, case.budget, _GRID_POINTS)))
    errors = {
        at: np.maximum(_quartiles([curves.best_so_far(r, case, grid) for r in runs]) - best, floor)
        for at, name in enumerate(results.algorithms)
        if (runs := results.of(name, case.name))
    }
    medians = np.array([median for _, median, _ in errors.values()])
    if np.isnan(medians).all():
        return False
    top = max(3 * np.nanmax(medians), 10 * margin, 100 * floor)
    for at, (low, median, high) in errors.items():
        axes.plot(grid, median, marker="o", markersize=3, markevery=[-1], **line_style(at))
        if len(errors) <= _MOST_BANDS:
            band = np.where(np.isnan(median), np.nan, low), np.nan_to_num(high, nan=top)
            axes.fill_between(grid, *band, color=colour(at), alpha=0.13, linewidth=0)
    if margin and case.best_known is not None:
        axes.axhline(margin, color=GREY, linewidth=1, dashes=(2, 2))
    first = grid[np.isfinite(medians).any(axis=0).argmax()]
    bottom = min(np.nanmin(medians), margin or np.inf) / 2
    axes.set(xlim=(min(first, case.budget / 20), 1.2 * case.budget), ylim=(bottom, top))
    axes.set_ylabel("error" if case.best_known is not None else "gap to the best run")
    log_axis(axes, "x")
    log_axis(axes, "y")
    return True


def _draw_violations(axes: Any, results: Results, case: Case) -> None:
    grid = np.arange(1, N_CHECKPOINTS + 1) * case.budget / N_CHECKPOINTS
    drawn = False
    for at, name in enumerate(results.algorithms):
        if runs := results.of(name, case.name):
            median = _quartiles([run.checkpoints[:, 1] for run in runs])[1]
            axes.plot(grid, median, marker="o", markersize=3, **line_style(at))
            drawn |= bool((median > 0).any())
    axes.set(ylabel="violation", xlim=(0, 1.03 * case.budget))
    axes.locator_params(axis="x", nbins=4)
    if drawn:
        log_axis(axes, "y")
