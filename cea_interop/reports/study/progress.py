"""The section on how the search went."""

import math

from cea_interop.reports.charts import Chart, axis_title, legend
from cea_interop.reports.markup import Html, counted, join, tag
from cea_interop.reports.snapshot.convergence import FRONT_GAP, Convergence, evaluation_numbers
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.rows import ResultRows
from cea_interop.reports.snapshot.run_series import BAND_LABELS, NoisyProgress
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.reports.study.scatter import Tooltips, draw_results, status_keys


def progress_section(study: Snapshot, limits: Limits, tooltips: Tooltips) -> Html:
    results, curves, best = study.results, Convergence(study), study.best
    dots, figures, hidden = curves.dots, [], 0
    for at, objective in enumerate(study.goals.objectives):
        chart = Chart(curves.across, curves.scales[at], [objective])
        draw_results(chart, evaluation_numbers(dots), dots.objectives[:, at], dots)
        chart.stairs(curves.evaluations, curves.best[:, at])
        chart.dots(evaluation_numbers(best), best.objectives[:, at], "best", best.ids)
        title = axis_title(objective, limits.unit(objective))
        figures.append(chart.figure(f"{objective:.80} by evaluation", "evaluation", title))
        hidden = max(hidden, chart.hidden)
    tooltips.add(ResultRows.joined([best, dots]))
    notes = []
    if scale := curves.remaining_scale():
        remaining = Chart(curves.across, scale)
        remaining.stairs(curves.evaluations, curves.remaining)
        violation = "least violation so far (scaled mean over the constraints)"
        gap = FRONT_GAP if len(study.front) else ["gap to the best ", *title]
        label = gap if study.feasible else violation
        figures.append(remaining.figure("How far the search still had to go", "evaluation", label))
        if len(study.front):
            notes.append(
                "The gap always ends at 0. If it is small long before that, the later evaluations "
                "have added little."
            )
    if results.feasible.any() and (first := curves.evaluations[results.feasible][0]):
        notes.append(f"The first feasible design was evaluation {first:,.0f}.")
    if added := int((results.ids < 0).sum()):
        notes.append(f"At 0: {counted(added, 'result')} added from elsewhere.")
    if len(dots) < (~results.failed).sum():
        notes.append(f"The dots are {len(dots):,} of the results, taken at random.")
    if hidden:
        notes.append(f"Off the scale: {'up to ' * (at > 0)}{counted(hidden, 'dot')}.")
    keys = status_keys(results) | ({"trace": "best so far"} if study.feasible else {})
    return join(
        legend(keys, best=study.best_label),
        tag("div.charts.wide", figures),
        tag("p.note", " ".join(notes)),
    )


def noisy_progress_section(study: Snapshot, limits: Limits, tooltips: Tooltips) -> Html:
    progress, figures, hidden = NoisyProgress(study, limits), [], 0
    keys = status_keys(study.results)
    for series in progress.series:
        response, marked = series.response, series.marked
        chart = Chart(series.across, series.up, [response.name])
        if series.band:
            chart.band(*series.band, series.band_kind)
            keys["band." + series.band_kind] = BAND_LABELS[series.band_kind]
        draw_results(chart, series.evaluations, series.values, series.rows)
        if not math.isnan(series.mean):
            chart.level(series.mean, "trace")
            keys["trace"] = progress.mean_label
        for end in response.ends:
            chart.level(end)
            keys["limit"] = "limit"
        if len(marked):
            chart.dots(evaluation_numbers(marked), marked.f, "end", marked.ids)
            keys["end"] = progress.marked_label
        title = [axis_title(response.name, response.unit), f" in {series.title}"]
        figures.append(chart.figure(f"{response.name:.80} in {series.title}", "evaluation", title))
        hidden += chart.hidden
    tooltips.add(ResultRows.joined([progress.series[0].rows, study.luckiest]))
    if fresh := progress.series[1:]:
        tooltips.add(fresh[0].rows, (), [series.response for series in fresh])
    notes = ["There is no line of the best so far, which would only follow luck.", *progress.notes]
    if hidden:
        notes.append(f"Off the scale: {counted(hidden, 'dot')}.")
    charts = tag("div.charts.wide" + ".single" * (len(figures) == 1), figures)
    return join(legend(keys, best=""), charts, tag("p.note", " ".join(notes)))
