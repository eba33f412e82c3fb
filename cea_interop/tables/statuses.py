"""The column `status`, which can say that a row is pending or that its run has failed."""

import re
import warnings

from cea_interop.goals.goals import unused_name
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.tables.columns import folded
from cea_interop.tables.numbers import Cell, means_no_value
from cea_interop.tables.table import Table

_FAILED = re.compile(
    r"(fail|error(?! free)|crash|abort|kill|cancel|diverg|time[d ]*out|(not? |non ?|un)converg).*"
    r"|(?!not? ).* (failed|failure|error|crashed|diverged|timed out)|did not converge"
)
_STALE = "stale"  # as `export` marks the results of an earlier version of the simulator
_UNFINISHED = re.compile(r"pending|running|queued|waiting")
# `pending` beside outputs is an exported row that has been filled in.
_WORKED = re.compile(
    r"|0|ok(ay)?|(in)?feasible|front|outside|pending|done|finished|completed?|converged|valid|true"
    r"|succe(ss(ful)?|eded)|pass(ed)?|searching|confirming"
)


def status_column(goals: NamedGoals) -> str:
    """The name of the column `status`, as `export` writes it."""
    return unused_name("status", (*goals.variables, *goals.outputs))


def apply_statuses(table: Table, goals: NamedGoals, *, skip_empty: bool = False) -> None:
    """Make failed rows fail whatever their cells hold, and drop the pending and stale ones.

    With `skip_empty`, a row without outputs is pending unless its status says that it failed.
    There is one warning if rows have a status that is not understood.
    """
    column = table.column(status_column(goals))
    statuses = {cell: folded(str(cell).removesuffix(".0")) for cell in set(column)}
    failed = {cell for cell, status in statuses.items() if _FAILED.fullmatch(status)}
    unfinished = {cell for cell, status in statuses.items() if _UNFINISHED.fullmatch(status)}
    worked = {cell for cell, status in statuses.items() if _WORKED.fullmatch(status)}
    stale = {cell for cell, status in statuses.items() if status == _STALE}
    kept, unclear = [], []
    for row, (cell, outputs) in enumerate(zip(column, table.rows(goals.outputs), strict=True)):
        is_empty = outputs.count("") == len(outputs)
        is_pending = is_empty and cell not in failed and (skip_empty or cell in unfinished)
        kept.append(not is_pending and cell not in stale)
        # A row that lacks a value fails anyway, and keeps the outputs that it has.
        if kept[-1] and cell not in worked and not _lacks_a_value(outputs, goals):
            if cell in failed:
                table.clear(row, goals.outputs)
            else:
                unclear.append(row)
    if unclear:
        more = f", like {len(unclear) - 1:,} more" * (len(unclear) > 1)
        warnings.warn(
            f"{table.place(unclear[0])} has the status {column[unclear[0]]!r:.40}, and counts as "
            f"a run that worked{more}. The status of one that did not is 'failed'",
            stacklevel=2,
        )
    if count := sum(cell in stale for cell in column):
        warnings.warn(
            f"{table.source}: {count:,} stale row{'s are' if count > 1 else ' is'} left out, as "
            "the simulator has changed since. Clear the status of those that still hold",
            stacklevel=2,
        )
    table.keep(kept)


def _lacks_a_value(outputs: tuple[Cell, ...], goals: NamedGoals) -> bool:
    cells = zip(goals.outputs, outputs, strict=True)
    return bool(goals.missing({name for name, cell in cells if not means_no_value(str(cell))}))
