"""A file as rows of cells under a header, whose headings need not be known."""

import csv
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from cea_interop.common.checks import unknown_name
from cea_interop.tables.code_pages import code_page_with
from cea_interop.tables.columns import folded
from cea_interop.tables.delimited_rows import USUAL_MARKS, delimited_rows, headings_of
from cea_interop.tables.json_rows import JSON_START, json_cell, json_objects
from cea_interop.tables.measured.headings import NO_MATCH, match
from cea_interop.tables.measured.request import SeriesRequest
from cea_interop.tables.measured.times import timestamp
from cea_interop.tables.numbers import Cell, is_number, means_no_value
from cea_interop.tables.table import MOST_CELLS
from cea_interop.tables.text_files import decode, unicode_encoding
from cea_interop.tables.workbooks import OLD_WORKBOOK_START, ZIP_START, sheets

Row = tuple[int, Sequence[Cell]]  # its number in the file, and its cells
_MOST_TITLE_ROWS = 300
_MOST_UNIT_ROWS = 4  # between the header and the first values
_WRAPPED = re.compile(r'(?<![^,;\t\n])("[^"\n,;\t]+)\n([^"\n,;\t]+")(?=[,;\t\n])')  # in its cell
_WRAPPED_WITHIN = 10_000  # characters
_WITH_UNIT = re.compile(r"([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s*((?:[^\W\d_]|[%°])\S{0,11})")


@dataclass(frozen=True)
class CellGrid:
    """The `rows` below the `headings`, which are empty if the file has no header.

    `titles` are the rows above both.
    `delimiter` is None for a sheet and for JSON. `counted_in` is line, row or item.
    """

    source: str
    counted_in: str
    delimiter: str | None
    headings: list[str]
    rows: list[Row]
    titles: Sequence[Row] = ()

    def place(self, number: int) -> str:
        return f"{self.source}, {self.counted_in} {number}"


def without_unit(cell: Cell) -> tuple[Cell, str | None]:
    """A cell such as `1.5 mA` as its number and its unit. Any other is given back as it is."""
    if isinstance(cell, str) and not is_number(cell) and (parts := _WITH_UNIT.fullmatch(cell)):
        return parts[1], parts[2]
    return cell, None


@functools.lru_cache(maxsize=4096)
def is_value(cell: Cell) -> bool:
    """Whether a cell holds a number, a date or a time."""
    return is_number(without_unit(cell)[0]) or timestamp(cell) is not None


def is_comment(cells: Sequence[Cell]) -> bool:
    first = cells[0] if cells else ""
    return (
        isinstance(first, str) and first.startswith(("#", "%", "//")) and not means_no_value(first)
    )


def header_of(cells: Sequence[Cell], delimiter: str | None) -> list[str]:
    """A row as headings. Between spaces, a unit in brackets belongs to the name before it."""
    texts = [f"{cell:.15g}" if isinstance(cell, float) else cell for cell in cells]
    headings = [" ".join(text.split()) for text in headings_of(texts, delimiter == " ")]
    if delimiter == " " and headings and headings[0][:1] not in "([":
        return re.sub(r"\n(?=[(\[])", " ", "\n".join(headings)).split("\n")
    return headings


def count_matches(headings: Iterable[str], request: SeriesRequest) -> int:
    """How many of the expected headings are among these."""
    words = [heading for heading in set(headings) if not is_number(heading) or request.column]
    return sum(
        any(match(word, name, request.units.get(name))[0] < NO_MATCH for word in words)
        for name in request.headings
    )


def read_grid(content: bytes, source: str, request: SeriesRequest) -> CellGrid:
    """The grid of a text file, of JSON, or of the sheet that has the series."""
    is_workbook = content.startswith((ZIP_START, OLD_WORKBOOK_START))
    if request.sheet is not None and not is_workbook:
        raise ValueError(f"{source} is no workbook, so it has no sheet {request.sheet!r}")
    text = ""
    if not is_workbook:
        words = (
            *request.headings,
            *request.units.values(),
            *map(str, (request.where or {}).values()),
        )
        text = decode(content, source, unicode_encoding(content) or code_page_with(words, content))
    try:
        if is_workbook:
            return _from_workbook(content, source, request)
        return (
            _from_json(text, source)
            if JSON_START.match(text)
            else _from_text(text, source, request)
        )
    except ValueError as error:
        raise ValueError(f"{source}, {error}") from None


def _find_header(
    top: list[Row], delimiter: str | None, request: SeriesRequest
) -> tuple[tuple[int, ...], int, list[str]]:
    """The rank of the likeliest header, the number of the first row below it, and its headings.

    A header has the most of the expected names, no values, and a row of values soon below it.
    """
    top = [row for row in top if any(cell != "" for cell in row[1])]
    counts = [0 if is_comment(cells) else sum(map(is_value, cells)) for _, cells in top]
    least = 1 + (request.against is not None)
    with_values = [at for at, count in enumerate(counts) if count >= least]
    choices, n_above = list[tuple[tuple[int, ...], int, list[str]]](), 0
    for at, (number, cells) in enumerate(top):
        if counts[at] >= least and choices and max(choices)[0][:3] == (len(request.headings), 1, 1):
            break  # a later header must not hide the values under this one
        headings, filled = header_of(cells, delimiter), [cell for cell in cells if cell != ""]
        is_numbers = counts[at] >= least and all(is_value(c) or _is_gap(c) for c in filled)
        n_above += is_numbers
        if is_numbers and n_above > 1:
            continue
        matches, width = count_matches(headings, request), sum(map(bool, headings))
        below = next((row for row in with_values if row > at), None)
        is_near = below is not None and below - at <= _MOST_UNIT_ROWS
        n_below = 0 if below is None else sum(cell != "" for cell in top[below][1])
        fits = least <= n_below <= len(headings) and width >= least
        fits &= delimiter != " " or n_below == len(headings)
        rank = matches, fits, is_near and not counts[at], is_near, delimiter != " ", width
        if is_numbers and not matches:
            choices.append(((0, 1, 0, 1, delimiter != " ", width), -number, []))
        elif matches or (n_above < 2 and not all(map(_is_gap, filled))):
            choices.append((rank, -number - 1, headings))
    best, start, headings = max(choices, default=((), 0, []))
    return best, -start, headings


