"""Named columns from delimited text, JSON and workbooks, however they were saved."""

import itertools
import re
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.tables.code_pages import code_page_with
from cea_interop.tables.columns import MissingColumnsError, WantedColumns
from cea_interop.tables.delimited_rows import (
    MOST_TITLE_LINES,
    USUAL_MARKS,
    delimited_rows,
    find_header,
    headings_of,
)
from cea_interop.tables.json_rows import JSON_START, json_cell, json_objects
from cea_interop.tables.numbers import Cell, Mark, NumberReader, means_no_value
from cea_interop.tables.text_files import decode, unicode_encoding
from cea_interop.tables.uncomputed import UNCOMPUTED, uncomputed_message
from cea_interop.tables.units import is_unit
from cea_interop.tables.workbooks import OLD_WORKBOOK_START, ZIP_START, sheets

MOST_CELLS = 10_000_000  # at some 70 bytes each
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?")


class Table:
    """The cells of the wanted columns that a file has, and the line number of each row."""

    def __init__(self, source: str, columns: WantedColumns, usual_mark: Mark | None) -> None:
        self.source, self.columns, self._usual_mark = source, columns, usual_mark
        self._cells: dict[str, list[Cell]] = {}
        self._counted_in, self._places = "line", array("q")

    def __len__(self) -> int:
        return len(self._places)

    def has(self, name: str) -> bool:
        return name in self._cells

    def column(self, name: str) -> list[Cell]:
        """The cells of a column, all empty if the file lacks it."""
        return self._cells.get(name) or [""] * len(self)

    def add(
        self, counted_in: str, number: int, cells: Sequence[Cell], at: Mapping[str, int]
    ) -> None:
        """Append a row. `at` gives each column's index, and `counted_in` is line, row or item."""
        if not at.keys() <= self._cells.keys():
            self._cells |= {name: self.column(name) for name in at}
        if (len(self._places) + 1) * max(len(self._cells), len(self.columns.read)) > MOST_CELLS:
            raise ValueError(f"the table passes the limit of {MOST_CELLS:,} cells: split the file")
        self._counted_in, width = counted_in, len(cells)
        self._places.append(number)
        for name, column in self._cells.items():
            column.append(cells[place] if (place := at.get(name, width)) < width else "")

    def keep(self, kept: Sequence[bool]) -> None:
        """Drop the rows for which `kept` is False."""
        self._places = array("q", itertools.compress(self._places, kept))
        for column in self._cells.values():
            column[:] = itertools.compress(column, kept)

    def clear(self, row: int, names: Iterable[str]) -> None:
        """Empty these cells of a row."""
        for name in filter(self.has, names):
            self._cells[name][row] = ""

    def rows(self, names: Sequence[str]) -> Iterator[tuple[Cell, ...]]:
        if not names:
            return itertools.repeat((), len(self))
        return zip(*map(self.column, names), strict=True)

    def place(self, row: int, name: str | None = None) -> str:
        """Where a row or a cell is in the file, for a message."""
        column = f", column {name}" if name else ""
        return f"{self.source}, {self._counted_in} {self._places[row]}{column}"

    def check_units(self, row: int) -> None:
        """Refuse a row of units that has another unit than the stated one."""
        for name in filter(self.has, self.columns.read):
            if is_unit(unit := str(self._cells[name][row]).strip("()[]")):
                try:
                    self.columns.check_unit(name, unit)
                except ValueError as error:
                    raise ValueError(f"{self.place(row)}: {error}") from None

    def numbers(self, name: str, decimal: Mark | None, numeric: Collection[str]) -> Floats:
        """One column as numbers (n,). The `numeric` columns help to settle the decimal mark."""
        column = self.column(name)
        others = itertools.chain.from_iterable(self._cells.get(other, ()) for other in numeric)
        reader = NumberReader(column, others, usual=self._usual_mark, stated=decimal)
        values = np.empty(len(column))
        for row, cell in enumerate(column):
            try:
                values[row] = reader.value(cell)
            except ValueError as error:
                raise ValueError(f"{self.place(row, name)}: {error}") from None
        return values


def read_table(content: bytes, source: str, columns: WantedColumns) -> Table:
    """Read a file in any supported format. `source` names it in the ValueError for a fault."""
    if content.startswith((ZIP_START, OLD_WORKBOOK_START)):
        return _from_workbook(content, source, columns)
    known = (*columns.names, *columns.units.values(), *columns.words)
    text = decode(content, source, unicode_encoding(content) or code_page_with(known, content))
    try:
        if JSON_START.match(text):
            return _from_json(text, Table(source, columns, "."))
        skipped, delimiter = find_header(text, columns)
        table = Table(source, columns, USUAL_MARKS[delimiter])
        return _from_rows(delimited_rows(text, skipped, delimiter), table, delimiter)
    except MissingColumnsError as error:
        late_json = re.search(r'\n[\[{]\s{0,20}["{]', text[:1000])
        hint = ". If it is JSON, remove what comes before that" if late_json else ""
        raise ValueError(f"{source}, {error}{hint}") from None
    except ValueError as error:
        raise ValueError(f"{source}, {error}") from None


