"""A study's candidates, as its ledger and its strategy read them."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from cea_interop.core.archive import KEPT, LARGEST_WHOLE_SPACE
from cea_interop.core.run_state import Observations, RunState
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.running.drivers.archive_driver import ArchiveDriver
from cea_interop.running.ledger import Ledger
from cea_interop.storage.study_tables import Candidates, StudyTables

NOT_JUDGED = "not judged: "  # begins the note of a failure that says nothing about its point
_NUMBERS_PER_PAGE = 500_000
_RESTART_POINTS = 500  # of the best, and as many again from all through the run


def as_observations(state: RunState, rows: Candidates) -> Observations:
    return Observations(rows.ids, rows.x, *split_values(state, rows.fgh))


def split_values(state: RunState, fgh: Floats) -> tuple[Floats, Floats, Floats]:
    return fgh[:, 0], fgh[:, 1 : 1 + state.n_ineq], fgh[:, 1 + state.n_ineq :]


def has_failed(fgh: Floats) -> Bools:
    failed: Bools = np.isinf(fgh[:, 0]) | np.isnan(fgh).any(axis=1)
    return failed


def are_judged(rows: Candidates) -> Bools:
    return np.array([not (note or "").startswith(NOT_JUDGED) for note in rows.notes], dtype=bool)


def pages(read: Callable[[int, int], Candidates], width: int) -> Iterator[Candidates]:
    """Every candidate, from `read(first id, count)`."""
    first, count = -(2**62), _NUMBERS_PER_PAGE // (20 + width) + 1
    while len((rows := read(first, count)).ids):
        yield rows
        first = int(rows.ids[-1]) + 1


class StoredHistory:
    """The `History` of a study, for the length of one transaction."""

    def __init__(self, tables: StudyTables, state: RunState) -> None:
        self._tables, self._record = tables, state

    def restart_points(self) -> Observations:
        state = self._record
        best = sample = state.known[:0]
        step = max(1, math.ceil(state.n_asked / _RESTART_POINTS))
        for rows in pages(self._tables.from_id, sum(self._tables.widths)):
            usable = ~np.isin(rows.ids, state.batch.points.ids) & ~has_failed(rows.fgh)
            points = as_observations(state, rows)[usable & state.requirements.met_by(rows.x)]
            best = best.join(points).distinct()
            best = best[state.assess(best).order()[:_RESTART_POINTS]]
            sample = sample.join(points[(points.ids % step == 0) & (points.ids >= 0)])
        return best.join(sample).distinct()

    def archived(self, count: int) -> Observations:
        return as_observations(self._record, self._tables.archived(count))[::-1]

    def note_archived(self, ids: Ints) -> None:
        self._tables.note_archived(ids)


def archive_afresh(tables: StudyTables, ledger: Ledger) -> None:
    """Let the archive begin with the first usable result of each recorded point."""
    state, domain = ledger.state, ledger.task.domain
    ledger.driver.changed = True
    tables.unarchive()
    if not isinstance(ledger.driver, ArchiveDriver):
        return
    seen: dict[int, int] = {}
    for rows in pages(tables.from_id, sum(tables.widths)):
        usable = (
            rows.told
            & ~np.isin(rows.ids, state.batch.points.ids)
            & domain.describes(rows.x)
            & are_judged(rows)
        )
        keys = ledger.task.archive.keys(domain.from_rows(rows.x[usable]))
        for key, candidate in zip(keys, rows.ids[usable].tolist(), strict=True):
            seen.setdefault(key, candidate)
    tables.note_archived(np.array([*seen.values()], dtype=np.int64))
    state.n_archived = len(seen) if domain.size <= LARGEST_WHOLE_SPACE else min(len(seen), 2 * KEPT)
