"""Charts as inline SVG, which takes its colours from the page and keeps its text at one size."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.reports.markup import Html, named, tag
from cea_interop.reports.scales import Scale

_CELLS = 400  # along each side: dots that share a cell are drawn once
_AXIS_WIDTH = 4.5  # rem: the least room for the labels of one of several parallel axes


class Chart:
    """A chart on a horizontal and a vertical scale. `hidden` counts the dots beyond them.

    `names` are those of the values on its axes, which a dot's tooltip shows first.
    """

    def __init__(self, across: Scale, up: Scale, names: Sequence[str] = ()) -> None:
        self._across, self._up, self._names = across, up, names
        self._marks: list[Html] = []
        self.hidden = 0

    def _cells(self, x: Any, y: Any) -> Floats:
        return _CELLS * np.column_stack((self._across.place(x), 1 - self._up.place(y)))

    def _draw(self, kind: str, path: str, **attributes: str | None) -> None:
        if path:
            self._marks.append(tag("path." + kind, d=path, **attributes))

    def dots(self, x: Floats, y: Floats, kind: str, ids: Ints | None) -> None:
        """Draw a dot for each result. Of those that share a cell, the first is drawn.

        Means have no `ids`, and so no tooltips.
        """
        cells = self._cells(x, y)
        inside = ((cells >= 0) & (cells <= _CELLS)).all(axis=1)
        self.hidden += int((~inside & ~np.isnan(y)).sum())
        distinct, first = np.unique(np.rint(cells[inside]).astype(int), axis=0, return_index=True)
        path = "".join(f"M{a} {b}h0" for a, b in distinct.tolist())
        if kind in ("best", "end"):
            self._draw("dots.halo", path)
        keys = None if ids is None else " ".join(map(str, ids[inside][first]))
        self._draw("dots." + kind, path, data_ids=keys)

    def points(self, x: Floats, y: Floats, kind: str) -> None:
        """Draw dots that are no results, and so have no tooltips."""
        cells = np.unique(np.rint(self._cells(x, y)).astype(int), axis=0)
        self._draw("dots." + kind, "".join(f"M{a} {b}h0" for a, b in cells.tolist()))

    def curve(self, x: Floats, y: Floats) -> None:
        """Draw a line through points in the order of x. Those in a column give their extremes."""
        cells = self._cells(x, y)
        cells = cells[np.isfinite(cells).all(axis=1)]
        starts = np.flatnonzero(np.diff(np.rint(cells[:, 0].clip(-1, _CELLS + 1)))) + 1
        corners = (
            own[at]
            for own in np.split(cells, starts)
            if len(own)
            for at in sorted({0, int(own[:, 1].argmin()), int(own[:, 1].argmax()), len(own) - 1})
        )
        path = "L".join(f"{a:.1f} {b:.1f}" for a, b in corners)
        self._draw("trace", path and "M" + path)

    def stairs(self, x: Floats, y: Floats) -> None:
        """Draw a step line through the points."""
        cells = np.rint(self._cells(x, y).clip(-_CELLS, 2 * _CELLS))
        cells = cells[~np.isnan(cells).any(axis=1)].astype(int)
        if len(cells):
            corners = cells[1:][np.diff(cells[:, 1]) != 0].tolist()
            steps = "".join(f"H{a}V{b}" for a, b in corners)
            self._draw("trace", f"M{cells[0, 0]} {cells[0, 1]}{steps}H{cells[-1, 0]}")

    def level(self, y: float, kind: str = "limit") -> None:
        """Draw a horizontal line at `y`."""
        if 0 <= (place := self._up.place([y])[0]) <= 1:
            self._draw(kind, f"M0 {_CELLS * (1 - place):.1f}H{_CELLS}")

    def band(self, low: float, high: float, kind: str) -> None:
        """Shade the chart's width between two heights."""
        top, floor = _CELLS * (1 - self._up.place([high, low]))
        self._draw("band." + kind, f"M0 {top:.1f}H{_CELLS}V{floor:.1f}H0z")

    def bars(self, edges: Floats, heights: Floats, kind: str) -> None:
        """Draw n bars between `edges` (n + 1,), which are positions from 0 to 1."""
        floor, *tops = _CELLS * (1 - self._up.place([0.0, *heights]))
        gap = 0.08 * _CELLS / len(heights)
        spans = zip(_CELLS * edges[:-1] + gap, _CELLS * edges[1:] - gap, tops, strict=True)
        outlines = (
            f"M{a:.1f} {floor:.0f}V{top:.0f}H{b:.1f}V{floor:.0f}z"
            for a, b, top in spans
            if np.isfinite(top)
        )
        self._draw("bars." + kind, "".join(outlines))

    def figure(self, description: str, across: Any, up: Any = None) -> Html:
        """The chart as markup, with the titles of its axes. Screen readers get `description`."""
        columns = [(self._across.place([v])[0], text) for v, text in self._across.ticks]
        rows = [(1 - self._up.place([v])[0], text) for v, text in self._up.ticks]
        grid = "".join(f"M0 {_CELLS * place:.1f}H{_CELLS}" for place, _ in rows)
        grid += "".join(f"M{_CELLS * place:.1f} 0V{_CELLS}" for place, _ in columns)
        drawing = _svg([tag("path.grid", d=grid), self._marks], description, self._names)
        width = max((len(text) for _, text in rows), default=0)
        return tag(
            "figure",
            tag("div.title", up) if up else None,
            tag("div.up", _labels(rows, "top"), style=f"width:{width + 1}ch"),
            drawing,
            tag("div.across", _labels(_thinned(columns), "left")),
            tag("figcaption", across),
        )


