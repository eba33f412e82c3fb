"""Results that a study is told twice: the same one again is fine, and another is refused."""

import numpy as np

from cea_interop.goals.goals import Goals
from cea_interop.goals.observations import Observations
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.storage.study_tables import Candidates

SPREADSHEET_PRECISION = 1e-14  # a spreadsheet keeps 15 digits


class RefusedRowError(ValueError):
    """A result that a study cannot take. `row` counts from 0 in the call that was refused."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row = row

    def __str__(self) -> str:
        return str(self.args[1])


def refuse_conflicts(
    goals: Goals, stored: Candidates, at: Ints, first: Ints, given: Observations
) -> None:
    """Raise RefusedRowError if a result differs from the stored one, or from one before it.

    Row i of `given` is for `stored[at[i]]`, and `first[j]` is the first row for `stored[j]`.
    """
    candidates = stored.observations(goals).join(given)
    earlier = candidates[np.where(stored.told, np.arange(len(first)), len(first) + first)[at]]
    before, now = goals.outputs_of(earlier), goals.outputs_of(given)
    close = np.isclose(now.numbers, before.numbers, SPREADSHEET_PRECISION, 0, equal_nan=True)
    for row in np.flatnonzero(now.series.astype(bool) | before.series.astype(bool)).tolist():
        series = {*(now.series[row] or ())} & {*(before.series[row] or ())}
        old, new = before.entries(row, series), now.entries(row, series)
        for name in {*(now.series[row] or ()), *(before.series[row] or ())}:
            close[row, now.names.index(name)] = _same_entries(old.get(name, ()), new.get(name, ()))
    same = close.all(axis=1) | (given.values.stacked() == earlier.values.stacked()).all(axis=1)
    same |= given.values.failed & earlier.values.failed
    if not same.all():
        row = int(same.argmin())
        name = now.names[int(close[row].argmin())]
        when = "has been told already" if stored.told[at[row]] else "is repeated"
        was, told = (outputs.row(row).get(name, np.nan) for outputs in (before, now))
        raise RefusedRowError(
            row, f"id {given.ids[row]} {when}, with {name} = {was}, which conflicts with {told}"
        )


def _same_entries(old: Floats | tuple[()], new: Floats | tuple[()]) -> bool:
    return len(old) == len(new) and np.allclose(new, old, SPREADSHEET_PRECISION, 0, equal_nan=True)
