"""A ledger whose every `ask` and `tell` is a transaction on a study's file."""

import dataclasses
import itertools
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cea_interop.core.result import Batch, Generation
from cea_interop.core.run_state import RunState
from cea_interop.goals.goals import Goals
from cea_interop.goals.observations import Reported
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.numerics.kernel import interpreted
from cea_interop.running.budget_notice import BudgetNotice
from cea_interop.running.drivers.time_limit import TimeLimit
from cea_interop.running.ledger import Inform, Ledger
from cea_interop.running.observers import Observer, asks_to_stop
from cea_interop.running.settings import Settings
from cea_interop.running.studies.conflicts import RefusedRowError, refuse_conflicts
from cea_interop.running.studies.history import (
    archive_afresh,
    drop_stale_prior,
    pages,
)
from cea_interop.running.studies.stored_ledger import StoredLedger
from cea_interop.running.studies.worker_lock import WorkerLock, is_alive
from cea_interop.storage.atomic import PathLike
from cea_interop.storage.ioh_files import LoggedProblem
from cea_interop.storage.study_file import transaction
from cea_interop.storage.study_tables import Candidates, StudyTables

QUICK_WHEN_INTERPRETED = ("auto", "de", "lshade")  # and the same to the bit, as a test checks
_MOST_VARIABLES_INTERPRETED = 60

Answer = TypeVar("Answer")
Step = Callable[[StudyTables, Ledger, Inform], Answer]


def checked_path(path: Any, name: str) -> Path:
    """The path that a user gave for the argument `name`."""
    if not isinstance(path, str | os.PathLike):
        owner = "spec" if name == "spec" else "study"
        raise ValueError(f"{name} must be the path of the {owner}'s file, got {path!r:.80}")
    return Path(path)


def create_study(path: PathLike, state: RunState, settings: Settings, label: LoggedProblem) -> bool:
    """Write a new study. Returns False if there is one at `path` already."""
    ledger = Ledger(state)
    known = ledger.begin(*settings.start_points(state.space, state.goals))
    checkpoint = ledger.checkpoint(None, with_archive=False)
    with transaction(Path(path).resolve(), "create") as tables:
        if not tables.is_blank():
            return False
        tables.create(
            {
                "goals": state.goals.to_tree(),
                "name": label.name,
                "best": label.best_known,
                "mark": label.mark,
            }
        )
        tables.save_checkpoint(checkpoint)
        if known is not None:
            tables.goals = state.goals
            tables.add(known, None, 0)
            tables.record(known, [None] * len(known), 0)
            archive_afresh(tables, ledger)
        tables.revision()
    return True


