"""The figure of how the search went."""

from typing import TYPE_CHECKING

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.reports.drawing import GREY, panels
from cea_interop.reports.markup import counted
from cea_interop.reports.plots import marks
from cea_interop.reports.snapshot.convergence import FRONT_GAP, Convergence, evaluation_numbers
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.run_series import BAND_LABELS, NoisyProgress
from cea_interop.reports.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BAND_COLOURS = {"interval": marks.BEST_COLOUR, "error": GREY}


def progress_plot(study: Snapshot) -> "Figure":
    """Each objective by evaluation; and the gap to the result, or else the least violation."""
    if study.goals.noisy:
        return _noisy_progress_plot(study)
    curves, limits, best = Convergence(study), Limits(study), study.best
    dots, remaining, hidden = curves.dots, curves.remaining_scale(), 0
    count = study.goals.n_obj + bool(remaining)
    figure, plots = panels(count, {1: 6.0, 2: 4.8}.get(count, 4.0), 3.6, 3)
    for axes in plots:
        marks.set_scale(axes, "x", curves.across)
        axes.locator_params(axis="x", integer=True, nbins=6)
        axes.set_xlabel("evaluation")
    line = {"color": "black", "linewidth": 1.3, "drawstyle": "steps-post"}
    for at, objective in enumerate(study.goals.objectives):
        axes, unit = plots[at], limits.unit(objective)
        marks.set_scale(axes, "y", curves.scales[at])
        marks.draw_results(axes, evaluation_numbers(dots), dots.objectives[:, at], dots)
        if study.feasible:
            corners = _corners(curves.evaluations, curves.best[:, at])
            axes.plot(*corners, label="best so far", **line)
        marks.draw_best(axes, evaluation_numbers(best), best.objectives[:, at], study.best_label)
        axes.set_ylabel(marks.axis_label(objective, unit))
        hidden = max(hidden, marks.count_hidden(curves.scales[at], dots.objectives[:, at]))
    if remaining:
        marks.set_scale(plots[-1], "y", remaining)
        plots[-1].plot(*_corners(curves.evaluations, curves.remaining), **line)
        gap = (FRONT_GAP,) if len(study.front) else (f"gap to the best {objective}", unit)
        plots[-1].set_ylabel(marks.axis_label(*gap) if study.feasible else "least violation so far")
    notes, n_failed = [], int(study.results.failed.sum())
    if n_failed:
        notes.append(f"{counted(n_failed, 'run')} failed.")
    if len(dots) < len(study.results) - n_failed:
        notes.append(f"The dots are {len(dots):,} of the results, taken at random.")
    if hidden:
        notes.append(f"Off the scale: {'up to ' * (at > 0)}{counted(hidden, 'dot')}.")
    return marks.finish(figure, study, notes)


def _noisy_progress_plot(study: Snapshot) -> "Figure":
    """The objective in all runs, and each random goal in the fresh ones, beside its mean."""
    progress, hidden = NoisyProgress(study, Limits(study)), 0
    count = len(progress.series)
    figure, plots = panels(count, {1: 6.5, 2: 4.8}.get(count, 4.0), 3.8, 3)
    for axes, series in zip(plots, progress.series, strict=True):
        response, marked = series.response, series.marked
        marks.set_scale(axes, "x", series.across)
        marks.set_scale(axes, "y", series.up)
        axes.locator_params(axis="x", integer=True, nbins=6)
        label = marks.axis_label(response.name, response.unit)
        axes.set(xlabel=f"evaluation ({series.title})", ylabel=label)
        marks.draw_results(axes, series.evaluations, series.values, series.rows)
        if not np.isnan(series.mean):
            axes.axhline(series.mean, color="black", linewidth=1.3, label=progress.mean_label)
        if series.band:
            shade, label = _BAND_COLOURS[series.band_kind], BAND_LABELS[series.band_kind]
            axes.axhspan(*series.band, color=shade, alpha=0.35, linewidth=0, label=label)
        marks.draw_limits(axes, response.ends)
        if len(marked):
            place = evaluation_numbers(marked), marked.f
            axes.scatter(*place, 55, "none", edgecolors="black", label=progress.marked_label)
        hidden += marks.count_hidden(series.up, series.values)
    n_failed = int(study.results.failed.sum())
    notes = [f"{counted(n_failed, 'run')} failed."] * bool(n_failed) + progress.notes
    notes += [f"Off the scale: {counted(hidden, 'dot')}."] * bool(hidden)
    return marks.finish(figure, study, notes)


def _corners(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The points of a step line at which it begins, changes or ends."""
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    kept = np.append(True, y[1:] != y[:-1])
    kept[-1] = True
    return x[kept], y[kept]
