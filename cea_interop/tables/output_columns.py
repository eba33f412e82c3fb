"""The columns of a table that hold outputs: numbers, and series that are written as lists."""

import json
import re
from collections.abc import Collection

import numpy as np

from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs, Series
from cea_interop.goals.seeds import NO_SEED, SEED_LIMIT
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.running.history import last_value_column, seed_column
from cea_interop.tables.numbers import Cell, Mark, NumberReader, is_number
from cea_interop.tables.statuses import status_column
from cea_interop.tables.table import Table

_ENTRY = re.compile(r"[^\s,\[\]]+")
_GAP = re.compile(r"(?<=[^\s\[])\s+(?=[^\s\]])")


def is_list(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith("[")


def optional_columns(goals: NamedGoals) -> list[str]:
    """The columns of an export that say more about the outputs."""
    seed = [seed_column(goals)] * goals.seeded
    return [
        status_column(goals),
        *seed,
        *(last_value_column(name, goals) for name in goals.outputs),
    ]


def units_of(goals: NamedGoals) -> dict[str, str]:
    """The stated units, and those of columns such as `max(stress)`, which follow from them."""
    reduced = {
        reduction.alias: goals.units[inner.tree]
        for formula in goals.formulas.by_text.values()
        for reduction, inner in formula.reductions
        if reduction.alias and isinstance(inner.tree, str) and inner.tree in goals.units
    }
    return reduced | goals.units


def read_outputs(
    table: Table, goals: NamedGoals, decimal: Mark | None, numeric: Collection[str]
) -> Outputs:
    """The outputs of each row. The `numeric` columns help to settle the decimal mark."""
    numbers = np.empty((len(table), len(goals.outputs)))
    series: list[Series | None] = [None] * len(table)
    for at, name in enumerate(goals.outputs):
        lists = {}
        for row, cell in enumerate(table.column(name)):
            if is_list(cell):
                try:
                    lists[row] = _entries(str(cell))
                except ValueError as error:
                    raise ValueError(f"{table.place(row, name)}: {error}") from None
                table.clear(row, [name])
        numbers[:, at] = table.numbers(name, decimal, numeric)
        last = table.column(last_value_column(name, goals)) if lists else []
        for row, entries in lists.items():
            if entries.size > 1:
                series[row] = {**(series[row] or {}), name: entries}
            if entries.size == 1 or (entries.size and is_number(last[row])):
                numbers[row, at] = entries.flat[-1]
    return Outputs.of(goals.outputs, numbers, series)


def read_seeds(table: Table, goals: NamedGoals) -> Ints:
    """The seed of each row of a seeded study, or NO_SEED where a cell has none."""
    cells = table.column(seed_column(goals)) if goals.seeded else [""] * len(table)
    texts = (str(cell).removesuffix(".0") for cell in cells)
    seeds = (int(text) if re.fullmatch("[0-9]{1,10}", text) else NO_SEED for text in texts)
    return np.array([seed if seed < SEED_LIMIT else NO_SEED for seed in seeds], dtype=np.int64)


def _entries(cell: str) -> Floats:
    """The numbers of a JSON list, or of one as NumPy prints it, with spaces for commas."""
    if re.search(r"\d,\d", cell) and re.search(r"\d, ", cell):
        raise ValueError(f"{cell!r:.40} may have decimal commas: write a list with decimal points")
    reader = NumberReader(stated=".")
    text = cell if "," in cell else _GAP.sub(",", cell)
    try:
        text = _ENTRY.sub(lambda entry: json.dumps(reader.value(entry[0])), text)
        return np.array(json.loads(text), dtype=float)
    except (ValueError, RecursionError):
        raise ValueError(f"{cell!r:.40} is not a list of numbers, such as [1.5, 2]") from None
