"""The section on failed runs: each cause, and where in the space it occurs."""

from dataclasses import replace
from typing import Any

import numpy as np

from cea_interop.numerics.arrays import Ints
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
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.reports.study.failure_patterns import Split, is_one_stretch, splits_of
from cea_interop.reports.study.scatter import Tooltips, draw_best

_MOST_CAUSES, _LONGEST_NOTE = 12, 1500
_COLOURS = ("failed", "second", "third", "others")  # of the commonest causes, and of the rest
_MOST_VARIABLES, _BINS, _MOST_DOTS = 4, 10, 1000
_SHARES = Scale(-0.02, 1.04, False, [(0.0, "0%"), (0.5, "50%"), (1.0, "100%")])


def failures_section(study: Snapshot, limits: Limits, tooltips: Tooltips) -> Html:
    n_failed, total = int(study.results.failed.sum()), len(study.results)
    if not n_failed:
        return tag("p", "No run has failed.")
    summary = f"{n_failed:,} of {counted(total, 'run')} failed ({percent(n_failed / total)})."
    failures = _Failures(study, limits)
    return join(tag("p", summary), failures.causes(), failures.charts(tooltips))


def _is_coincidence(study: Snapshot, cause: int, split: Split) -> bool:
    """Whether an outage has only hit the region that the search was in: other runs there worked."""
    return is_one_stretch(study, cause) and bool(split.holds(study.successes.x).any())


