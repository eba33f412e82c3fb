"""A study's state made anew from its candidates, after they or their meaning have changed."""

import dataclasses

import numpy as np

from cea_interop.core.run_state import OpenBatch, RunState
from cea_interop.goals.incumbent import Incumbent
from cea_interop.goals.observations import Observations
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.seeds import FRESH, NO_SEED, seeds_for
from cea_interop.numerics.arrays import Ints
from cea_interop.running.drivers.repeating_driver import RepeatingDriver
from cea_interop.running.ledger import Ledger
from cea_interop.running.studies.history import (
    StoredHistory,
    archive_afresh,
    pages,
)
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.space.printed_axis import Precision
from cea_interop.storage.study_tables import StudyTables


def rebuild(tables: StudyTables, settings: RunState) -> None:
    """Count and judge every candidate under these settings, and start the algorithm from them."""
    goals = tables.goals = settings.goals
    incumbent = goals.empty_incumbent()
    pending = none = incumbent.members
    incumbent = _with_confirmation(incumbent, settings.incumbent)
    state = dataclasses.replace(settings, known=none, incumbent=incumbent, started=False)
    state.change(n_evals=0, n_failed=0, n_archived=0, exhausted=False, last_gain=state.n_asked)
    state.change(feasibility_phase=False, reviewed_at=0, confirm_by=None)
    for rows in pages(tables.from_id, goals):
        points, paid = rows.observations(goals), rows.told & (rows.ids >= 0)
        if points.seeds is not None and (bare := (points.seeds == NO_SEED) & ~rows.told).any():
            points.seeds[bare] = seeds_for(state.seed, rows.ids[bare], np.full(bare.sum(), FRESH))
            tables.set_seeds(rows.ids[bare], points.seeds[bare])  # asked before it was seeded
        pending = pending.join(points[~rows.told])
        state.n_evals += int(paid.sum())
        state.n_failed += int((paid & ~rows.succeeded).sum())
        # A noisy result also says how many of its runs have failed.
        counted = (rows.told & ~rows.stale if goals.noisy else rows.usable) & state.allows(rows.x)
        state.incumbent = state.incumbent_with(points[counted])
    state.incumbent = _without_idle_confirmation(state.incumbent, pending)
    state.batch = OpenBatch(pending, np.zeros(len(pending), dtype=bool), len(pending))
    state.halted_by = "target" if state.meets_target(state.incumbent) else None
    ledger = Ledger(state)
    ledger.driver.history = StoredHistory(tables, state)
    archive_afresh(tables, ledger)
    ledger.driver.restart()
    ledger.begin(none.x, None)
    if isinstance(ledger.driver, RepeatingDriver) and state.requirements.complete:
        ledger.driver.recommend()
    tables.save_checkpoint(ledger.checkpoint(None, with_archive=False))


def _with_confirmation(empty: Incumbent, old: Incumbent) -> Incumbent:
    """An empty incumbent that will take the fresh runs of the old one's design, if it has any."""
    if not (isinstance(empty, RecommendedDesign) and isinstance(old, RecommendedDesign)):
        return empty
    confirmation = old.confirmation or old.upcoming
    return (
        empty.confirming(dataclasses.replace(confirmation, n_failed=0)) if confirmation else empty
    )


def _without_idle_confirmation(incumbent: Incumbent, pending: Observations) -> Incumbent:
    """The incumbent without a confirmation of which no run counts or is pending."""
    if not isinstance(incumbent, RecommendedDesign) or incumbent.upcoming is None:
        return incumbent
    return incumbent if incumbent.upcoming.includes(pending).any() else incumbent.reopened()


def set_precisions(study: SharedLedger, precisions: dict[int, Precision]) -> None:
    with study.rewriting() as (tables, ledger):
        box = dataclasses.replace(ledger.state.box, precisions=precisions)
        rebuild(tables, dataclasses.replace(ledger.state, box=box))


def retry(study: SharedLedger, ids: Ints | None) -> int:
    """Let failed candidates go out again: these, or all that are in the space. Returns how many."""
    with study.rewriting() as (tables, ledger):
        ledger.state.requirements.check_complete()
        failed = [np.empty(0, dtype=np.int64)]
        for rows in pages(tables.from_id, tables.goals):
            chosen = rows.told & rows.values.failed & (rows.ids >= 0)
            failed.append(rows.ids[chosen][ledger.state.requirements.met_by(rows.x[chosen])])
        possible = np.concatenate(failed)
        if ids is not None and len(wrong := np.setdiff1d(ids, possible)):
            raise ValueError(f"id {wrong[0]} is no failed candidate within the study's bounds")
        if len(chosen_ids := possible if ids is None else np.unique(ids)):
            tables.reopen(chosen_ids)
            rebuild(tables, ledger.state)
    return len(chosen_ids)


@dataclasses.dataclass(frozen=True)
class Savepoint:
    """A study as it was before a row of failures."""

    checkpoint: bytes
    n_asked: int
    last_archived: int
    settings: str

    @classmethod
    def of(cls, study: SharedLedger) -> "Savepoint":
        with study.reading() as (tables, ledger):
            checkpoint, state = ledger.checkpoint(None, with_archive=False), ledger.state
            return cls(checkpoint, state.n_asked, tables.last_archived(), _settings(state))

    def undo(self, study: SharedLedger, failed: list[int]) -> None:
        """Take back these failures. The strategy forgets them too, unless more has happened."""
        ids = np.array(failed, dtype=np.int64)
        with study.rewriting() as (tables, ledger):
            later = tables.from_id(self.n_asked).ids
            tables.reopen(ids)
            own = [*failed, *tables.held_by(study.worker)]  # none of those is running any more
            if np.isin(later, own).all() and _settings(ledger.state) == self.settings:
                tables.delete_from(self.n_asked)
                tables.unarchive(self.last_archived)
                tables.save_checkpoint(self.checkpoint)
            else:  # something worth keeping has happened since
                rebuild(tables, ledger.state)


def _settings(state: RunState) -> str:
    return repr(
        (
            state.goals.to_tree(),
            state.budget,
            state.n_added,
            state.stated,
            state.options,
            state.asynchronous,
        )
    )
