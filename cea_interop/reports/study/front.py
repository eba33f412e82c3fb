"""The sections on a front: its charts, and its designs as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.reports.charts import Chart, ParallelCoordinates, axis_title, legend
from cea_interop.reports.markup import Html, amount, join, named, shortened, table, tag
from cea_interop.reports.snapshot.front import FrontView
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.responses import Response
from cea_interop.reports.snapshot.rows import ResultRows
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.reports.study.scatter import Tooltips, draw_results, status_keys

_MOST_ROWS, _MOST_VARIABLES = 100, 12
_SHADES = 5  # page.css has a colour for each


class FrontSections:
    """The markup about a front that is not empty."""

    def __init__(self, study: Snapshot, limits: Limits) -> None:
        self.view, self._study, self._limits = FrontView(study), study, limits
        self._names = study.goals.objectives
        self._titles = [axis_title(name, limits.unit(name)) for name in self._names]
        space = study.state.space
        varying = np.flatnonzero(space.lower < space.upper)
        self._n_varying, x = len(varying), study.front.x[:, varying]
        ranges = np.ptp(np.vstack((study.successes.x[:, varying], x)), axis=0)
        order = np.argsort(-x.std(axis=0) / np.where(ranges > 0, ranges, 1.0), kind="stable")
        self._columns: list[int] = np.sort(varying[order[:_MOST_VARIABLES]]).tolist()

    def overview(self, tooltips: Tooltips) -> Html:
        """The charts, and a table of the balanced design and the ends."""
        view, limits = self.view, self._limits
        objectives = [Response(name, "", limits.unit(name), ()) for name in self._names]
        tooltips.add(ResultRows.joined([view.dots, view.others]), self._columns, objectives)
        keys = {"front": "on the front"} if len(self._names) != 3 else {}
        keys |= status_keys(view.others) | {"end": "best in an objective"}
        text = (
            "No feasible result beats a design of the front in one objective without losing in "
            "another. The balanced design is the one whose largest shortfall is least, with each "
            "objective running from 0 at its best on the front to 1 at its worst."
        )
        scatter = "div.charts.large" if len(self._names) == 2 else "div.charts.three"
        return join(
            tag("p", text),
            legend(keys, best=self._study.best_label),
            tag(scatter, (self._scatter(*pair) for pair in view.pairs)) if view.pairs else None,
            self._parallel() if len(view.lines) else None,
            tag("p.note", " ".join(view.notes())),
            self._table(sorted(view.shape.marked)),
        )

    def designs(self) -> Html | None:
        """A table of the front's designs, unless the overview has them all."""
        shape, total = self.view.shape, len(self._study.front)
        if total == len(shape.marked):
            return None
        rows = shape.spread(_MOST_ROWS).tolist()
        notes = [
            f"These are {len(rows)} of {total:,}, evenly spread. " * (len(rows) < total),
            "cea-interop export --front, or result.front, has them all with their outputs.",
        ]
        return join(tag("p.note", notes), self._table(rows))

    def _scatter(self, across: int, up: int) -> Html:
        view, names, dots = self.view, self._names, self.view.dots
        chart, key = Chart(view.scales[across], view.scales[up], [names[across], names[up]]), None
        if len(names) == 2:
            draw_results(chart, view.others.f[:, 0], view.others.f[:, 1], view.others)
            chart.stairs(*dots.f.T)
            chart.dots(dots.f[:, 0], dots.f[:, 1], "front", dots.ids)
        else:
            (third,) = {0, 1, 2} - {across, up}
            shades = _shades(view.scales[third].place(dots.f[:, third]))
            for shade in range(_SHADES):
                own = dots[shades == shade]
                chart.dots(own.f[:, across], own.f[:, up], f"front.shade{shade}", own.ids)
            low, high = view.axis_ends(third)[:: -1 if self._study.goals.maximized[third] else 1]
            swatches = [tag(f"i.key.shade{shade}") for shade in range(_SHADES)]
            key = tag("p.shades", self._titles[third], ": ", tag("span", low, swatches, high))
        for kind, rows in (("end", view.ends), ("best", self._study.best)):
            chart.dots(rows.f[:, across], rows.f[:, up], kind, rows.ids)
        description = f"The front in {names[across]:.80} and {names[up]:.80}"
        return tag("div", chart.figure(description, self._titles[across], self._titles[up]), key)

    def _parallel(self) -> Html:
        study, view, shape = self._study, self.view, self.view.shape
        chart = ParallelCoordinates(self._names)
        for kind, rows in (("front", view.lines), ("end", shape.ends), ("best", [shape.balanced])):
            chart.lines(shape.shortfalls[rows], kind, study.front.ids[rows])
        tops, bottoms = zip(*map(view.axis_ends, range(len(self._names))), strict=True)
        return join(
            tag("p", "Each line is a design. Each objective has its best value at the top."),
            chart.figure("The front in parallel coordinates", self._titles, tops, bottoms),
        )

    def _table(self, rows: Sequence[int]) -> Html:
        study, names, unit = self._study, self._names, self._limits.unit
        designs, variables = study.front[[*rows]], study.state.space.names
        shown = [at for at in self._columns if variables[at] not in names]
        digits = self.view.shape.digits
        columns: list[list[Any]] = [
            [tag("strong", amount(value, unit(name), digits(at, 6))) for value in designs.f[:, at]]
            for at, name in enumerate(names)
        ]
        for at in shown:
            labels, own = study.labels(at, designs.x[:, at]), unit(variables[at])
            columns.append([named(v) if study.options(at) else amount(v, own) for v in labels])
        titles = []
        for row, key in zip(rows, designs.ids.tolist(), strict=True):
            roles = self.view.shape.roles(row, names, study.goals.maximized)
            titles.append(
                [tag("span.figure", f"id {key}"), roles and tag("div.note", named(roles))]
            )
        header = [">" + shortened(name, 40) for name in (*names, *(variables[at] for at in shown))]
        note = f"Of {self._n_varying:,} variables, these vary most along the front."
        return join(
            tag("div.scroll", table(["Design", *header], zip(titles, *columns, strict=True))),
            tag("p.note", note) if len(self._columns) < self._n_varying else None,
        )


def _shades(places: Floats) -> Ints:
    """The class of each place, among equal parts of their range."""
    return np.linspace(places.min(), places.max(), _SHADES + 1)[1:-1].searchsorted(places)
