"""The file that `tell` reads: ids and outputs, and perhaps the variables again."""

from collections.abc import Collection
from typing import Any

import numpy as np

from cea_interop.goals.goals import ID
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.seeds import may_share_seed
from cea_interop.space.space import Space, decode_loosely
from cea_interop.space.variables import Categorical, Variable
from cea_interop.storage.study_tables import Candidates
from cea_interop.tables.categories import index_of
from cea_interop.tables.columns import WantedColumns
from cea_interop.tables.numbers import Cell, Mark, could_show, is_number
from cea_interop.tables.output_columns import (
    is_list,
    optional_columns,
    read_outputs,
    read_seeds,
    units_of,
)
from cea_interop.tables.statuses import apply_statuses
from cea_interop.tables.table import read_table

_LARGEST_ID = 2**53


class ResultTable:
    """The results in a file: their `ids` (n,) and their `outputs`."""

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

        names, others = (ID, *goals.outputs), (*goals.variables, *optional_columns(goals))
        self._table = table = read_table(
            content, source, WantedColumns(names, missing, others, units_of(goals))
        )
        # A row of units or remarks has neither an id nor a number.
        results = [row[0] != "" or any(map(_has_numbers, row)) for row in table.rows(names)]
        for row in (row for row, is_result in enumerate(results) if not is_result):
            table.check_units(row)
        table.keep(results)
        apply_statuses(table, goals, skip_empty=skip_empty)
        ids = table.numbers(ID, decimal, (*names, *others))
        self.outputs = read_outputs(table, goals, decimal, (*names, *others))
        if not (whole := (ids == np.round(ids)) & (np.abs(ids) <= _LARGEST_ID)).all():
            row = int(whole.argmin())
            raise ValueError(
                f"{table.place(row)}: the id must be a whole number that ask gave, "
                f"got {table.column(ID)[row]!r:.40}"
            )
        self.ids, self._seeds = ids.astype(np.int64), read_seeds(table, goals)

    def place(self, row: int) -> str:
        return self._table.place(row)

    def check_variables(self, space: Space, asked: Candidates) -> None:
        """Refuse a row whose variables are not its candidate's: of another study, or shifted."""
        self._check_seeds(asked)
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

    def _check_seeds(self, asked: Candidates) -> None:
        """Repeats have the same variables, so only the seed shows a row under another's id."""
        if asked.seeds is None:
            return
        by_id = dict(zip(asked.ids.tolist(), asked.seeds.tolist(), strict=True))
        for row, (key, seed) in enumerate(
            zip(self.ids.tolist(), self._seeds.tolist(), strict=True)
        ):
            if not may_share_seed(seed, by_id.get(key, seed)):
                raise ValueError(
                    f"{self.place(row)}: the seed is {seed}, but id {key} was handed out with "
                    f"{by_id[key]}. Each run must use its own"
                )


def _has_numbers(cell: Cell) -> bool:
    return is_number(cell) or (is_list(cell) and "," in str(cell))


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
