"""The figure of a front."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cea_interop.reports.drawing import GREY, panels
from cea_interop.reports.plots import marks
from cea_interop.reports.snapshot.front import FrontView
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_END = "best in an objective"
_LABEL_OFFSET = 9  # points, towards worse values: there a label hides none of the front
_BACKING = {"color": "white", "alpha": 0.8, "pad": 0.5}


def front_plot(study: Snapshot) -> "Figure":
    """A scatter plot for each pair of two or three objectives, and else parallel coordinates."""
    if study.goals.n_obj == 1:
        raise ValueError("a front takes several objectives, and this run has one: try 'progress'")
    if not study.feasible:
        raise ValueError("the front is empty, since no design is feasible: try 'progress'")
    view, limits, n_obj = FrontView(study), Limits(study), study.goals.n_obj
    labels = [marks.axis_label(name, limits.unit(name)) for name in study.goals.objectives]
    if n_obj == 2:
        figure, plots = panels(1, 7.4, 4.4)
    elif n_obj == 3:
        figure, plots = panels(4, 4.8, 3.5, 2)
    else:
        figure, plots = panels(1, max(6.4, 1.3 * n_obj), 4.4)
    for axes, pair in zip(plots, view.pairs, strict=False):
        _scatter(axes, study, view, pair, labels)
    if n_obj > 2:
        _parallel(plots[-1], study, view, labels)
    return marks.finish(figure, study, view.notes())


def _scatter(
    axes: Any, study: Snapshot, view: FrontView, pair: tuple[int, int], labels: list[str]
) -> None:
    across, up = pair
    marks.set_scale(axes, "x", view.scales[across])
    marks.set_scale(axes, "y", view.scales[up])
    axes.set(xlabel=labels[across], ylabel=labels[up])
    x, y = view.dots.f[:, across], view.dots.f[:, up]
    if len(labels) == 2:
        marks.draw_results(axes, view.others.f[:, 0], view.others.f[:, 1], view.others)
        axes.plot(x, y, color=marks.FRONT_COLOUR, linewidth=0.8, drawstyle="steps-post")
        marks.draw_results(axes, x, y, view.dots)
    else:
        (third,) = {0, 1, 2} - {across, up}
        norm = "log" if view.scales[third].log else "linear"
        dots = axes.scatter(x, y, 18, view.dots.f[:, third], norm=norm, linewidths=0)
        axes.figure.colorbar(dots, label=labels[third], aspect=30).outline.set_visible(False)
    ends, best = view.ends.f, study.best.f
    axes.scatter(ends[:, across], ends[:, up], 70, "none", edgecolors="black", label=_END)
    marks.draw_best(axes, best[:, across], best[:, up], study.best_label)
    offset = _LABEL_OFFSET * study.goals.minimized(np.ones(len(labels)))[[across, up]]
    style = {"ha": "left" if offset[0] > 0 else "right", "va": "center", "fontsize": 8}
    for row in view.shape.marked:
        place, text = study.front.f[row, [across, up]], f"id {study.front.ids[row]}"
        axes.annotate(text, place, offset, textcoords="offset points", bbox=_BACKING, **style)


def _parallel(axes: Any, study: Snapshot, view: FrontView, labels: list[str]) -> None:
    """A line for each design, across an axis for each objective that has its best at the top."""
    shape, places = view.shape, np.arange(len(labels))
    styles = (
        (view.lines, "on the front", {"color": marks.FRONT_COLOUR, "alpha": 0.35, "lw": 0.8}),
        (shape.ends, _END, {"color": "black", "lw": 1.0}),
        ([shape.balanced], study.best_label, {"color": marks.BEST_COLOUR, "lw": 3.0}),
    )
    for rows, label, style in styles:
        lines = axes.plot(places, shape.shortfalls[rows].T, **style)
        lines[0].set_label(label if not view.pairs else "")
    for at in range(len(labels)):
        axes.plot([at, at], [0, 1], color=GREY, linewidth=1, zorder=1)
        best, worst = view.axis_ends(at)
        axes.text(at, -0.02, best, ha="center", va="bottom", fontsize=9)
        axes.text(at, 1.02, worst, ha="center", va="top", fontsize=9)
    axes.set(xlim=(-0.35, len(labels) - 0.65), ylim=(1.09, -0.09))
    axes.set_xticks(places, labels)
    axes.set_yticks([0, 1], ["best", "worst"])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
