"""Which columns of a grid hold a measured series, its axis and its sigma."""

import re
import warnings
from dataclasses import dataclass

from cea_interop.tables.columns import folded
from cea_interop.tables.measured.grids import CellGrid, is_comment, is_value
from cea_interop.tables.measured.headings import NO_MATCH, agree, clear_unit, match
from cea_interop.tables.measured.request import SeriesRequest
from cea_interop.tables.measured.times import timestamp
from cea_interop.tables.numbers import Cell

_SAMPLE_ROWS = 2000
_ROW_NUMBERS = ("id", "index", "n", "no", "no.", "record", "row")


@dataclass(frozen=True)
class DataColumn:
    """A column's `index`, its `title` for messages, and the unit in its heading."""

    index: int
    title: str
    unit: str | None


@dataclass(frozen=True)
class SeriesLayout:
    """The columns of one series. `other_half` has the dates of an axis of times, or the reverse."""

    values: DataColumn
    axis: DataColumn | None
    other_half: DataColumn | None
    sigma: DataColumn | None


class ColumnFinder:
    """Finds the columns that a request names. What it has to infer, it warns of."""

    def __init__(self, grid: CellGrid, request: SeriesRequest) -> None:
        self._grid, self._request = grid, request
        sample = [cells for _, cells in grid.rows[:_SAMPLE_ROWS] if not is_comment(cells)]
        self._width = len(grid.headings) or max(map(len, sample), default=0)
        self._first_values: dict[int, Cell] = {}
        for at in range(self._width):
            cells = [row[at] for row in sample if at < len(row) and row[at] != ""]
            if values := [cell for cell in cells if is_value(cell)]:
                self._first_values[at] = max(values[:3], key=lambda cell: len(str(cell)))

    def layout(self) -> SeriesLayout:
        request = self._request
        values = self._one("column", self._named(request.column, request.name), request.name)
        axis = other_half = sigma = None
        if request.against:
            axis = self._axis(request.against, values)
            other_half = self._other_half(axis)
        if isinstance(request.sigma, str):
            found = self._named(request.sigma, request.name)
            after = [column for column in found if values and column.index > values.index]
            sigma = self._one("sigma", after[:1] or found, request.sigma)
        if values is None:
            values = self._remaining("column", request.name, [axis, other_half, sigma])
        if values.index in (column.index for column in (axis, sigma) if column):
            raise ValueError(
                f"{self._grid.source}: column {values.title} is named for two purposes"
            )
        return SeriesLayout(values, axis, other_half, sigma)

    def labels(self, heading: str) -> DataColumn:
        """The column that `where` names."""
        found = self._one("where", self._named(heading, heading), heading)
        assert found  # a stated column is found or refused
        return found

    def column(self, at: int, stated: str | None = None) -> DataColumn:
        """A column that is not found by an output's name."""
        heading = self._grid.headings[at] if self._grid.headings else ""
        return DataColumn(
            at, repr(heading) if heading else str(at + 1), clear_unit(heading, stated)
        )

    def _named(self, key: str | int | None, name: str) -> list[DataColumn]:
        """The columns that are closest to the stated `key`, or else to the output's name."""
        stated = self._request.units.get(name)
        if isinstance(key, int):
            if key > self._width:
                raise ValueError(f"{self._grid.source} has {self._width} column(s), and no {key}")
            return [self.column(key - 1, stated)]
        matches = [match(heading, key or name, stated) for heading in self._grid.headings]
        closest = min((rank for rank, _ in matches), default=NO_MATCH)
        if closest == NO_MATCH and key is not None:
            raise self._lacking(key, "")
        found = []
        for at, (rank, unit) in enumerate(matches):
            if rank == closest < NO_MATCH:
                column = self.column(at, stated)
                found.append(DataColumn(at, column.title, unit or (column.unit if key else None)))
        agreeing = [c for c in found if stated and c.unit and agree(c.unit, stated)]
        if len(found) == 1 and not agreeing and found[0].unit:
            found += self._siblings(found[0], key or name)
        return agreeing or found

    def _siblings(self, column: DataColumn, name: str) -> list[DataColumn]:
        """The columns which show that a suffix may be no unit, as flow_out does for flow_in."""
        headings = self._grid.headings
        if clear_unit(headings[column.index], None):
            return []
        return [
            self.column(at)
            for at, heading in enumerate(headings)
            if at != column.index and heading != self._request.sigma
            if folded(heading).startswith(folded(name) + " ")
        ]

    def _one(self, key: str, found: list[DataColumn], name: str) -> DataColumn | None:
        if len(found) > 1:
            one, other = (f"{column.index + 1} ({column.title})" for column in found[:2])
            way = (
                f"say which, as in {key} = {found[0].index + 1}"
                if "column" in key
                else "rename one"
            )
            raise ValueError(
                f"{self._grid.source}: columns {one} and {other} could both be {name}: {way}"
            )
        return found[0] if found else None

    def _axis(self, name: str, values: DataColumn | None) -> DataColumn:
        found = self._named(self._request.against_column, name)
        found = [column for column in found if not values or column.index != values.index] or found
        # Series that stand side by side each have their axis on their left.
        before = [column for column in found if values and column.index < values.index]
        is_side_by_side = len(before) < 2 or before[-1].index - before[-2].index > 1
        if axis := self._one("against_column", (is_side_by_side and before[-1:]) or found, name):
            return axis
        times = [self.column(at) for at, cell in self._first_values.items() if timestamp(cell)]
        if len(times) == 1 or (len(times) == 2 and self._other_half(times[0])):
            return times[0]
        sigma = self._request.sigma
        taken = self._named(sigma, sigma) if isinstance(sigma, str) else []
        return self._remaining("against_column", name, [values, *taken])

    def _other_half(self, axis: DataColumn) -> DataColumn | None:
        stamps = {
            at: stamp for at, cell in self._first_values.items() if (stamp := timestamp(cell))
        }
        own = stamps.get(axis.index)
        if own is None or (own.date and own.clock is not None):
            return None
        halves = [
            at
            for at, stamp in stamps.items()
            if (stamp.date is None if own.date else stamp.date and not stamp.clock)
        ]
        return self.column(min(halves, key=lambda at: abs(at - axis.index))) if halves else None

    def _remaining(self, key: str, name: str, taken: list[DataColumn | None]) -> DataColumn:
        """The only column of numbers that is left, or the only one with the name among its words.

        One that is headed by another of the spec's names, or that counts the rows, is not taken.
        """
        request, headings = self._request, self._grid.headings
        used = {column.index for column in taken if column}
        left = [
            at for at in self._first_values if at not in used and (not headings or headings[at])
        ]
        if headings:
            word = re.compile(rf"(?<!\w){re.escape(folded(name))}(?!\w)")
            left = [at for at in left if word.search(folded(headings[at]))] or left
        heading = headings[left[0]] if headings and left else ""
        others = (*request.other_names, *_ROW_NUMBERS)
        is_other = any(match(heading, other)[0] < NO_MATCH for other in others)
        if len(left) != 1 or is_other or is_value(heading):
            raise self._lacking(name, key)
        column = self.column(left[0], request.units.get(name))
        if heading:
            warnings.warn(
                f"{self._grid.source} has no column {name!r}, so {column.title} is taken. To "
                f"settle it, write {key} = {column.title} in [fit.{request.name}]",
                stacklevel=2,
            )
        return column

    def _lacking(self, name: str, key: str) -> ValueError:
        grid = self._grid
        if not grid.headings:
            return ValueError(
                f"{grid.source} has no header. Add one, or number the columns, as in "
                "against_column = 1 and column = 2"
            )
        hint = f'. Name the one that is meant with {key} = "..."' if key else ""
        if key == "against_column" and not self._named(self._request.column, self._request.name):
            hint += f', and that of {self._request.name} with column = "..."'
        if sum(map(is_value, grid.headings)) > len(grid.headings) / 2:
            hint = ". If each series is a row, transpose the table"
        listed = ", ".join(map(repr, grid.headings[:100]))
        return ValueError(f"{grid.source} has no column {name!r} among {listed:.300}{hint}")