class SharedLedger(StoredLedger):
    """Ask and tell on a study that other processes may work on too.

    Attributes:
        budget_notice: Set by a program that waits for results, and has no time limit.
        observers: Functions that see the batches which this object completes.
        worker: The name under which this object holds candidates, while it attends the study.
    """

    budget_notice: BudgetNotice | None = None
    observers: Sequence[Observer] = ()
    worker: str | None = None

    def expect_results(self, deadline: float = math.inf) -> None:
        """Plan by a `deadline`. Without one, warn if results are too slow for a default budget."""
        if deadline < math.inf:
            self.time_limit = TimeLimit(deadline)
            return
        with self.view() as ledger:
            self.budget_notice = BudgetNotice.for_run(ledger.state)

    def candidates(self, ids: Ints) -> Candidates:
        with self._open("read") as (tables, _):
            return tables.by_id(ids)

    def are_new(self, x: Floats) -> Bools:
        """Whether each row is no candidate, and does not wait to become one."""
        with self._open("read") as (tables, ledger):
            waiting = {row.tobytes() for row in ledger.state.batch.waiting}
            pairs = zip(tables.ids_at(x), x, strict=True)
            return np.array([key is None and row.tobytes() not in waiting for key, row in pairs])

    def count_asked_by_hand(self) -> int:
        with self._open("read") as (tables, _):
            return len(tables.held_by(None))

    @contextmanager
    def attend(self) -> Iterator[None]:
        """Act as a worker: what is still pending when the block ends is handed out again."""
        with self._open("write"):
            lock = WorkerLock(self.path)
        self.worker = lock.worker
        try:
            yield
        finally:
            self.worker = None
            lock.end()

    def ask(self, most: int | None, *, short_lived: bool = False) -> Batch:
        """Hand out candidates: first those that were released or whose worker has died."""

        def step(tables: StudyTables, ledger: Ledger, inform: Inform) -> Batch:
            state = ledger.state
            ledger.advance(None, inform)
            drop_stale_prior(tables, ledger)
            for worker in tables.workers():
                if worker != self.worker and not is_alive(self.path, worker):
                    tables.release(worker, math.inf)
            again = tables.take_released(most, self.worker)
            if most is None:
                new = ledger.ask(0 if len(again.ids) and ledger.driver.asynchronous else None)
            else:
                new = ledger.ask(most - len(again.ids))
            tables.add(new, self.worker, state.n_evals + state.n_added)
            ids, x = np.concatenate((again.ids, new.ids)), np.concatenate((again.x, new.x))
            if again.seeds is None or new.seeds is None:
                return Batch(ids, x)
            return Batch(ids, x, np.concatenate((again.seeds, new.seeds)))

        batch = self._run_strategy(step, short_lived)
        if self.budget_notice and len(batch):
            self.budget_notice.start_waiting()
        return batch

    def release(self, older_than: float) -> int:
        with self._open("write") as (tables, _):
            return tables.release(None, time.time() - older_than if older_than else math.inf)

    def learn(self, x: Floats, reported: Reported) -> None:
        """Let the goals learn widths and names from results, as `Ledger.learn` does."""
        with self._open("write") as (tables, ledger):
            self.learn_within(tables, ledger, x, reported)

    def change_goals(self, goals: Goals) -> None:
        """Go on under goals that were derived from the present ones."""
        with self._open("write") as (tables, ledger):
            ledger.driver.change_goals(goals)
            self._carry_over(tables, goals)

    def learn_within(
        self, tables: StudyTables, ledger: Ledger, x: Floats, reported: Reported
    ) -> None:
        """`learn`, in a transaction that is open already."""
        ledger.learn(x, reported)
        self._carry_over(tables, ledger.state.goals)

    def _carry_over(self, tables: StudyTables, goals: Goals) -> None:
        """Bring the stored candidates into the columns of the ledger's new goals."""
        old = tables.goals
        for rows in () if goals is old or goals.has_columns_of(old) else pages(tables.from_id, old):
            new = goals.carried_over(rows.observations(old), old)
            outputs = goals.outputs_of(new)
            tables.rewrite(dataclasses.replace(rows, values=new.values, outputs=outputs))
        tables.goals = self.latest_goals = goals

    def tell(
        self,
        ids: Ints,
        reported: Reported,
        *,
        notes: Sequence[str | None] | None = None,
        keep_first: bool = False,
        short_lived: bool = False,
    ) -> tuple[int, int]:
        """Record results. Returns how many are new, and how many of those have failed.

        A result that differs from an earlier one refuses the call, or with `keep_first` is dropped.
        `short_lived` says that the process ends after this call.
        """
        with self._open("write") as (tables, ledger):
            stored = tables.by_id(ids)
            if len(unknown := np.flatnonzero(~np.isin(ids, stored.ids))):
                reason = f"unknown id {ids[unknown[0]]}: ask has not handed it out"
                raise RefusedRowError(int(unknown[0]), reason)
            at = np.searchsorted(stored.ids, ids)
            state, x, goals = ledger.state, stored.x[at], tables.goals
            self.learn_within(tables, ledger, x, reported)
            stored = stored if state.goals is goals else tables.by_id(ids)
            given = state.goals.observations(ids, x, reported)
            first = np.unique(ids, return_index=True)[1]
            if not keep_first:
                refuse_conflicts(state.goals, stored, at, first, given)
            new = first[~stored.told]
            results, n_results = given[new], state.n_evals + state.n_added
            told = ledger.take_observed(results)
            tables.record(results, (notes[row] if notes else None for row in new), n_results)
            due = bool(self.observers) if ledger.driver.asynchronous else state.settled
            told = told if ledger.driver.asynchronous else None  # a batch is read from the state
        if (notice := self.budget_notice) and notice.note_results(len(new), state):
            self.budget_notice = None
        if due:  # apart, so that the results are safe whatever becomes of the strategy's update
            self._run_strategy(lambda _, ledger, inform: ledger.advance(told, inform), short_lived)
        if notice:
            notice.start_waiting()
        return len(new), int(results.values.failed.sum())

    def add(self, x: Floats, reported: Reported, seeds: Ints | None = None) -> None:
        """Record results from elsewhere. A seeded study keeps their `seeds`."""
        with self._open("write") as (tables, ledger):
            ledger.advance()
            self.learn_within(tables, ledger, x, reported)
            state = ledger.state
            new = state.goals.observations(state.next_added_ids(len(x)), x, reported)
            new.seeds, n_results = seeds, state.n_evals + state.n_added
            tables.add(new, None, n_results)
            tables.record(new, [None] * len(x), n_results)
            ledger.add(x, reported, seeds)
            ledger.advance()

    def _run_strategy(self, step: Step[Answer], short_lived: bool) -> Answer:
        """A transaction in which the strategy may run. Observers are informed after it."""
        is_small = len(self.space) <= _MOST_VARIABLES_INTERPRETED
        is_quick = is_small and self._algorithm in QUICK_WHEN_INTERPRETED
        if short_lived and is_quick and not self.observers:
            with suppress(ArithmeticError, ValueError), self._open("write") as (tables, ledger):
                ledger.driver.strict = True  # the error may be the interpreter's alone
                with interpreted():
                    return step(tables, ledger, None)
        unseen: list[Generation] = []
        with self._open("write") as (tables, ledger):
            answer = step(tables, ledger, unseen.append if self.observers else None)
        for generation, observer in itertools.product(unseen, self.observers):
            if asks_to_stop(observer(generation)):
                with self._open("write") as (_, ledger):
                    ledger.halt("observer")
        return answer

    def extend(self, evaluations: int) -> None:
        if evaluations:
            with self._open("write") as (_, ledger):
                ledger.advance()
                ledger.extend(evaluations)