class _Failures:
    """The causes, commonest first, each with a colour and the split that sets it apart."""

    def __init__(self, study: Snapshot, limits: Limits) -> None:
        self._study, self._limits, causes = study, limits, study.causes
        self._order = sorted(range(len(causes)), key=lambda cause: -causes[cause].count)
        self._splits = {
            cause: split
            for cause in self._order[:_MOST_CAUSES]
            for split in splits_of(study, study.sample.causes == cause)[:1]
            if split.evidence > 0 and not _is_coincidence(study, cause, split)
        }
        ranks = np.argsort(self._order).clip(max=len(_COLOURS) - 1)
        self._colours: Ints = np.where(study.sample.failed, ranks[study.sample.causes], -1)

    def causes(self) -> Html:
        study, rows = self._study, []
        for rank, number in enumerate(self._order[:_MOST_CAUSES]):
            cause, colour = study.causes[number], _COLOURS[min(rank, len(_COLOURS) - 1)]
            title: Any = [tag("i.key." + colour), tag("bdi", cause.title)]
            if cause.note not in ("", cause.title):
                note = tag("pre", shortened(cause.note, _LONGEST_NOTE))
                title = tag("details", tag("summary", title), note)
            ids = ", ".join(map(str, cause.ids)) + ", …" * (cause.count > len(cause.ids))
            rows.append([title, f"{cause.count:,}", tag("span.figure", ids), self._where(number)])
        if rest := self._order[_MOST_CAUSES:]:
            count = sum(study.causes[number].count for number in rest)
            rows.append(["Other causes", f"{count:,}", "see export", ""])
        return tag(
            "div.causes", table(["Cause, as its first run gave it", ">Runs", "Ids", "Where"], rows)
        )

    def _where(self, cause: int) -> list[Any]:
        study, parts = self._study, list[Any]()
        if is_one_stretch(study, cause):
            parts.append([tag("strong", "All in a row"), ", as in an outage. "])
        if cause in self._splits:
            parts.append(self._described(self._splits[cause], cause))
        if parts or study.results.failed.all():
            return parts
        return [tag("span.reason", "No single variable sets them apart.")]

    def _described(self, split: Split, cause: int) -> Html:
        study = self._study
        name, weights = study.state.space.names[split.column], study.weights
        if options := study.options(split.column):
            value = named(options[int(split.value)])
        else:
            digits = next(d for d in range(1, 18) if float(f"{split.value:.{d}g}") == split.value)
            value = amount(split.value, self._limits.unit(name), digits)
        holds, failed = split.holds(study.sample.x), study.sample.causes == cause
        inside, outside = (
            percent(np.average(failed[p], weights=weights[p])) for p in (holds, ~holds)
        )
        runs = counted(round(weights[holds].sum()), "run")
        if len(failed) < len(study.results):
            runs = f"about {float(f'{weights[holds].sum():.2g}'):,.0f} runs"
        where = tag("strong", named(name), f"\u00a0{split.relation}\u00a0", value)
        return join(where, f": {inside} of {runs}, against {outside} elsewhere.")

    def charts(self, tooltips: Tooltips) -> Html | None:
        """For the variables that set a cause apart, and then for those that come nearest to it."""
        splits = [*self._splits.values(), *splits_of(self._study, self._study.sample.failed)]
        columns = [*dict.fromkeys(split.column for split in splits)][:_MOST_VARIABLES]
        if not columns:
            return None
        return join(
            tag("h3", "Share of the runs that failed"),
            tag("div.charts", map(self._shares, columns)),
            self._map(columns[:2], tooltips) if len(columns) > 1 else None,
        )

    def _axis(self, column: int) -> tuple[Scale, str, list[Any]]:
        name = self._study.state.space.names[column]
        scale = self._study.scale(column, self._study.sample.x[:, column])
        return scale, name, axis_title(name, self._limits.unit(name))

    def _shares(self, column: int) -> Html:
        """A bar chart of the share of failed runs along one variable, stacked by cause."""
        study, (scale, name, title) = self._study, self._axis(column)
        x, n_options = study.sample.x[:, column], len(study.options(column))
        if not n_options and not scale.log and (x == np.rint(x)).all() and np.ptp(x) <= 2 * _BINS:
            low, high = min(scale.low, x.min() - 0.5), max(scale.high, x.max() + 0.5)
            scale = replace(scale, low=low, high=high)
            edges = scale.place(np.arange(x.min() - 0.5, x.max() + 1))
        else:
            edges = np.linspace(0, 1, (n_options or _BINS) + 1)
        places, chart = scale.place(x), Chart(scale, _SHARES)
        runs = np.histogram(places, edges, weights=study.weights)[0]
        runs = np.where(runs > 0, runs, np.nan)
        chart.bars(edges, runs / runs, "ran")
        for colour in reversed(range(self._colours.max() + 1)):  # each covers the foot of the last
            stacked = study.sample.failed & (self._colours <= colour)
            failures = np.histogram(places, edges, weights=study.weights * stacked)[0]
            chart.bars(edges, failures / runs, _COLOURS[colour])
        return chart.figure(f"The share of failed runs by {name:.80}", title)

    def _map(self, columns: list[int], tooltips: Tooltips) -> Html:
        """A scatter plot of failed and successful runs in two variables."""
        study, rng = self._study, np.random.default_rng(0)
        (across, name, title), (up, other, other_title) = map(self._axis, columns)
        chart = Chart(across, up, [name, other])
        layers = [("ran", rng.permutation(np.flatnonzero(self._colours < 0))[:_MOST_DOTS])]
        failed = rng.permutation(np.flatnonzero(self._colours >= 0))[:_MOST_DOTS]
        layers += [(kind, failed[self._colours[failed] == at]) for at, kind in enumerate(_COLOURS)]
        for kind, at in layers:
            if len(rows := study.sample[at]):
                chart.dots(rows.x[:, columns[0]], rows.x[:, columns[1]], kind, rows.ids)
                tooltips.add(rows, columns)
        if len(best := study.best):
            draw_best(chart, best.x[:, columns[0]], best.x[:, columns[1]], study)
            tooltips.add(best, columns)
        labels = [
            shortened(study.causes[cause].title, 40) for cause in self._order[: len(_COLOURS)]
        ]
        if len(self._order) > len(_COLOURS):
            labels[-1] = "other causes"
        keys = dict(zip(_COLOURS, labels, strict=False)) | {"ran": "succeeded"}
        figure = chart.figure(f"Failed runs by {name:.80} and {other:.80}", title, other_title)
        return join(
            tag("h3", "Where they lie"),
            legend(keys, best=study.best_label),
            tag("div.charts.wide", figure),
        )
