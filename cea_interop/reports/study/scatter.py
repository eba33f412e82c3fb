"""A run's results as the dots of charts, and what the page shows when the pointer is on one."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.reports.charts import Chart
from cea_interop.reports.markup import Html, number, printable, shortened, tag
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.responses import Response
from cea_interop.reports.snapshot.rows import DRAWING_ORDER, ResultRows, ResultStatus
from cea_interop.reports.snapshot.snapshot import Snapshot

_MOST_VARIABLES, _MOST_RESPONSES = 12, 6  # that every tooltip has, besides its chart's axes
_LONGEST_TEXT = 80


def draw_results(chart: Chart, x: Floats, y: Floats, rows: ResultRows) -> None:
    """Draw successes in the colours of their statuses, with the feasible ones on top."""
    for status in DRAWING_ORDER:
        own = rows.statuses == status
        chart.dots(x[own], y[own], status.name.lower(), rows.ids[own])


def draw_best(chart: Chart, x: Floats, y: Floats, study: Snapshot) -> None:
    """Mark the leading design. A random simulator's has means, which no run's tooltip fits."""
    chart.dots(x, y, "best", None if study.recommendation else study.best.ids)


def status_keys(rows: ResultRows) -> dict[str, str]:
    """The legend's keys for the successes among `rows`."""
    statuses = map(ResultStatus, np.unique(rows.statuses[~rows.failed]))
    return {status.name.lower(): status.label for status in statuses}


class Tooltips:
    """Collects the values of the results that are drawn, for tooltips.js."""

    def __init__(self, study: Snapshot, limits: Limits, responses: list[Response]) -> None:
        self._study, self._limits, space = study, limits, study.state.space
        varying = np.flatnonzero(space.lower < space.upper).tolist()
        self._columns = varying if len(varying) <= _MOST_VARIABLES else []
        self._responses = responses[:_MOST_RESPONSES]
        self._blocks: list[dict[str, Any]] = []

    def add(
        self, rows: ResultRows, columns: Iterable[int] = (), responses: Iterable[Response] = ()
    ) -> None:
        """Keep the usual values of `rows`, and those of these variables and responses."""
        rows = rows[rows.statuses != ResultStatus.MEAN]
        study, found = self._study, self._limits.arrays(rows.x, rows.outputs)
        table = [
            (
                item.name,
                item.unit,
                [number(v) if v == v else "" for v in item.values(found).tolist()],
            )
            for item in dict.fromkeys([*self._responses, *responses])
        ]
        for at in sorted({*self._columns, *columns}):
            name = study.state.space.names[at]
            table.append((name, self._limits.unit(name), study.labels(at, rows.x[:, at])))
        statuses = [
            ResultStatus(status).label + (f": {study.causes[cause].title}" if cause >= 0 else "")
            for status, cause in zip(rows.statuses.tolist(), rows.causes.tolist(), strict=True)
        ]
        self._blocks.append(
            {
                "ids": rows.ids.tolist(),
                "statuses": [*map(_text, statuses)],
                "columns": [
                    (name, _text(unit), [*map(_text, texts)]) for name, unit, texts in table
                ],
            }
        )

    def markup(self) -> Html:
        text = printable(json.dumps(self._blocks, ensure_ascii=False, separators=(",", ":")))
        safe = Html(text.replace("<", r"\u003c"))  # so that no text can end the element
        return tag("script", safe, type="application/json", id="tooltips")


def _text(text: str) -> str:
    return shortened(text, _LONGEST_TEXT)
