"""The section on how the search went."""

from cea_interop.reports.charts import Chart, axis_title, legend
from cea_interop.reports.markup import Html, counted, join, tag
from cea_interop.reports.snapshot.convergence import Convergence, evaluation_numbers
from cea_interop.reports.snapshot.rows import ResultRows
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.reports.study.scatter import Tooltips, draw_results, status_keys


def progress_section(study: Snapshot, unit: str, tooltips: Tooltips) -> Html:
    results, objective, curves = study.results, study.goals.objective, Convergence(study)
    chart, title = Chart(curves.across, curves.up, [objective]), axis_title(objective, unit)
    draw_results(chart, evaluation_numbers(curves.dots), curves.dots.f, curves.dots)
    chart.stairs(curves.evaluations, curves.best)
    chart.dots(evaluation_numbers(study.best), study.best.f, "best", study.best.ids)
    tooltips.add(ResultRows.joined([study.best, curves.dots]))
    figures = [chart.figure("The objective by evaluation", "evaluation", title)]
    if scale := curves.remaining_scale():
        remaining = Chart(curves.across, scale)
        remaining.stairs(curves.evaluations, curves.remaining)
        violation = "least violation so far (scaled mean over the constraints)"
        label = ["gap to the best ", *title] if study.feasible else violation
        figures.append(remaining.figure("How far the search still had to go", "evaluation", label))
    notes = []
    if results.feasible.any() and (first := curves.evaluations[results.feasible][0]):
        notes.append(f"The first feasible design was evaluation {first:,.0f}.")
    if added := int((results.ids < 0).sum()):
        notes.append(f"At 0: {counted(added, 'result')} added from elsewhere.")
    if len(curves.dots) < (~results.failed).sum():
        notes.append(f"The dots are {len(curves.dots):,} of the results, taken at random.")
    if chart.hidden:
        notes.append(f"Off the scale: {counted(chart.hidden, 'dot')}.")
    keys = status_keys(results) | ({"trace": "best so far"} if study.feasible else {})
    return join(
        legend(keys, best=len(study.best) > 0),
        tag("div.charts.wide", figures),
        tag("p.note", " ".join(notes)),
    )
