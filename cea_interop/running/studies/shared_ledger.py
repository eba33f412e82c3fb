"""A ledger whose every change is a transaction on a study's file.

The checkpoint is only rewritten when the strategy has changed. What has been asked and told since
is replayed from the table of candidates, so no call grows slower as the study grows.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from cea_interop.core.result import Batch, Generation, Result
from cea_interop.core.run_state import RunState
from cea_interop.goals.goals import Goals
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.numerics.kernel import interpreted
from cea_interop.running.ledger import Inform, Ledger
from cea_interop.running.observers import Observer, asks_to_stop
from cea_interop.running.settings import Settings
from cea_interop.running.studies.history import (
    StoredHistory,
    archive_afresh,
    as_observations,
    has_failed,
    pages,
    split_values,
)
from cea_interop.running.studies.worker_lock import WorkerLock, is_alive
from cea_interop.space.requirements import Requirement
from cea_interop.storage.atomic import PathLike
from cea_interop.storage.checkpoint import decode_checkpoint
from cea_interop.storage.ioh_files import LoggedProblem
from cea_interop.storage.study_file import transaction
from cea_interop.storage.study_tables import FORMAT_VERSION, Candidates, StudyTables

_SPREADSHEET_PRECISION = 1e-14
QUICK_WHEN_INTERPRETED = ("auto", "de", "lshade")  # and the same to the bit, as a test checks
_MOST_VARIABLES_INTERPRETED = 60

Answer = TypeVar("Answer")
Turn = Callable[[StudyTables, Ledger, Inform], Answer]


class RefusedRowError(ValueError):
    """`row` counts from 0 in the call that was refused."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row = row

    def __str__(self) -> str:
        return str(self.args[1])


def create_study(
    path: PathLike, state: RunState, settings: Settings, goals: Goals, label: LoggedProblem
) -> bool:
    """False if there is a study at `path` already."""
    ledger = Ledger(state)
    known = ledger.begin(*settings.start_points(state))
    checkpoint = ledger.checkpoint(None, with_archive=False)
    with transaction(Path(path).resolve(), "create") as tables:
        if not tables.is_blank():
            return False
        tables.create(
            {
                "goals": goals.to_tree(),
                "name": label.name,
                "best": label.best_known,
                "mark": label.mark,
            }
        )
        tables.save_checkpoint(checkpoint)
        if known is not None:
            fgh = np.column_stack((known.f, known.g, known.h))
            tables.add(known.ids, known.x, None, 0)
            tables.record(known.ids, fgh, goals.outputs_of(fgh), [None] * len(fgh), 0)
            tables.widths = len(goals.variables), fgh.shape[1], len(goals.outputs)
            archive_afresh(tables, ledger)
        tables.revision()
    return True


