"""The file that `tell` reads: ids and outputs, and perhaps the variables again."""

from typing import Any

import numpy as np

from cea_interop.core.goals import ID, Goals
from cea_interop.core.space import Space
from cea_interop.core.variables import Categorical, Variable
from cea_interop.simulators.numbers import Mark, NumberReader, could_show, is_number
from cea_interop.simulators.tables import Columns, Row, read_table
from cea_interop.storage.study_tables import Candidates

_LARGEST_ID = 2**53


class ResultTable:
    """`ids` (n,), `outputs` (n, outputs) and the `places` of their rows in the file."""

    def __init__(
        self,
        content: bytes,
        source: str,
        goals: Goals,
        *,
        decimal: Mark | None = None,
        skip_empty: bool = False,
    ) -> None:
        table = read_table(
            content, source, Columns((ID, *goals.outputs), goals.variables, goals.units)
        )
        cells = [cell for row in table.rows for cell in row.cells.values()]
        self._numbers = {
            name: NumberReader(
                [row.cells[name] for row in table.rows],
                cells,
                usual=table.usual_mark,
                stated=decimal,
            )
            for name in (ID, *goals.outputs)
        }
        self._source = source
        # A row of units or remarks has neither an id nor a number.
        self._rows = [
            row
            for row in table.rows
            if (row.cells[ID] or any(is_number(row.cells[name]) for name in goals.outputs))
            and not (skip_empty and not any(row.cells[name] for name in goals.outputs))
        ]
        self.places = [f"{source}, {row.place}" for row in self._rows]
        read = [
            (self._id(row), [self._number(row, name) for name in goals.outputs])
            for row in self._rows
        ]
        self.ids = np.array([candidate for candidate, _ in read], dtype=np.int64)
        self.outputs = np.array([values for _, values in read]).reshape(-1, len(goals.outputs))

    def _number(self, row: Row, name: str) -> float:
        try:
            return self._numbers[name].value(row.cells[name])
        except ValueError as error:
            raise ValueError(f"{self._source}, {row.place}, column {name}: {error}") from None

    def _id(self, row: Row) -> int:
        value = self._number(row, ID)
        if not value.is_integer() or abs(value) > _LARGEST_ID:
            raise ValueError(
                f"{self._source}, {row.place}: the id must be a whole number that ask gave, "
                f"got {row.cells[ID]!r:.40}"
            )
        return int(value)

    def check_variables(self, space: Space, asked: Candidates) -> None:
        """Refuse a row whose variables are not its candidate's: of another study, or shifted."""
        by_id = dict(zip(asked.ids.tolist(), asked.x, strict=True))
        variables = dict(zip(space.names, space.variables, strict=True))
        for key, row, place in zip(self.ids.tolist(), self._rows, self.places, strict=True):
            if key not in by_id or variables.keys().isdisjoint(row.cells):
                continue
            for name, value in space.decode(by_id[key]).items():
                if not _agrees(row.cells.get(name, ""), variables[name], value):
                    raise ValueError(
                        f"{place}: {name} is {row.cells[name]:.40}, but id {key} was handed out "
                        f"with {value}. Is the file from another study, or are its rows shifted?"
                    )


def _agrees(cell: str, variable: Variable, value: Any) -> bool:
    """Spreadsheets mangle cells, so only one that clearly is another value disagrees."""
    if cell in ("", str(value)):
        return True
    if isinstance(variable, Categorical):
        return cell not in map(str, variable.options)
    return could_show(cell, value)
