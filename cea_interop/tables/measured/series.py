"""A measured series from the cells of its rows."""

import itertools
import math
import re

import numpy as np

from cea_interop.goals.measurements import MeasuredSeries
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.tables.measured.grids import CellGrid, Row, read_grid, without_unit
from cea_interop.tables.measured.headings import agree, is_known_unit
from cea_interop.tables.measured.layout import ColumnFinder, DataColumn
from cea_interop.tables.measured.remarks import units_in_remarks
from cea_interop.tables.measured.request import SeriesRequest
from cea_interop.tables.measured.rows import data_rows, is_same_cell, rows_of_series
from cea_interop.tables.measured.times import (
    Timestamp,
    seconds_in,
    seconds_since,
    spelled_out,
    timestamp,
)
from cea_interop.tables.numbers import Cell, Mark, NumberReader, is_number, means_no_value
from cea_interop.tables.uncomputed import UNCOMPUTED, uncomputed_message

_GAP_CODE = re.compile(r"(-9|99)9+\.(9+|0|25)|-32768\.0|.*e\+(3\d|\d{3})")
_FAR = 3.0  # times the spread of the other values


def read_measured(content: bytes, source: str, request: SeriesRequest) -> MeasuredSeries:
    """The series that `request` describes, from a file's bytes, in the order of its axis.

    Raises:
        ValueError: The file lacks the series, or can be read in several ways. The message names
            `source`, the place, and the key that settles it.
    """
    grid = read_grid(content, source, request)
    layout = ColumnFinder(grid, request).layout()
    rows, unit_rows, remarks = data_rows(grid, layout, request)
    rows = rows_of_series(rows, grid, layout, request)
    name, against = request.name, request.against
    used = (layout.values, name), (layout.axis, against)
    columns = {c.index: (key, request.units.get(key)) for c, key in used if c and key}
    cells = _DataCells(grid, rows, unit_rows, units_in_remarks(grid, remarks, columns), request)
    units = {name: cells.unit(layout.values, name, request.units.get(name))}
    values = cells.numbers(layout.values, units[name])
    if not len(kept := np.flatnonzero(~np.isnan(values))):
        raise ValueError(f"{grid.source}: column {layout.values.title} has no numbers")
    at, values = kept.astype(float), values[kept]
    cells.keep(kept.tolist())
    cells.refuse_gap_codes(layout.values, values)
    if against and layout.axis:
        if any(timestamp(row[layout.axis.index]) for _, row in cells.rows):
            at, units[against] = cells.times(layout.axis, layout.other_half), request.units[against]
        else:
            if request.origin is not None:
                raise ValueError(
                    f"{cells.place(0, layout.axis)}: origin is stated, but the cell is a plain "
                    "number. Write it as a date such as 2024-05-31 14:30, or leave out origin"
                )
            units[against] = cells.unit(layout.axis, against, request.units.get(against))
            at = cells.numbers(layout.axis, units[against])
            cells.require(layout.axis, ~np.isnan(at), f"a measurement needs its {against}")
    if layout.sigma:
        unit = cells.unit(layout.sigma, "sigma", units[name])
        if unit == "%" != units[name]:
            raise ValueError(f"{grid.source}: give sigma in the unit of {name}, not in %")
        sigma = cells.numbers(layout.sigma, unit)
        cells.require(layout.sigma, sigma > 0, "a measurement needs a sigma above 0")
    else:
        sigma = np.full(len(values), request.sigma, dtype=float)
    order = np.lexsort((sigma, values, at))
    at, values, sigma = at[order], values[order], sigma[order]
    given = ((key, unit) for key, unit in units.items() if unit and key not in request.units)
    known = {key: spelled_out(unit) for key, unit in given if unit and is_known_unit(unit)}
    return MeasuredSeries(name, against, at, values, sigma, len(rows), grid.source, known)


