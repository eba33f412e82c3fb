"""The axes, dots and legend that the figures of a run share."""

from typing import TYPE_CHECKING, Any

from cea_interop.numerics.arrays import Floats
from cea_interop.reports.drawing import GREY, colour, literal_label
from cea_interop.reports.markup import counted
from cea_interop.reports.scales import Scale
from cea_interop.reports.snapshot.caveats import caveats
from cea_interop.reports.snapshot.rows import DRAWING_ORDER, ResultRows, ResultStatus
from cea_interop.reports.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FRONT_COLOUR, BEST_COLOUR = colour(2), "#f5b301"
_COLOURS = {
    ResultStatus.OUTSIDE: colour(3),
    ResultStatus.INFEASIBLE: GREY,
    ResultStatus.FEASIBLE: colour(0),
    ResultStatus.FRONT: FRONT_COLOUR,
    ResultStatus.RUN: GREY,
    ResultStatus.FRESH: colour(0),
}


def axis_label(name: str, unit: str = "") -> str:
    return literal_label(f"{name:.80} ({unit:.20})" if unit else f"{name:.80}")


def set_scale(axes: Any, which: str, scale: Scale) -> None:
    """Give the axis `which`, "x" or "y", the range that the page has for it."""
    ends = [scale.low, scale.high]
    if scale.log:
        axes.set(**{f"{which}scale": "log", f"{which}lim": [10.0 ** min(end, 308) for end in ends]})
    else:
        axes.set(**{f"{which}lim": ends})


def draw_results(axes: Any, x: Floats, y: Floats, rows: ResultRows) -> None:
    """Draw successes in the colours of their statuses, with the feasible ones on top."""
    for status in DRAWING_ORDER:
        if (own := rows.statuses == status).any():
            size, alpha = (22, 1.0) if status == ResultStatus.FRONT else (12, 0.75)
            shade = _COLOURS[status]
            axes.scatter(x[own], y[own], size, shade, alpha=alpha, linewidths=0, label=status.label)


def draw_best(axes: Any, x: Floats, y: Floats, label: str) -> None:
    if len(x):
        axes.scatter(x, y, 55, BEST_COLOUR, edgecolors="black", zorder=3, label=label)


def draw_limits(axes: Any, ends: tuple[float, ...]) -> None:
    for end in ends:
        axes.axhline(end, color=colour(1), linewidth=1, dashes=(4, 2), label="limit")


def count_hidden(scale: Scale, values: Floats) -> int:
    """How many of the values lie beyond the scale."""
    places = scale.place(values)
    return int(((values == values) & ~((places >= 0) & (places <= 1))).sum())


def left_out(study: Snapshot) -> list[str]:
    """A note on the results that no figure shows, if there are any."""
    kinds = (
        (study.n_stale, "from another version of the simulator"),
        (study.n_unjudged, "without the outputs that the revised problem needs"),
    )
    parts = [f"{counted(count, 'result')} {kind}" for count, kind in kinds if count]
    return [f"Left out: {', and '.join(parts)}."] if parts else []


def finish(figure: "Figure", study: Snapshot, notes: list[str]) -> "Figure":
    """Add one legend for all axes above them, and the notes below."""
    keys: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        keys |= dict(zip(labels, handles, strict=True))
    columns = min(len(keys), int(figure.get_figwidth() / (2.1 if study.goals.noisy else 1.3)))
    place: Any = "outside upper left"
    figure.legend(keys.values(), keys, loc=place, ncols=columns, frameon=False, fontsize=9)
    if notes := [*caveats(study), *left_out(study), *notes]:
        figure.supxlabel(" ".join(notes), fontsize=9, color="#59626e", wrap=True)
    return figure
