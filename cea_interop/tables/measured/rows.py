"""The rows of a grid that hold measurements, apart from units, remarks and other series."""

import bisect
import dataclasses
import re
import warnings
from collections import Counter
from collections.abc import Sequence

from cea_interop.tables.columns import folded
from cea_interop.tables.measured.grids import (
    CellGrid,
    Row,
    header_of,
    is_comment,
    is_value,
    without_unit,
)
from cea_interop.tables.measured.headings import (
    NO_MATCH,
    is_known_unit,
    match,
    may_be_unit,
    without_brackets,
)
from cea_interop.tables.measured.layout import ColumnFinder, SeriesLayout
from cea_interop.tables.measured.request import SeriesRequest
from cea_interop.tables.numbers import Cell, is_number, means_no_value, possible_values

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|std\.? ?(dev)?|count):?",
    re.IGNORECASE,
)
_SPLIT_NUMBER = re.compile(r"[-+−]?\d+([.' ]\d{3})*;\d+([^.,:/\d-].*)?")
_MOST_LABELS = 5  # in a message


def is_same_cell(cell: Cell, stated: Cell) -> bool:
    """Whether a cell holds the number or the text that a spec states."""
    if isinstance(stated, str) and isinstance(cell, str) and folded(cell) == folded(stated):
        return True
    return bool(possible_values(cell) & possible_values(stated))


def data_rows(
    grid: CellGrid, layout: SeriesLayout, request: SeriesRequest
) -> tuple[list[Row], dict[int, list[str]], list[Row]]:
    """The equally wide rows of measurements and gaps; by column, the units in rows; the remarks."""
    needed = [column.index for column in (layout.axis, layout.values) if column]
    rows, units, remark = list[Row](), dict[int, list[str]](), None
    order: Sequence[int] = range(len(grid.headings))
    starts = [0]  # of the rows under each header
    remarks = list(grid.titles)
    for number, cells in grid.rows:
        if is_comment(cells):
            remarks.append((number, cells))
            if not rows and len(cells := header_of(cells, grid.delimiter)) == len(grid.headings):
                for at, unit in _units(cells, request, needed, is_under_header=False).items():
                    units.setdefault(at, []).append(unit)
        elif _is_data(cells, grid, needed, request, is_first=not rows):
            if _is_summary(cells, layout, request):
                continue
            if remark:
                raise _unclear(grid, remark, request)
            wide = _widened(grid, number, cells, layout)
            rows.append((number, [wide[at] for at in order] if grid.headings else wide))
        elif sorted(headings := header_of(cells, grid.delimiter)) == sorted(grid.headings):
            # Files that were joined repeat their headers, perhaps in another order.
            is_same = headings == grid.headings
            order = range(len(headings)) if is_same else [*map(headings.index, grid.headings)]
            remark = None
            starts.append(len(rows))
        elif found := _units(cells, request, needed, is_under_header=not rows):
            if grid.delimiter == " " and len(cells) != len(grid.headings):
                raise ValueError(f"{grid.place(number)}: give each column a unit, or - for none")
            for at, unit in found.items():
                units.setdefault(order.index(at) if at in order else at, []).append(unit)
        elif any(cell != "" for cell in cells):
            remarks.append((number, cells))
            if rows:
                remark = remark or (number, cells)  # a footer, unless more values follow
    if grid.delimiter == "," and not grid.headings and request.decimal != ".":
        _refuse_split_numbers(rows, max(needed), grid)
    if request.where is None:
        _check_blocks(rows, starts, grid, layout)
    return rows, units, remarks


def _is_data(
    cells: Sequence[Cell],
    grid: CellGrid,
    needed: list[int],
    request: SeriesRequest,
    *,
    is_first: bool,
) -> bool:
    """Whether a row holds a measurement or a gap, or seems meant to."""
    own = [cells[at] for at in needed if at < len(cells)]
    if any(map(is_value, own)):
        return True
    if any(map(is_value, cells)):
        return len(cells) >= len(grid.headings) or all(_is_gap(cell, request) for cell in own)
    if len(cells) == 1 >= len(grid.headings):  # "" is how a program writes a gap in one column
        text = str(cells[0]).strip("()[]")
        is_unit = text == "-" or (may_be_unit(text) and not _is_gap(text, request))
        return not (is_first and is_unit)
    return not is_first and any(own) and all(_is_gap(cell, request) for cell in cells)


def _is_gap(cell: Cell, request: SeriesRequest) -> bool:
    stated = any(is_same_cell(cell, code) for code in request.missing or ())
    return stated or (isinstance(cell, str) and means_no_value(cell))


def _is_summary(cells: Sequence[Cell], layout: SeriesLayout, request: SeriesRequest) -> bool:
    """Whether a row is a total or the like: it has such a word, and no place on the axis."""
    if layout.axis and layout.axis.index < len(cells) and is_value(cells[layout.axis.index]):
        return False
    first = next((cell for cell in cells if cell != ""), "")
    return isinstance(first, str) and bool(_SUMMARY.fullmatch(first)) and not request.where


def _units(
    cells: Sequence[Cell], request: SeriesRequest, needed: list[int], *, is_under_header: bool
) -> dict[int, str]:
    """By column, the units in a row of units. Any other row has none."""
    texts = {at: without_brackets(str(cell)) for at, cell in enumerate(cells)}
    stated = [None, *request.units.values()]
    known = {at for at, text in texts.items() if any(is_known_unit(text, u) for u in stated)}
    if is_under_header:
        is_units = bool(known) or any(str(cell).startswith(("(", "[")) for cell in cells)
    else:
        is_units = all(at in known or not texts.get(at) for at in needed)
    return {
        at: text for at, text in texts.items() if is_units and (at in known or may_be_unit(text))
    }