class _DataCells:
    """Turns the columns of some rows into numbers. A ValueError names the cell."""

    def __init__(
        self,
        grid: CellGrid,
        rows: list[Row],
        unit_rows: dict[int, list[str]],
        remarked: dict[int, list[tuple[str, int]]],
        request: SeriesRequest,
    ) -> None:
        self._remarked = remarked
        self._grid, self._unit_rows, self._request = grid, unit_rows, request
        self.rows = self._all_rows = rows

    def keep(self, indices: list[int]) -> None:
        self.rows = [self.rows[at] for at in indices]

    def place(self, row: int, column: DataColumn) -> str:
        return f"{self._grid.place(self.rows[row][0])}, column {column.title}"

    def require(self, column: DataColumn, valid: Bools, need: str) -> None:
        if not valid.all():
            row = int(valid.argmin())
            cell = self.rows[row][1][column.index]
            raise ValueError(f"{self.place(row, column)}: {need}, got {cell!r:.40}")

    def unit(self, column: DataColumn, name: str, stated: str | None) -> str | None:
        """The unit of a column, on which the spec, the heading and any row of units agree.

        Remarks count only for a column that has no unit of its own.
        """
        given = [*filter(None, [column.unit]), *self._unit_rows.get(column.index, ())]
        for unit in given:
            if not agree(unit, expected := stated or given[0]):
                raise ValueError(
                    f"{self._grid.source}, column {column.title}: {name} is given in {unit}, but "
                    f"{expected} is expected. Nothing is converted"
                )
        for unit, number in () if given else self._remarked.get(column.index, ()):
            if not agree(unit, stated := stated or unit):
                raise ValueError(
                    f"{self._grid.place(number)}: {name} seems to be given in {unit}, but {stated} "
                    "is expected. Nothing is converted. If that line means something else, put the "
                    f"unit in the heading of column {column.title}, in brackets"
                )
        return stated or next(iter(given), None)

    def numbers(self, column: DataColumn, unit: str | None) -> Floats:
        """The column's numbers, with NaN for gaps. A cell may repeat the column's `unit`."""
        split = [without_unit(cells[column.index]) for _, cells in self.rows]
        own = [cell for cell, _ in split]
        others = itertools.chain.from_iterable(cells for _, cells in self._all_rows)
        reader = NumberReader(
            own, others, usual=self._usual_mark(own), stated=self._request.decimal
        )
        missing, values = self._request.missing or (), np.full(len(own), np.nan)
        for row, (cell, suffix) in enumerate(split):
            whole = self.rows[row][1][column.index]
            try:
                if not any(is_same_cell(whole, code) for code in missing):
                    values[row] = _number(reader, cell, suffix, unit)
            except ValueError as error:
                cause = str(error).replace(
                    "--decimal point or comma", 'decimal = "point" or "comma"'
                )
                if cause.endswith("is not a number"):
                    cause += f". If it marks a gap, write missing = {whole!r:.40}"
                raise ValueError(f"{self.place(row, column)}: {cause}") from None
        return values

    def _usual_mark(self, cells: list[Cell]) -> Mark | None:
        """What 1.234 means where no cell shows the mark. Beside 987, it may be a whole number."""
        delimiter = self._grid.delimiter
        is_table = len(self._grid.headings) != 1
        if delimiter == "," and is_table:
            return "."
        has_whole = any(isinstance(c, str) and c.isdigit() and int(c) > 9 for c in cells)
        return None if has_whole or (delimiter == ";" and is_table) else "."

    def refuse_gap_codes(self, column: DataColumn, values: Floats) -> None:
        """Refuse a number such as -9999 far from the others, unless `missing` is stated."""
        codes = [value for value in np.unique(values).tolist() if _GAP_CODE.fullmatch(repr(value))]
        others = values[~np.isin(values, codes)]
        for code in codes if self._request.missing is None and len(others) else ():
            beyond = max(others.min() - code, code - others.max())
            if beyond > _FAR * np.ptp(others) or code < 0 <= others.min():
                raise ValueError(
                    f"{self.place(int((values == code).argmax()), column)}: {code:g} looks like "
                    f"the code for a gap. Write missing = {code!r}, or missing = [] if it is none"
                )

    def times(self, column: DataColumn, other_half: DataColumn | None) -> Floats:
        """Dates and clock times as the time since the origin, in the unit of the axis."""
        request, stamps = self._request, self._timestamps(column)
        if other_half:
            pairs = zip(stamps, self._timestamps(other_half), strict=True)
            ordered = ((b, a) if a.date is None else (a, b) for a, b in pairs)
            stamps = [Timestamp(day.date, time.clock, time.offset) for day, time in ordered]
        size = seconds_in(request.units.get(request.against or "", ""))
        need = (
            f'state the unit of the simulator\'s time under [units], as in {request.against} = "s"'
        )
        try:
            seconds = seconds_since(
                request.origin, stamps, request.date_order, lambda row: self.place(row, column)
            )
        except ValueError as error:
            raise ValueError(f"{error}" + f". Also {need}" * (not size)) from None
        if not size:
            raise ValueError(f"{self.place(0, column)}: for dates and clock times, {need}")
        return np.array([elapsed / size for elapsed in seconds])

    def _timestamps(self, column: DataColumn) -> list[Timestamp]:
        stamps = [timestamp(cells[column.index]) for _, cells in self.rows]
        need = "expected a date or a time, such as 2024-05-31 14:30"
        self.require(column, np.array([stamp is not None for stamp in stamps]), need)
        return [stamp for stamp in stamps if stamp]


def _number(reader: NumberReader, cell: Cell, suffix: str | None, unit: str | None) -> float:
    if isinstance(cell, str) and cell.startswith(UNCOMPUTED):
        raise ValueError(uncomputed_message(cell[1:]))
    if suffix and not (unit and agree(suffix, unit)):
        expected = f"{unit} is expected" if unit else "the spec states none under [units]"
        raise ValueError(f"{cell} has the unit or suffix {suffix!r}, but {expected}")
    if isinstance(cell, str) and not is_number(cell) and means_no_value(cell.strip("-–") or "-"):
        return math.nan
    if math.isinf(value := reader.value(cell)):
        raise ValueError(f"{cell!r:.40} is not a number")
    return value
