"""The figure of how the search went."""

from typing import TYPE_CHECKING

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.reports.drawing import panels
from cea_interop.reports.markup import counted
from cea_interop.reports.plots import marks
from cea_interop.reports.snapshot.convergence import Convergence, evaluation_numbers
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def progress_plot(study: Snapshot) -> "Figure":
    """The objective by evaluation; and beside it the gap to the best, or the least violation."""
    curves, objective = Convergence(study), study.goals.objective
    unit, remaining = Limits(study).unit(objective), curves.remaining_scale()
    figure, plots = panels(2 if remaining else 1, 4.8 if remaining else 6.0, 3.6)
    for axes in plots:
        marks.set_scale(axes, "x", curves.across)
        axes.locator_params(axis="x", integer=True, nbins=6)
        axes.set_xlabel("evaluation")
    axes, line = plots[0], {"color": "black", "linewidth": 1.3, "drawstyle": "steps-post"}
    marks.set_scale(axes, "y", curves.up)
    marks.draw_results(axes, evaluation_numbers(curves.dots), curves.dots.f, curves.dots)
    if study.feasible:
        axes.plot(*_corners(curves.evaluations, curves.best), label="best so far", **line)
    marks.draw_best(axes, evaluation_numbers(study.best), study.best.f, feasible=study.feasible)
    axes.set_ylabel(marks.axis_label(objective, unit))
    if remaining:
        marks.set_scale(plots[1], "y", remaining)
        plots[1].plot(*_corners(curves.evaluations, curves.remaining), **line)
        gap = marks.axis_label(f"gap to the best {objective}", unit)
        plots[1].set_ylabel(gap if study.feasible else "least violation so far")
    notes, n_failed = [], int(study.results.failed.sum())
    if n_failed:
        notes.append(f"{counted(n_failed, 'run')} failed.")
    if len(curves.dots) < len(study.results) - n_failed:
        notes.append(f"The dots are {len(curves.dots):,} of the results, taken at random.")
    if hidden := marks.count_hidden(curves.up, curves.dots.f):
        notes.append(f"Off the scale: {counted(hidden, 'dot')}.")
    return marks.finish(figure, notes)


def _corners(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The points of a step line at which it begins, changes or ends."""
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    kept = np.append(True, y[1:] != y[:-1])
    kept[-1] = True
    return x[kept], y[kept]