def _is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and means_no_value(cell)


def _limited(rows: Iterable[Row]) -> list[Row]:
    kept, count = [], 0
    for row in rows:
        if (count := count + len(row[1])) > MOST_CELLS:
            raise ValueError(f"the table passes the limit of {MOST_CELLS:,} cells")
        kept.append(row)
    return kept


def _top_lines(text: str, delimiter: str) -> Iterator[Row]:
    """The first lines, each on its own, so that a stray quote in a title spoils no other."""
    lines = text.split("\n", _MOST_TITLE_ROWS)[:_MOST_TITLE_ROWS]
    for number, line in enumerate(lines, 1):
        with suppress(ValueError, csv.Error):
            yield from ((number, cells) for _, cells in delimited_rows(line, 0, delimiter))


def _from_text(text: str, source: str, request: SeriesRequest) -> CellGrid:
    text = re.sub(r"(?m)^[ \xa0]+$", "", text)
    top, n_joined = _WRAPPED.subn(r"\1 \2", text[:_WRAPPED_WITHIN])
    text = "\n" * n_joined + top + text[_WRAPPED_WITHIN:]  # so the rows keep their numbers
    found = {d: _find_header([*_top_lines(text, d)], d, request) for d in USUAL_MARKS}
    delimiter = max(found, key=lambda delimiter: found[delimiter][0])
    rank, start, headings = found[delimiter]
    if not rank:
        raise ValueError("line 1: the file is empty")
    rows = _limited(delimited_rows(text, start - 1, delimiter))
    while delimiter == "," and headings[-1:] == [""] and _has_only_digits(rows, len(headings) - 1):
        headings.pop()  # those may be what follows a decimal comma, so they count as surplus
    if delimiter == " ":
        rows = [(n, _with_times_joined(c) if len(c) > len(headings) else c) for n, c in rows]
    titles = _titles(_top_lines(text, delimiter), start, headings)
    return CellGrid(source, "line", delimiter, headings, rows, titles)


def _titles(rows: Iterable[Row], start: int, headings: list[str]) -> list[Row]:
    """The rows above the header, or above row `start` if there is none."""
    return [*itertools.takewhile(lambda row: row[0] < start - bool(headings), rows)]


def _has_only_digits(rows: list[Row], at: int) -> bool:
    return all(str(cells[at] or 0).isdigit() for _, cells in rows if at < len(cells))


def _with_times_joined(cells: Sequence[Cell]) -> Sequence[Cell]:
    """Cells between spaces, with a date and the clock time after it as one."""
    for at in range(len(cells) - 1):
        if ":" in str(cells[at + 1]) and timestamp(joined := f"{cells[at]} {cells[at + 1]}"):
            return [*cells[:at], joined, *cells[at + 2 :]]
    return cells


def _from_workbook(content: bytes, source: str, request: SeriesRequest) -> CellGrid:
    """The stated sheet, or the one with values that has the most of the names, its own included."""
    names, grids = [], dict[str, tuple[tuple[int, bool], CellGrid]]()
    for name, cells in sheets(content):
        names.append(name)
        if request.sheet is None or folded(name) == folded(request.sheet):
            rows = _limited(enumerate(cells, 1))
            rank, start, headings = _find_header(rows[:_MOST_TITLE_ROWS], None, request)
            below, titles = rows[max(start - 1, 0) :], _titles(rows, start, headings)
            grid = CellGrid(f"{source}, sheet {name}", "row", None, headings, below, titles)
            values = itertools.chain.from_iterable(row for _, row in grid.rows)
            if rank and any(map(is_value, values)):
                grids[name] = (rank[0], match(name, request.name)[0] < NO_MATCH), grid
    if request.sheet is not None and folded(request.sheet) not in map(folded, names):
        raise unknown_name("sheet", request.sheet, names)
    if not grids:
        raise ValueError(f"sheet {request.sheet or ', '.join(names)}: there are no numbers")
    most = max(score for score, _ in grids.values())
    first, *others = (name for name, (score, _) in grids.items() if score == most)
    if others:
        raise ValueError(
            f"the sheets {first} and {others[0]} could both hold {request.name}: say which, as in "
            f'sheet = "{first}"'
        )
    return grids[first][1]


def _from_json(text: str, source: str) -> CellGrid:
    """A list of objects, JSON Lines, or one object with a list for each column."""
    items = [*json_objects(text)]
    for counted_in, number, pairs in items:
        if not isinstance(pairs, tuple):
            raise ValueError(f"{counted_in} {number}: expected an object")
    objects = [dict(pairs) for _, _, pairs in items]
    if len(objects) == 1 and (
        lists := {k: v for k, v in objects[0].items() if isinstance(v, list)}
    ):
        if len({len(column) for column in lists.values()}) > 1:
            raise ValueError(f"the lists {', '.join(lists):.200} differ in length")
        objects = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    keys = list(dict.fromkeys(key for item in objects for key in item))
    rows = ([json_cell(item.get(key)) for key in keys] for item in objects)
    return CellGrid(
        source, "item", None, [key.strip() for key in keys], _limited(enumerate(rows, 1))
    )
