"""The section on how the search went."""

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.reports.charts import Chart, axis_title, legend
from cea_interop.reports.markup import Html, counted, join, tag
from cea_interop.reports.scales import Scale
from cea_interop.reports.study.scatter import draw_results, kinds_of
from cea_interop.reports.study.snapshot import Snapshot, State

_MOST_DOTS = 2500
_SMALLEST_GAP = 1e-12  # of the largest, and of the best value


def progress_section(study: Snapshot, unit: str) -> Html:
    results, objective = study.results, study.goals.objective
    counts = (results.ids + 1.0).clip(0)
    across = Scale.spanning(0, max(counts.max(), 1), whole=True)
    sign = -1 if study.state.goals.maximize else 1
    feasible = results.states == State.FEASIBLE
    best = np.fmin.accumulate(np.where(feasible, sign * results.f, np.nan))
    best = np.maximum(best, sign * study.best.f[0]) if len(study.best) else best
    ran = np.flatnonzero(~results.failed)
    dots = np.random.default_rng(0).permutation(ran)[:_MOST_DOTS]
    chart = Chart(across, Scale.of_values(results.f[dots], study.best.f.tolist()))
    draw_results(chart, counts[dots], results.f[dots], results.states[dots])
    chart.stairs(counts, sign * best)
    chart.dots((study.best.ids + 1.0).clip(0), study.best.f, "best")
    figures = [
        chart.figure("The objective by evaluation", "evaluation", axis_title(objective, unit))
    ]
    if study.feasible:
        title = ["gap to the best ", *axis_title(objective, unit)]
        gaps = best - sign * study.best.f[0]
        gaps[gaps < _SMALLEST_GAP * abs(study.best.f[0])] = 0.0  # rounding, as in a sum
        figures += _log_chart(across, counts, gaps, title)
    else:
        violation = np.where(results.states == State.INFEASIBLE, results.violation, np.nan)
        title = ["least violation so far (scaled mean over the constraints)"]
        figures += _log_chart(across, counts, np.fmin.accumulate(violation), title)
    notes = []
    if feasible.any() and (first := counts[feasible][0]):
        notes.append(f"The first feasible design was evaluation {first:,.0f}.")
    if added := int((results.ids < 0).sum()):
        notes.append(f"At 0: {counted(added, 'result')} added from elsewhere.")
    if len(dots) < len(ran):
        notes.append(f"The dots are {len(dots):,} of the results, taken at random.")
    if chart.hidden:
        notes.append(f"Off the scale: {counted(chart.hidden, 'dot')}.")
    keys = [*kinds_of(results.states), *["trace"] * study.feasible, *["best"] * len(study.best)]
    return join(legend(*keys), tag("div.charts.wide", figures), tag("p.note", " ".join(notes)))


def _log_chart(across: Scale, counts: Floats, values: Floats, title: list[object]) -> list[Html]:
    """A step chart on a log scale, which the line leaves at the bottom when it reaches 0."""
    positive = values[(values > 0) & np.isfinite(values)]
    if not len(positive):
        return []
    lowest = max(positive.min(), _SMALLEST_GAP * positive.max())
    chart = Chart(across, Scale.spanning(lowest, positive.max(), log=True))
    chart.stairs(counts, values)
    return [chart.figure("How far the search still had to go", "evaluation", title)]
