"""The figure of outputs against variables."""

from typing import TYPE_CHECKING

from cea_interop.reports.drawing import literal_label, panels
from cea_interop.reports.markup import counted
from cea_interop.reports.plots import marks
from cea_interop.reports.scales import Scale
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.margins import margins_of
from cea_interop.reports.snapshot.means import REPEATED_LABEL, recommended_means, repeated_designs
from cea_interop.reports.snapshot.responses import ResponseSample, responses_of
from cea_interop.reports.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RESPONSES, _MOST_VARIABLES = 8, 6


def outputs_plot(study: Snapshot) -> "Figure":
    """A row of scatter plots for each output, with its limits, and a column for each variable."""
    space, limits = study.state.space, Limits(study)
    responses = responses_of(study, limits, margins_of(study, limits))
    sample, shown = ResponseSample(study, limits), responses[:_MOST_RESPONSES]
    if not (width := min(len(sample.columns), _MOST_VARIABLES)):
        raise ValueError("every variable is fixed, so there is none to plot the outputs against")
    figure, plots = panels(len(shown) * width, max(2.2, 5.5 / width), 2.1, width, sharey="row")
    figure.set_figheight(figure.get_figheight() + 0.6)  # for the legend and the notes
    count, hidden = sample.n_best, 0
    means = recommended_means(study, limits) if study.recommendation else None
    repeated = repeated_designs(study, limits) if study.goals.noisy else None
    for row, response in enumerate(shown):
        values, own = response.values(sample.found), plots[row * width : (row + 1) * width]
        if means:
            values[:count] = response.values(means.means)
        up = Scale.of_values(values, [*values[:count], *response.ends])
        hidden = max(hidden, marks.count_hidden(up, values))
        marks.set_scale(own[0], "y", up)
        own[0].set_ylabel(marks.axis_label(response.name, response.unit))
        for axes, at in zip(own, sample.closest_variables(response, width), strict=True):
            name, x = space.names[at], sample.rows.x[:, at]
            marks.set_scale(axes, "x", across := study.scale(at, x))
            if study.options(at):
                places, labels = zip(*across.ticks, strict=True)
                axes.set_xticks(places, [*map(literal_label, labels)], rotation=20)
            marks.draw_results(axes, x[count:], values[count:], sample.dots)
            if repeated:
                heights = response.values(repeated.means)
                axes.scatter(repeated.x[:, at], heights, 16, "black", label=REPEATED_LABEL)
            marks.draw_best(axes, x[:count], values[:count], study.best_label)
            marks.draw_limits(axes, response.ends)
            axes.set_xlabel(marks.axis_label(name, limits.unit(name)))
    notes = []
    if len(shown) < len(responses):
        notes.append(f"The first {len(shown)} of {len(responses):,} outputs.")
    if width < len(sample.columns):
        notes.append(
            f"Of {len(sample.columns):,} variables, the {width} that each follows most closely."
        )
    if len(sample.dots) < (total := int((~study.results.failed).sum())):
        notes.append(f"{len(sample.dots):,} of {total:,} results, mostly where few others lie.")
    if hidden:
        notes.append(f"Off the scale: up to {counted(hidden, 'dot')} in a row.")
    return marks.finish(figure, study, notes)