def _from_json(text: str, table: Table) -> Table:
    columns, keys, located = table.columns, None, dict[str, int]()
    for counted_in, number, pairs in json_objects(text):
        try:
            if not isinstance(pairs, tuple):
                raise ValueError(f"expected an object with the keys {', '.join(columns.needed)}")
            if keys != (keys := [key.strip() for key, _ in pairs]):
                located = columns.locate(keys)
            table.add(counted_in, number, [json_cell(value) for _, value in pairs], located)
        except ValueError as error:
            raise ValueError(f"{counted_in} {number}: {error}") from None
    return table


def _from_workbook(content: bytes, source: str, columns: WantedColumns) -> Table:
    """Read the one visible sheet that has the columns."""
    tables: dict[str, Table] = {}
    nearest = 0, f"no sheet has a header with the columns {', '.join(columns.needed):.300}"
    try:
        for name, rows in sheets(content):
            top = list(itertools.islice(rows, MOST_TITLE_LINES))
            counts = [columns.count(headings_of(row, False)) for row in top]
            if not any(counts):
                continue
            first = counts.index(max(counts))
            body = enumerate(itertools.chain(top[first:], rows), first + 1)
            try:
                table = _from_rows(body, Table(f"{source}, sheet {name}", columns, "."), None)
            except MissingColumnsError as error:
                nearest = max(nearest, (max(counts), f"sheet {name}, {error}"))
                continue
            except ValueError as error:
                raise ValueError(f"sheet {name}, {error}") from None
            tables = {other: found for other, found in tables.items() if len(found)}
            if tables and len(table):
                raise ValueError(
                    f"the sheets {next(iter(tables))} and {name} both have the columns: "
                    "hide or delete one"
                )
            tables = tables or {name: table}
        if not tables:
            raise ValueError(nearest[1])
    except ValueError as error:
        raise ValueError(f"{source}, {error}") from None
    table = next(iter(tables.values()))
    for cell in itertools.chain.from_iterable(map(table.column, filter(table.has, columns.names))):
        if isinstance(cell, str) and cell.startswith(UNCOMPUTED):
            raise ValueError(f"{table.source}: {uncomputed_message(cell[1:])}")
    return table


def _from_rows(
    rows: Iterable[tuple[int, Sequence[Cell]]], table: Table, delimiter: str | None
) -> Table:
    """Fill `table` from rows of which the first is the header. A sheet has no delimiter."""
    columns, counted_in, spaced = table.columns, "line" if delimiter else "row", delimiter == " "
    located: dict[str, int] = {}
    width = least = 0
    for number, cells in rows:
        try:
            # Files that were joined repeat their headers, perhaps in another order.
            if not located or _is_header(cells, spaced, columns):
                headings = headings_of(cells, spaced)
                located, width = columns.locate(headings), len(headings)
                last = max(at for name, at in located.items() if name in columns.read)
                least = width if spaced else last + 1
            elif cells.count("") < len(cells) and not _is_comment(
                cells, located, width, columns.words
            ):
                if len(cells) != width:
                    _check_width(cells, least, width, delimiter)
                table.add(counted_in, number, cells, located)
        except ValueError as error:
            raise type(error)(f"{counted_in} {number}: {error}") from None
    return table


def _is_header(cells: Sequence[Cell], spaced: bool, columns: WantedColumns) -> bool:
    for cell in cells:
        if isinstance(cell, float) or _NUMBER.fullmatch(cell):
            break
    else:
        return any(cells) and columns.count(headings_of(cells, spaced)) == len(columns.needed)
    return False


def _is_comment(
    cells: Sequence[Cell], located: dict[str, int], width: int, known: Set[str]
) -> bool:
    """Whether a row is a comment. Free text, an error or a category may also start with '#'."""
    if not (isinstance(first := cells[0], str) and first.startswith(("#", "%"))):
        return False
    if len(cells) != width or cells.count("") == width - 1:
        return True
    return 0 in located.values() and first not in known and not means_no_value(first)


def _check_width(cells: Sequence[Cell], least: int, width: int, delimiter: str | None) -> None:
    if len(cells) < least or any(cells[width:]):
        hint = " A decimal comma needs quotes, or ';' between cells." if delimiter == "," else ""
        hint = " A list needs quotes." if any(str(c).startswith("[") for c in cells) else hint
        hint = " Write NaN for a failed run." if len(cells) < least else hint
        raise ValueError(f"the row has {len(cells)} cells, but the header has {width}.{hint}")
