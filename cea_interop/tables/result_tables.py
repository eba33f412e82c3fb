"""The file that `tell` reads: ids and outputs, and perhaps the variables again."""

from collections.abc import Collection
from typing import Any

import numpy as np

from cea_interop.goals.goals import ID
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.space.space import Space, decode_loosely
from cea_interop.space.variables import Categorical, Variable
from cea_interop.storage.study_tables import Candidates
from cea_interop.tables.categories import index_of
from cea_interop.tables.columns import WantedColumns
from cea_interop.tables.numbers import Cell, Mark, could_show, is_number
from cea_interop.tables.statuses import apply_statuses, status_column
from cea_interop.tables.table import read_table

_LARGEST_ID = 2**53


class ResultTable:
    """The results in a file: `ids` (n,) and `outputs` (n, outputs), NaN where it has none."""

    def __init__(
        self,
        content: bytes,
        source: str,
        goals: NamedGoals,
        *,
        decimal: Mark | None = None,
        skip_empty: bool = False,
    ) -> None:
        def missing(found: Collection[str]) -> list[str]:
            return [ID] * (ID not in found) + goals.missing(found)

        names, others = (ID, *goals.outputs), (*goals.variables, status_column(goals))
        self._table = table = read_table(
            content, source, WantedColumns(names, missing, others, goals.units)
        )
        # A row of units or remarks has neither an id nor a number.
        results = [row[0] != "" or any(map(is_number, row)) for row in table.rows(names)]
        for row in (row for row, is_result in enumerate(results) if not is_result):
            table.check_units(row)
        table.keep(results)
        apply_statuses(table, goals, skip_empty=skip_empty)
        values = np.column_stack([table.numbers(n, decimal, (*names, *others)) for n in names])
        ids, self.outputs = values[:, 0], values[:, 1:]
        if not (whole := (ids == np.round(ids)) & (np.abs(ids) <= _LARGEST_ID)).all():
            row = int(whole.argmin())
            raise ValueError(
                f"{table.place(row)}: the id must be a whole number that ask gave, "
                f"got {table.column(ID)[row]!r:.40}"
            )
        self.ids = ids.astype(np.int64)

    def place(self, row: int) -> str:
        return self._table.place(row)

    def check_variables(self, space: Space, asked: Candidates) -> None:
        """Refuse a row whose variables are not its candidate's: of another study, or shifted."""
        given = [at for at, name in enumerate(space.names) if self._table.has(name)]
        names = [space.names[at] for at in given]
        by_id = dict(zip(asked.ids.tolist(), asked.x, strict=True))
        rows = zip(self.ids.tolist(), self._table.rows(names), strict=True)
        for row, (key, cells) in enumerate(rows):
            if not given or key not in by_id:
                continue
            values = decode_loosely(space, by_id[key])
            for at, name, cell in zip(given, names, cells, strict=True):
                if not _agrees(cell, space.variables[at], value := values[at]):
                    raise ValueError(
                        f"{self.place(row)}: {name} is {cell!s:.40}, but id {key} was handed out "
                        f"with {value}. Is the file from another study, or are its rows shifted?"
                    )


def _agrees(cell: Cell, variable: Variable, value: Any) -> bool:
    """Whether a cell may be `value`. Spreadsheets change cells, so doubt counts as agreement."""
    if cell in ("", str(value)):
        return True
    if isinstance(variable, Categorical):
        try:
            return bool(variable.options[index_of(cell, variable.options)] == value)
        except ValueError:
            return True
    return could_show(cell, value)
