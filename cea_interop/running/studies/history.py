"""A study's candidates, as its ledger and its strategy read them."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from cea_interop.core.archive import KEPT
from cea_interop.core.run_state import RunState
from cea_interop.goals.goals import Goals
from cea_interop.goals.observations import Observations
from cea_interop.numerics.arrays import Bools, Ints
from cea_interop.running.drivers.archive_driver import ArchiveDriver
from cea_interop.running.ledger import Ledger
from cea_interop.storage.study_tables import Candidates, StudyTables

NOT_JUDGED = "not judged: "  # begins the note of a failure that says nothing about its point
_NUMBERS_PER_PAGE = 500_000
_FIRST_PAGE = 64  # rows, until it is known how long their series are
_RESTART_POINTS = 500  # of the best, and as many again from all through the run


def are_judged(rows: Candidates) -> Bools:
    """False for a candidate that counts as failed only since a revision needs what it lacks."""
    return np.array([not (note or "").startswith(NOT_JUDGED) for note in rows.notes], dtype=bool)


def pages(read: Callable[[int, int], Candidates], goals: Goals) -> Iterator[Candidates]:
    """Every candidate, from `read(first id, count)`, in pages of bounded size."""
    width = len(goals.variables) + goals.n_columns + len(goals.outputs)
    largest = _NUMBERS_PER_PAGE // (20 + width) + 1
    first, count = -(2**62), min(largest, _FIRST_PAGE)
    while len((rows := read(first, count)).ids):
        yield rows
        entries = sum(
            part.size for row in filter(None, rows.outputs.series) for part in row.values()
        )
        fitting = _NUMBERS_PER_PAGE * len(rows.ids) // max(entries, 1) + 1
        first, count = int(rows.ids[-1]) + 1, min(largest, fitting)


class StoredHistory:
    """The `History` of a study, for the length of one transaction."""

    def __init__(self, tables: StudyTables, state: RunState) -> None:
        self._tables, self._state = tables, state

    def restart_points(self) -> Observations:
        state = self._state
        best = sample = state.known[:0]
        step = max(1, math.ceil(state.n_asked / _RESTART_POINTS))
        for rows in pages(self._tables.from_id, state.goals):
            usable = ~np.isin(rows.ids, state.batch.points.ids) & rows.usable
            points = rows.observations(state.goals)[usable & state.requirements.met_by(rows.x)]
            best = best.join(points).distinct()
            best = best[state.goals.assess(best).order()[:_RESTART_POINTS]]
            sample = sample.join(points[(points.ids % step == 0) & (points.ids >= 0)])
        return best.join(sample).distinct()

    def archived(self, count: int) -> tuple[Observations, Bools]:
        rows, goals, prior = (
            self._tables.archived(count),
            self._state.goals,
            self._state.stale_prior,
        )
        if prior is not None and len(prior.shift) == goals.n_columns:
            shifted = rows.values.stacked() + np.where(rows.stale[:, None], prior.shift, 0.0)
            rows = dataclasses.replace(rows, values=goals.unstacked(shifted))
        return rows.observations(goals)[::-1], rows.stale[::-1]

    def observations(self, ids: Ints) -> Observations:
        rows = self._tables.by_id(ids)
        return rows.observations(self._state.goals)[rows.ids.searchsorted(ids)]

    def note_archived(self, ids: Ints) -> None:
        self._tables.note_archived(ids)


def archive_afresh(tables: StudyTables, ledger: Ledger) -> None:
    """Let the archive begin with the first usable result of each point, or with all of them."""
    state, domain = ledger.state, ledger.task.domain
    ledger.driver.changed = True
    tables.unarchive()
    if not ledger.driver.strategy.capabilities.any_order:
        return
    seen, stale = dict[int, int](), dict[int, int]()
    for rows in pages(tables.from_id, state.goals):
        usable = (
            rows.told
            & ~np.isin(rows.ids, state.batch.points.ids)
            & domain.describes(rows.x)
            & are_judged(rows)
            & (~rows.stale | (rows.succeeded & (state.stale_prior is not None)))
        )
        archive, ids = ledger.task.archive, rows.ids[usable].tolist()
        keys = ids if archive.keeps_repeats else archive.keys(domain.from_rows(rows.x[usable]))
        for key, candidate, is_stale in zip(keys, ids, rows.stale[usable], strict=True):
            (stale if is_stale else seen).setdefault(key, candidate)
    seen = stale | seen
    tables.note_archived(np.array([*seen.values()], dtype=np.int64))
    state.n_archived = len(seen) if ledger.task.archive.is_whole else min(len(seen), 2 * KEPT)


def drop_stale_prior(tables: StudyTables, ledger: Ledger) -> None:
    """Take stale results out of the archive, once the new simulator has enough of its own."""
    state, prior = ledger.state, ledger.state.stale_prior
    if prior and (state.n_evals >= prior.until or len(prior.shift) != state.goals.n_columns):
        state.stale_prior = None
        archive_afresh(tables, ledger)
        if isinstance(ledger.driver, ArchiveDriver):
            ledger.driver.reload_archive()
