"""The section on failed runs: their causes, and where in the space they lie."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import xlogy

from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.reports.charts import Chart, axis_title, legend
from cea_interop.reports.markup import (
    Html,
    amount,
    counted,
    join,
    named,
    percent,
    shortened,
    table,
    tag,
)
from cea_interop.reports.scales import Scale
from cea_interop.reports.study.snapshot import Snapshot
from cea_interop.space.variables import Categorical

_MOST_CAUSES, _LONGEST_NOTE = 12, 1500
_MOST_VARIABLES, _BINS, _MOST_DOTS = 4, 10, 1000
_BY_CHANCE = 0.01  # how often failures that fall at random may show a pattern
_SHARES = Scale(-0.02, 1.04, False, [(0.0, "0%"), (0.5, "50%"), (1.0, "100%")])


@dataclass(frozen=True)
class Split:
    """A condition on one variable under which runs fail more often.

    `inside` marks the sample's rows that meet it. `evidence` is the log of the likelihood ratio.
    """

    column: int
    relation: str
    value: float
    inside: Bools
    evidence: float


def failures_section(study: Snapshot) -> Html:
    n_failed, total = int(study.results.failed.sum()), len(study.results)
    if not n_failed:
        return tag("p", "No run has failed.")
    summary = f"{n_failed:,} of {counted(total, 'run')} failed ({percent(n_failed / total)})."
    space, failed = study.state.space, study.sample.failed
    varying = np.flatnonzero(np.ptp(study.sample.x, axis=0) > 0).tolist()
    if failed.all() or not failed.any() or not varying:
        return join(tag("p", summary), _causes(study))
    splits = sorted(
        (
            _split(at, study.sample.x[:, at], failed, isinstance(space.variables[at], Categorical))
            for at in varying
        ),
        key=lambda split: -split.evidence,
    )
    # Bonferroni's bound, over every variable and every place to divide it.
    clear = splits[0].evidence > np.log(len(splits) * len(failed) / _BY_CHANCE)
    pattern = _pattern(study, splits[0]) if clear else "No single variable sets them apart."
    columns = [split.column for split in splits[:_MOST_VARIABLES]]
    figures = [_shares(study, at) for at in columns]
    return join(
        tag("p", summary, " ", pattern),
        _causes(study),
        tag("h3", "Share of the runs that failed"),
        tag("div.charts", figures),
        _map(study, *columns[:2]) if len(columns) > 1 else None,
    )


def _causes(study: Snapshot) -> Html:
    causes, rows = study.causes.commonest_first(), []
    for cause in causes[:_MOST_CAUSES]:
        title: Any = tag("bdi", cause.title)
        if cause.note not in ("", cause.title):
            note = tag("pre", shortened(cause.note, _LONGEST_NOTE))
            title = tag("details", tag("summary", title), note)
        ids = ", ".join(map(str, cause.ids)) + ", …" * (cause.count > len(cause.ids))
        rows.append([title, f"{cause.count:,}", tag("span.figure", ids)])
    if rest := causes[_MOST_CAUSES:]:
        rows.append(["Other causes", f"{sum(cause.count for cause in rest):,}", "see export"])
    return table(["Cause, as its first run gave it", ">Runs", "Ids"], rows)


def _log_likelihood(failures: Any, runs: Any) -> Any:
    return xlogy(failures, failures / runs) + xlogy(runs - failures, 1 - failures / runs)


def _split(column: int, x: Floats, failed: Bools, categorical: bool) -> Split:
    """The option, or the side of a threshold, that best tells failures from successes."""
    levels, level_of_row = np.unique(x, return_inverse=True)
    runs, failures = np.bincount(level_of_row), np.bincount(level_of_row, failed)
    if not categorical:
        runs, failures = runs.cumsum()[:-1], failures.cumsum()[:-1]
    evidence = (
        _log_likelihood(failures, runs)
        + _log_likelihood(failed.sum() - failures, len(x) - runs)
        - _log_likelihood(failed.sum(), len(x))
    )
    at = int(evidence.argmax())
    more = failures[at] / runs[at] > failed.mean()
    if categorical:
        if not more and len(levels) == 2:
            at, more = 1 - at, True
        relation, value, inside = "is" if more else "is not", levels[at], x == levels[at]
    else:
        relation, value, inside = (
            "<" if more else ">",
            _between(*levels[at : at + 2]),
            x <= levels[at],
        )
    return Split(column, relation, value, inside == more, evidence[at])


def _between(low: float, high: float) -> float:
    """A number near the middle, with as few digits as keep it strictly between the two."""
    middles = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next((middle for middle in middles if low < middle < high), high)


def _pattern(study: Snapshot, split: Split) -> Html:
    space, weights, failed = study.state.space, study.weights, study.sample.failed
    name, variable = space.names[split.column], space.variables[split.column]
    if isinstance(variable, Categorical):
        value = named(study.options(split.column)[int(split.value)])
    else:
        digits = next(d for d in range(1, 18) if float(f"{split.value:.{d}g}") == split.value)
        value = amount(split.value, study.goals.units.get(name, ""), digits)
    inside, outside = (
        percent(np.average(failed[part], weights=weights[part]))
        for part in (split.inside, ~split.inside)
    )
    runs = counted(round(weights[split.inside].sum()), "run")
    if len(failed) < len(study.results):
        runs = f"about {float(f'{weights[split.inside].sum():.2g}'):,.0f} runs"
    where = tag("strong", named(name), f" {split.relation} ", value)
    return join("Where ", where, f", {inside} of {runs} failed, against {outside} elsewhere.")


def _axis(study: Snapshot, column: int) -> tuple[Scale, str, list[Any]]:
    space = study.state.space
    name = space.names[column]
    scale = Scale.of_variable(
        space.variables[column], study.sample.x[:, column], study.options(column)
    )
    return scale, shortened(name, 80), axis_title(name, study.goals.units.get(name, ""))


def _shares(study: Snapshot, column: int) -> Html:
    """A bar chart of the share of failed runs along one variable."""
    scale, name, title = _axis(study, column)
    x, n_options = study.sample.x[:, column], len(study.options(column))
    if not n_options and not scale.log and (x == np.rint(x)).all() and np.ptp(x) <= 2 * _BINS:
        scale = replace(
            scale, low=min(scale.low, x.min() - 0.5), high=max(scale.high, x.max() + 0.5)
        )
        edges = scale.place(np.arange(x.min() - 0.5, x.max() + 1))
    else:
        edges = np.linspace(0, 1, (n_options or _BINS) + 1)
    places = scale.place(x)
    runs = np.histogram(places, edges, weights=study.weights)[0]
    failures = np.histogram(places, edges, weights=study.weights * study.sample.failed)[0]
    chart, some = Chart(scale, _SHARES), np.where(runs > 0, runs, np.nan)
    chart.bars(edges, some / some, "ran")
    chart.bars(edges, failures / some, "failed")
    return chart.figure(f"The share of failed runs by {name}", title)


def _map(study: Snapshot, first: int, second: int) -> Html:
    """A scatter plot of failed and successful runs in two variables."""
    (across, name, title), (up, other, other_title) = _axis(study, first), _axis(study, second)
    chart, sample, rng = Chart(across, up), study.sample, np.random.default_rng(0)
    for kind, rows in (("ran", sample[~sample.failed]), ("failed", sample[sample.failed])):
        x = rng.permutation(rows.x[:, [first, second]])[:_MOST_DOTS]
        chart.dots(x[:, 0], x[:, 1], kind)
    chart.dots(study.best.x[:, first], study.best.x[:, second], "best")
    figure = chart.figure(f"Failed runs by {name} and {other}", title, other_title)
    keys = legend("failed", "ran", *["best"] * len(study.best))
    return join(tag("h3", "Where they lie"), keys, tag("div.charts.wide", figure))