class ParallelCoordinates:
    """A chart with a vertical axis for each of `names`, and a line for each result."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._marks = names, list[Html]()
        self._axes = [round(_CELLS * (at + 0.5) / len(names)) for at in range(len(names))]

    def lines(self, places: Floats, kind: str, ids: Ints) -> None:
        """Draw lines through `places` (n, axes), which run from 0 at the top to 1."""
        for row, key in zip(np.rint(_CELLS * places).astype(int).tolist(), ids, strict=True):
            path = "M" + "L".join(f"{x} {y}" for x, y in zip(self._axes, row, strict=True))
            self._marks.append(tag("path.line." + kind, d=path, data_ids=key))

    def figure(
        self, description: str, titles: Sequence[Any], tops: Sequence[str], bottoms: Sequence[str]
    ) -> Html:
        """The chart as markup, with the title of each axis and the values at its ends."""
        axes = tag("path.axes", d="".join(f"M{x} 0V{_CELLS}" for x in self._axes))
        above, top, bottom = (
            tag(kind, (tag("span", cell) for cell in cells))
            for kind, cells in (("div.names", titles), ("div", tops), ("div", bottoms))
        )
        drawing = _svg([axes, self._marks], description, self._names)
        width = f"min-width:{_AXIS_WIDTH * len(self._axes)}rem"
        return tag("div.scroll", tag("figure.parallel", above, top, drawing, bottom, style=width))


def _svg(marks: Any, description: str, names: Sequence[str]) -> Html:
    return tag(
        "svg",
        marks,
        viewBox=f"0 0 {_CELLS} {_CELLS}",
        preserveAspectRatio="none",
        role="img",
        aria_label=description,
        data_axes=json.dumps(names, ensure_ascii=False) if names else None,
    )


def _thinned(ticks: list[tuple[float, str]]) -> list[tuple[float, str]]:
    """Every other tick, if the labels would touch on a small chart."""
    crowded = sum(len(text) + 1 for _, text in ticks) > 31
    return ticks[::2] if crowded else ticks


def _labels(ticks: Sequence[tuple[float, str]], side: str) -> list[Html]:
    return [tag("bdi", text, style=f"{side}:{100 * place:.1f}%") for place, text in ticks]


def axis_title(name: str, unit: str) -> list[Any]:
    return [named(name), unit and tag("span.unit", " (", named(unit), ")")]


def legend(keys: Mapping[str, str], *, best: str) -> Html:
    """The label of each kind of mark in `keys`, and that of the `best` design if there is one."""
    labels = {**keys, **({"best": best} if best else {})}
    return tag("p.legend", (tag("span", tag("i.key." + k), named(v)) for k, v in labels.items()))