class SharedLedger:
    """`observers` see the batches that this object completes."""

    def __init__(self, path: PathLike, requires: Sequence[Requirement] = ()) -> None:
        self.path, self.requires = Path(path).resolve(), requires
        self.observers: list[Observer] = []
        self._cached: tuple[int, Ledger] | None = None
        self._held: tuple[StudyTables, Ledger] | None = None
        self.worker: str | None = None
        with transaction(self.path, "read") as tables:
            tables.check()
            try:
                self._problem = problem = tables.problem()
                self.goals = goals = Goals.from_tree(problem["goals"])
                name, best_known = str(problem["name"]), problem["best"]
                self.retired: dict[str, list[Any]] = problem.get("retired", {})
            except (ValueError, LookupError, TypeError) as error:
                raise ValueError(f"{self.path} is damaged: its problem has {error!r}") from None
        self._widths = len(goals.variables), 1 + goals.n_ineq + goals.n_eq, len(goals.outputs)
        with self.view() as ledger:
            self.space = ledger.state.space
            small = len(self.space) <= _MOST_VARIABLES_INTERPRETED
            self._quick_when_interpreted = (
                small and ledger.state.algorithm in QUICK_WHEN_INTERPRETED
            )
            maximize, mark = ledger.state.maximize, problem.get("mark", "")
            self.label = LoggedProblem(name, len(self.space), maximize, best_known, mark)

    @contextmanager
    def _open(self, mode: Literal["read", "write"]) -> Iterator[tuple[StudyTables, Ledger]]:
        """The ledger is only kept if the transaction succeeds, since it changes along with it."""
        if self._held is not None:
            yield self._held
            return
        with transaction(self.path, mode) as tables:
            tables.widths = self._widths
            cached, self._cached = self._cached, None
            ledger = cached[1] if cached and cached[0] == tables.revision() else self._load(tables)
            ledger.driver.history = StoredHistory(tables, ledger.state)
            if mode == "write":
                if tables.version() < FORMAT_VERSION:
                    tables.migrate()
                    archive_afresh(tables, ledger)
                if ledger.state.requirements.complete:
                    ledger.driver.recover()
            yield tables, ledger
            if mode == "write" and ledger.driver.changed:
                tables.save_checkpoint(ledger.checkpoint(None, with_archive=False))
                ledger.driver.changed = False
            revision = tables.revision()
        self._cached = revision, ledger

    @contextmanager
    def one_transaction(self) -> Iterator[None]:
        """Calls in the block wait for the disk once, at its end. Only for a single thread."""
        if self._held is not None:
            yield
            return
        with self._open("write") as self._held:
            try:
                yield
            finally:
                self._held = None

    @contextmanager
    def view(self) -> Iterator[Ledger]:
        """The ledger as it stands, not to be changed."""
        with self._open("read") as (_, ledger):
            yield ledger

    @contextmanager
    def change(self) -> Iterator[Ledger]:
        """The ledger, to be stored at the end of the block. Only for a single thread."""
        with self.one_transaction(), self._open("write") as (_, ledger):
            ledger.advance()
            ledger.driver.changed = True
            yield ledger
            ledger.advance()

    @property
    def budget(self) -> int:
        with self.view() as ledger:
            return ledger.state.budget

    @property
    def result(self) -> Result:
        with self.view() as ledger:
            return ledger.result()

    @contextmanager
    def rewriting(self) -> Iterator[tuple[StudyTables, Ledger]]:
        """For a change that stores a checkpoint of its own. The ledger is not used again."""
        with self._open("write") as (tables, ledger):
            if ledger.driver.changed:
                tables.save_checkpoint(ledger.checkpoint(None, with_archive=False))
            yield tables, ledger
            ledger.driver.changed = False
        self._cached = None

    @contextmanager
    def reading(self) -> Iterator[tuple[StudyTables, Ledger]]:
        with self._open("read") as opened:
            yield opened

    def _load(self, tables: StudyTables) -> Ledger:
        if tables.problem() != self._problem:
            raise ValueError(
                f"{self.path} has been revised, or replaced by another study: open it again"
            )
        saved = decode_checkpoint(tables.checkpoint(), str(self.path))
        saved.state.requirements.give_again(self.requires)
        ledger = Ledger(saved.state, saved)
        state, batch = ledger.state, ledger.state.batch
        if tables.version() == 1:
            _number_start_points(tables, state)
        rows = tables.by_id(batch.points.ids)
        ledger.hand_out(max(0, len(rows.ids) - batch.n_handed_out))
        out = batch.points.ids[: state.batch.n_handed_out]
        if not np.array_equal(rows.ids, out) or len(tables.from_id(state.n_asked, 1).ids):
            raise ValueError(f"{self.path} is damaged: its candidates do not fit its state")
        told = as_observations(state, rows)[rows.told & ~batch.told[: len(out)]]
        ledger.take_in(told.ids, told.f, told.g, told.h)
        return ledger

    def history(self) -> Iterator[Candidates]:
        """Every candidate, in pages. No lock is held between them."""

        def read(first: int, count: int) -> Candidates:
            with self._open("read") as (tables, _):
                return tables.from_id(first, count)

        return pages(read, sum(self._widths))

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
        """What this object asks for in the block is handed out again if the block ends first."""
        with self._open("write"):
            lock = WorkerLock(self.path)
        self.worker = lock.worker
        try:
            yield
        finally:
            self.worker = None
            lock.end()

    def ask(self, most: int | None, *, short_lived: bool = False) -> Batch:
        """Candidates that were released or whose worker has died go first."""

        def turn(tables: StudyTables, ledger: Ledger, inform: Inform) -> Batch:
            state = ledger.state
            ledger.advance(None, inform)
            for worker in tables.workers():
                if worker != self.worker and not is_alive(self.path, worker):
                    tables.release(worker, math.inf)
            again = tables.take_released(most, self.worker)
            if most is None:
                new = ledger.ask(0 if len(again.ids) and ledger.driver.asynchronous else None)
            else:
                new = ledger.ask(most - len(again.ids))
            tables.add(new.ids, new.x, self.worker, state.n_evals + state.n_added)
            return Batch(np.concatenate((again.ids, new.ids)), np.concatenate((again.x, new.x)))

        return self._take_turn(turn, short_lived)

    def release(self, older_than: float) -> int:
        with self._open("write") as (tables, _):
            return tables.release(None, time.time() - older_than if older_than else math.inf)

    def tell(
        self,
        ids: Ints,
        *,
        fgh: Floats | None = None,
        outputs: Floats | None = None,
        notes: Sequence[str | None] | None = None,
        keep_first: bool = False,
        short_lived: bool = False,
    ) -> tuple[int, int]:
        """Record `fgh` or else `outputs`. Returns how many results are new, and of those failed.

        A result that differs from an earlier one refuses the call, or with `keep_first` is dropped.
        `short_lived` says that the process ends after this call.
        """
        with self._open("write") as (tables, ledger):
            stored = tables.by_id(ids)
            if len(unknown := np.flatnonzero(~np.isin(ids, stored.ids))):
                reason = f"unknown id {ids[unknown[0]]}: ask has not handed it out"
                raise RefusedRowError(int(unknown[0]), reason)
            at = np.searchsorted(stored.ids, ids)
            if fgh is None:
                assert outputs is not None
                fgh = self.goals.values(stored.x[at], outputs)
            outputs = self.goals.outputs_of(fgh) if outputs is None else outputs
            first = np.unique(ids, return_index=True)[1]
            if not keep_first:
                self._refuse_conflicts(stored, at, first, fgh, outputs)
            new = first[~stored.told]
            state, new_notes = ledger.state, (notes[row] if notes else None for row in new)
            n_results = state.n_evals + state.n_added
            told = ledger.take_in(ids[new], *split_values(state, fgh[new]))
            tables.record(ids[new], fgh[new], outputs[new], new_notes, n_results)
            due = bool(self.observers) if ledger.driver.asynchronous else state.settled
            told = told if ledger.driver.asynchronous else None  # a batch is read from the record
        if due:  # apart, so that the results are safe whatever becomes of the strategy's turn
            self._take_turn(lambda _, ledger, inform: ledger.advance(told, inform), short_lived)
        return len(new), int(has_failed(fgh[new]).sum())

    def add(self, x: Floats, *, fgh: Floats | None = None, outputs: Floats | None = None) -> None:
        """Results from elsewhere: `fgh`, or else `outputs`."""
        if fgh is None:
            assert outputs is not None
            fgh = self.goals.values(x, outputs)
        outputs = self.goals.outputs_of(fgh) if outputs is None else outputs
        with self._open("write") as (tables, ledger):
            ledger.advance()
            state = ledger.state
            ids, n_results = state.next_added_ids(len(x)), state.n_evals + state.n_added
            tables.add(ids, x, None, n_results)
            tables.record(ids, fgh, outputs, [None] * len(x), n_results)
            ledger.add(x, *split_values(state, fgh))
            ledger.advance()

    def _refuse_conflicts(
        self, stored: Candidates, at: Ints, first: Ints, fgh: Floats, outputs: Floats
    ) -> None:
        """Row i is for `stored[at[i]]`, and `first[j]` is the first row for `stored[j]`."""
        earlier_fgh = np.where(stored.told[:, None], stored.fgh, fgh[first])[at]
        earlier = np.where(stored.told[:, None], stored.outputs, outputs[first])[at]
        close = np.isclose(outputs, earlier, rtol=_SPREADSHEET_PRECISION, atol=0, equal_nan=True)
        same = close.all(axis=1) | (fgh == earlier_fgh).all(axis=1)
        same |= has_failed(fgh) & has_failed(earlier_fgh)
        if not same.all():
            row = int(same.argmin())
            column = int(close[row].argmin())
            when = "has been told already" if stored.told[at[row]] else "is repeated"
            raise RefusedRowError(
                row,
                f"id {stored.ids[at[row]]} {when}, with {self.goals.outputs[column]} = "
                f"{earlier[row, column]}, which conflicts with {outputs[row, column]}",
            )

    def _take_turn(self, turn: Turn[Answer], short_lived: bool) -> Answer:
        """A transaction in which the strategy may run. Observers are informed after it."""
        if short_lived and self._quick_when_interpreted and not self.observers:
            with suppress(ArithmeticError, ValueError), self._open("write") as (tables, ledger):
                ledger.driver.strict = True  # the error may be the interpreter's alone
                with interpreted():
                    return turn(tables, ledger, None)
        unseen: list[Generation] = []
        with self._open("write") as (tables, ledger):
            answer = turn(tables, ledger, unseen.append if self.observers else None)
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


def _number_start_points(tables: StudyTables, state: RunState) -> None:
    """The record of format 1 does not have the ids of start points that came with their values."""
    state.n_added = max(-tables.lowest_id(), 0)
    if (best := state.best) and best.rank[2] < 0:
        best.point.ids[0] = tables.ids_at(best.point.x)[0] or -1
        best.rank = (*best.rank[:2], best.point.ids.item())