def _unclear(grid: CellGrid, row: Row, request: SeriesRequest) -> ValueError:
    shown = (grid.delimiter or " ").join(map(str, row[1]))
    return ValueError(
        f"{grid.place(row[0])}: {shown!r:.80} stands among the measurements of {request.name}. If "
        "another table begins there, give it a file of its own. Begin a remark with #"
    )


def _widened(
    grid: CellGrid, number: int, cells: Sequence[Cell], layout: SeriesLayout
) -> list[Cell]:
    """The cells, one for each heading. A row may end early, unless spaces separate its cells."""
    used = (column.index for column in vars(layout).values() if column)
    cells, width = list(cells), len(grid.headings) or max(len(cells), max(used) + 1)
    if any(cells[width:]) or (grid.delimiter == " " and len(cells) != width):
        hint = " A decimal comma needs quotes, or ';' between cells." * (grid.delimiter == ",")
        hint += " Write NaN for a gap." * (len(cells) < width)
        cause = f"the row has {len(cells)} cells, but the header has {width}"
        raise ValueError(f"{grid.place(number)}: {cause}.{hint}")
    return cells[:width] + [""] * (width - len(cells))


def _refuse_split_numbers(rows: list[Row], last: int, grid: CellGrid) -> None:
    """Refuse cells up to column `last` that may be the halves of a number with a decimal comma.

    Without a header, only the cells can show that they are none: by a decimal mark of their own.
    """
    for at in range(last + 1):
        pairs = [(number, cells[at : at + 2]) for number, cells in rows if any(cells[last + 1 :])]
        split = [row for row in pairs if _SPLIT_NUMBER.fullmatch(";".join(map(str, row[1])))]
        beside = (cell for _, cells in rows for cell in cells[at : at + 2])
        if split and not any(map(_shows_decimal_mark, beside)):
            number, (whole, fraction) = split[0]
            raise ValueError(
                f"{grid.place(number)}: '{whole},{fraction}' may be one number or two. A decimal "
                "comma needs quotes, or ';' between cells. If they are two, add a header or write "
                'decimal = "point"'
            )


def _shows_decimal_mark(cell: Cell) -> bool:
    number = str(without_unit(cell)[0])
    return ("." in number or "," in number) and len(possible_values(number)) == 1


def rows_of_series(
    rows: list[Row], grid: CellGrid, layout: SeriesLayout, request: SeriesRequest
) -> list[Row]:
    """The rows that `where` selects, or those that a column labels with the series' name."""
    finder = ColumnFinder(dataclasses.replace(grid, rows=[]), request)
    for heading, wanted in (request.where or {}).items():
        at = finder.labels(heading).index
        labels = dict.fromkeys(cells[at] for _, cells in rows)
        chosen = {label for label in labels if is_same_cell(label, wanted)}
        if not chosen:
            raise ValueError(
                f"{grid.source}: {heading} is never {wanted!r}, but {_listed([*labels])}"
            )
        rows = [row for row in rows if row[1][at] in chosen]
    used = {column.index for column in vars(layout).values() if column}
    for at in (at for at in range(len(grid.headings)) if at not in used and request.where is None):
        labels = dict.fromkeys(cells[at] for _, cells in rows)
        if len(labels) > len(rows) / 2 or len(labels) < 2:
            continue
        if own := [text for text in labels if match(str(text), request.name)[0] < NO_MATCH]:
            return [row for row in rows if row[1][at] in own]
        _check_one_series(rows, grid, at, layout, request)
    return rows


def _share_their_times(rows: list[Row], labels: Sequence[object], layout: SeriesLayout) -> bool:
    """Whether most rows have a time that also comes under another label."""
    axis = [column.index for column in (layout.axis, layout.other_half) if column]
    times = (tuple(cells[at] for at in axis) for _, cells in rows)
    labelled = set(zip(times, labels, strict=True))
    n_shared = sum(n for n in Counter(time for time, _ in labelled).values() if n > 1)
    return bool(axis) and 2 * n_shared > len(labelled)


def _check_blocks(rows: list[Row], starts: list[int], grid: CellGrid, layout: SeriesLayout) -> None:
    """Refuse tables below one another that cover the same times."""
    if len(starts) == 1:
        return
    blocks = [bisect.bisect(starts, row) for row in range(len(rows))]
    if _share_their_times(rows, blocks, layout):
        raise ValueError(
            f"{grid.place(rows[blocks.index(blocks[-1])][0])}: another table with the same times "
            "begins here. Give it a file of its own, or write where = {} if it repeats the first"
        )


def _check_one_series(
    rows: list[Row], grid: CellGrid, at: int, layout: SeriesLayout, request: SeriesRequest
) -> None:
    """Refuse a column of words that seems to tell several series apart, and warn of numbers."""
    if not _share_their_times(rows, [cells[at] for _, cells in rows], layout):
        return
    labels, heading = [*dict.fromkeys(cells[at] for _, cells in rows)], grid.headings[at]
    message = (
        f"{grid.source} has {request.name} at the same {request.against} for several values of "
        f"{heading!r}: {_listed(labels)}. Choose one with where = {{{heading!r} = "
        f"{labels[0]!r}}}, or write where = {{}} if they are repeats of one measurement"
    )
    if not all(map(is_number, labels)):
        raise ValueError(message)
    warnings.warn(message, stacklevel=2)


def _listed(labels: list[Cell]) -> str:
    return ", ".join(map(repr, labels[:_MOST_LABELS])) + ", …" * (len(labels) > _MOST_LABELS)
