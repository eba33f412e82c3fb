"""The table that `import` reads: variables and outputs of runs that were made elsewhere."""

from collections.abc import Collection

import numpy as np

from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.space import Space
from cea_interop.space.variables import LARGEST_BOUND, Categorical, Variable
from cea_interop.tables.categories import index_of
from cea_interop.tables.columns import WantedColumns
from cea_interop.tables.numbers import Cell, Mark, is_number
from cea_interop.tables.output_columns import optional_columns, read_outputs, read_seeds, units_of
from cea_interop.tables.statuses import apply_statuses
from cea_interop.tables.table import Table, read_table
from cea_interop.tables.units import is_unit


def read_earlier_results(
    content: bytes, source: str, space: Space, goals: NamedGoals, *, decimal: Mark | None = None
) -> tuple[Floats, Outputs, Ints]:
    """The rows x (n, d), which may lie outside the space, their outputs and their seeds."""
    variables = dict(zip(space.names, space.variables, strict=True))
    free = [name for name, variable in variables.items() if variable.lower < variable.upper]
    options = {n: v.options for n, v in variables.items() if isinstance(v, Categorical)}

    def missing(found: Collection[str]) -> list[str]:
        return [name for name in free if name not in found] + goals.missing(found)

    names = (*space.names, *goals.outputs)
    words = [str(option) for listed in options.values() for option in listed]
    columns = WantedColumns(names, missing, optional_columns(goals), units_of(goals), words)
    table = read_table(content, source, columns)
    _drop_remarks(table, names)
    apply_statuses(table, goals)
    numeric = [name for name in names if name not in options]
    x = np.empty((len(table), len(space)))
    for at, (name, variable) in enumerate(variables.items()):
        if isinstance(variable, Categorical):
            x[:, at] = _indices(table, name, variable)
        else:
            x[:, at] = _checked(table.numbers(name, decimal, numeric), table, name, variable)
    return x, read_outputs(table, goals, decimal, numeric), read_seeds(table, goals)


def _drop_remarks(table: Table, names: tuple[str, ...]) -> None:
    """Drop rows of units, and those with a single text that is no category."""
    columns, kept = table.columns, []
    for row, cells in enumerate(table.rows(names)):
        kept.append(any(is_number(cell) or cell in columns.words for cell in cells))
        if not kept[-1]:
            texts = {n: str(c).strip("()[]-") for n, c in zip(names, cells, strict=True) if c}
            units = all(not t or is_unit(t, columns.units.get(n)) for n, t in texts.items())
            kept[-1] = not units and len(texts) > 1
            table.check_units(row)
    table.keep(kept)


def _indices(table: Table, name: str, variable: Categorical) -> list[int]:
    indices: dict[Cell, int] = {"": 0} if len(variable.options) == 1 else {}
    for row, cell in enumerate(table.column(name)):
        if cell not in indices:
            try:
                indices[cell] = index_of(cell, variable.options)
            except ValueError as error:
                raise ValueError(f"{table.place(row, name)}: {error}") from None
    return [indices[cell] for cell in table.column(name)]


def _checked(values: Floats, table: Table, name: str, variable: Variable) -> Floats:
    """A variable's values, with a fixed one's filled in. Raises ValueError at an invalid one."""
    cells = table.column(name)
    if variable.lower == variable.upper:
        values[np.array([cell == "" for cell in cells], dtype=bool)] = variable.lower
    positive = getattr(variable, "log", False)
    if not (valid := (np.abs(values) <= LARGEST_BOUND) & ((values > 0) | (not positive))).all():
        row = int(valid.argmin())
        wanted = "a number above 0 for its log scale" if positive else "a finite number"
        raise ValueError(
            f"{table.place(row, name)}: the variable needs {wanted}, got {cells[row]!r:.40}"
        )
    return values
