"""A ledger whose every change is a transaction on a study's file.

The checkpoint is only rewritten when the strategy has changed. What has been asked and told since
is replayed from the table of candidates, so no call grows slower as the study grows.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

import numpy as np

from cea_interop.core.goals import Goals
from cea_interop.core.record import Points, Record
from cea_interop.core.result import Batch, Generation, Result
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.numerics.kernel import interpreted
from cea_interop.running.ledger import Ledger
from cea_interop.running.observers import Observer, asks_to_stop
from cea_interop.running.studies.worker_lock import WorkerLock, is_alive
from cea_interop.storage.atomic import PathLike
from cea_interop.storage.checkpoint import decode_checkpoint, encode_checkpoint
from cea_interop.storage.ioh_files import LoggedProblem
from cea_interop.storage.study_file import Candidates, Tables, transaction

_NUMBERS_PER_PAGE = 500_000
_RESTART_POINTS = 500  # of the best, and as many again from all through the run
_SPREADSHEET_PRECISION = 1e-14
QUICK_WHEN_INTERPRETED = ("auto", "de", "lshade")  # and the same to the bit, as a test checks
_MOST_VARIABLES_INTERPRETED = 60


class RefusedRowError(ValueError):
    """`row` counts from 0 in the call that was refused."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row = row

    def __str__(self) -> str:
        return str(self.args[1])


def as_points(record: Record, x: Floats, fgh: Floats) -> Points:
    return Points(x, fgh[:, 0], fgh[:, 1 : 1 + record.n_ineq], fgh[:, 1 + record.n_ineq :])


def has_failed(fgh: Floats) -> Bools:
    failed: Bools = np.isinf(fgh[:, 0]) | np.isnan(fgh).any(axis=1)
    return failed


def create_study(path: PathLike, record: Record, goals: Goals, label: LoggedProblem) -> bool:
    """False if there is a study at `path` already."""
    known, ledger = record.known, Ledger(record)
    if not len(record.batch.told):
        ledger.update_strategy(None)
        ledger.open_next_batch()
    checkpoint = encode_checkpoint(record, None, ledger.strategy)
    with transaction(Path(path).resolve(), "create") as tables:
        if not tables.is_blank():
            return False
        tables.create({"goals": goals.to_tree(), "name": label.name, "best": label.best_known})
        tables.save_checkpoint(checkpoint)
        if known is not None:
            ids, fgh = np.arange(-len(known), 0), np.column_stack((known.f, known.g, known.h))
            tables.add(ids, known.x, None)
            tables.record(ids, fgh, goals.outputs_of(fgh), [None] * len(ids))
        tables.revision()
    return True


class SharedLedger:
    """`observers` see the batches that this object completes."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).resolve()
        self.observers: list[Observer] = []
        self._cached: tuple[int, Ledger] | None = None
        self._held: tuple[Tables, Ledger] | None = None
        self._worker: str | None = None
        with transaction(self.path, "read") as tables:
            tables.check()
            try:
                self._problem = problem = tables.problem()
                self.goals = goals = Goals.from_tree(problem["goals"])
                name, best_known = str(problem["name"]), problem["best"]
            except (ValueError, LookupError, TypeError) as error:
                raise ValueError(f"{self.path} is damaged: its problem has {error!r}") from None
        self._widths = len(goals.variables), 1 + goals.n_ineq + goals.n_eq, len(goals.outputs)
        with self.view() as ledger:
            self.space = ledger.record.space
            self.label = LoggedProblem(name, len(self.space), ledger.record.maximize, best_known)

    @contextmanager
    def _open(self, mode: Literal["read", "write"]) -> Iterator[tuple[Tables, Ledger]]:
        """The ledger is only kept if the transaction succeeds, since it changes along with it."""
        if self._held is not None:
            yield self._held
            return
        with transaction(self.path, mode) as tables:
            tables.widths = self._widths
            cached, self._cached = self._cached, None
            ledger = cached[1] if cached and cached[0] == tables.revision() else self._load(tables)
            if ledger.lost_state and mode == "write":
                self._restart(tables, ledger)
            yield tables, ledger
            revision = tables.revision()
        self._cached = revision, ledger

    @contextmanager
    def one_transaction(self) -> Iterator[None]:
        """Calls in the block wait for the disk once, at its end. Only for a single thread."""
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

    def result(self) -> Result:
        with self.view() as ledger:
            return ledger.result()

    def _load(self, tables: Tables) -> Ledger:
        if tables.problem() != self._problem:
            raise ValueError(f"{self.path} has been replaced by a study of another problem")
        saved = decode_checkpoint(tables.checkpoint(), str(self.path))
        ledger = Ledger(saved.record, saved)
        record, batch = ledger.record, ledger.record.batch
        rows = tables.from_id(batch.first_id)
        ledger.hand_out(max(0, len(rows.ids) - batch.n_handed_out))
        if not np.array_equal(rows.ids, np.arange(batch.first_id, record.n_asked)):
            raise ValueError(f"{self.path} is damaged: its candidates do not fit its state")
        new = rows.told & ~batch.told[: len(rows.ids)]
        told = as_points(record, rows.x[new], rows.fgh[new])
        ledger.take_in(rows.ids[new], told.f, told.g, told.h)
        return ledger

    def _save(self, tables: Tables, ledger: Ledger) -> None:
        tables.save_checkpoint(encode_checkpoint(ledger.record, None, ledger.strategy))

    def _restart(self, tables: Tables, ledger: Ledger) -> None:
        """Give a new strategy the best recorded points, and a sample of the others."""
        record = ledger.record
        best = sample = record.batch.points[:0]
        step = max(1, math.ceil(record.batch.first_id / _RESTART_POINTS))
        for rows in self._pages(tables.from_id):
            usable = (rows.ids < record.batch.first_id) & ~has_failed(rows.fgh)
            points = as_points(record, rows.x, rows.fgh)
            best = _distinct(best.join(points[usable]))
            best = best[ledger.assess(best).order()[:_RESTART_POINTS]]
            sample = sample.join(points[usable & (rows.ids % step == 0) & (rows.ids >= 0)])
        record.known, ledger.lost_state = _distinct(best.join(sample)), False
        self._save(tables, ledger)

    def _pages(self, read: Callable[[int, int], Candidates]) -> Iterator[Candidates]:
        first, count = -(2**62), _NUMBERS_PER_PAGE // (20 + sum(self._widths)) + 1
        while len((rows := read(first, count)).ids):
            yield rows
            first = int(rows.ids[-1]) + 1

    def history(self) -> Iterator[Candidates]:
        """Every candidate, in pages. No lock is held between them."""

        def read(first: int, count: int) -> Candidates:
            with self._open("read") as (tables, _):
                return tables.from_id(first, count)

        return self._pages(read)

    def candidates(self, ids: Ints) -> Candidates:
        with self._open("read") as (tables, _):
            return tables.by_id(ids)

    def count_asked_by_hand(self) -> int:
        with self._open("read") as (tables, _):
            return tables.count_asked_by_hand()

    @contextmanager
    def attend(self) -> Iterator[None]:
        """What this object asks for in the block is handed out again if the block ends first."""
        with self._open("write"):
            lock = WorkerLock(self.path)
        self._worker = lock.worker
        try:
            yield
        finally:
            self._worker = None
            lock.end()

    def ask(self, most: int | None) -> Batch:
        """Candidates that were released or whose worker has died go first."""
        with self._open("write") as (tables, ledger):
            generation = self._advance(tables, ledger)
            for worker in tables.workers():
                if worker != self._worker and not is_alive(self.path, worker):
                    tables.release(worker, math.inf)
            again = tables.take_released(most, self._worker)
            new = ledger.hand_out(None if most is None else most - len(again.ids))
            tables.add(new.ids, new.x, self._worker)
        self._inform(generation)
        return Batch(np.concatenate((again.ids, new.ids)), np.concatenate((again.x, new.x)))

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
            told = as_points(ledger.record, stored.x[at[new]], fgh[new])
            ledger.take_in(ids[new], told.f, told.g, told.h)
            tables.record(
                ids[new], fgh[new], outputs[new], (notes[row] if notes else None for row in new)
            )
            settled = ledger.settled
        if settled:  # apart, so that the results are safe whatever becomes of the strategy's turn
            self._inform(self._take_turn(short_lived))
        return len(new), int(has_failed(fgh[new]).sum())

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

    def _take_turn(self, short_lived: bool) -> Generation | None:
        if short_lived and len(self.space) <= _MOST_VARIABLES_INTERPRETED:
            with suppress(ArithmeticError, ValueError), self._open("write") as (tables, ledger):
                if ledger.record.algorithm in QUICK_WHEN_INTERPRETED:
                    with interpreted():
                        return self._advance(tables, ledger)
        with self._open("write") as (tables, ledger):
            return self._advance(tables, ledger)

    def _advance(self, tables: Tables, ledger: Ledger) -> Generation | None:
        """Take the strategy's turn if it is due. Returns what observers have not seen."""
        complete = ledger.batch_complete and len(ledger.record.batch.told) > 0
        if complete:
            ledger.update_strategy(None)
        generation = None
        if self.observers and (complete or ledger.done):
            generation = ledger.generation()
        if complete:
            ledger.open_next_batch()
        if complete or generation:
            self._save(tables, ledger)
        return generation

    def _inform(self, generation: Generation | None) -> None:
        for observer in self.observers:
            if generation and asks_to_stop(observer(generation)):
                with self._open("write") as (tables, ledger):
                    ledger.record.halted_by = ledger.record.halted_by or "observer"
                    self._save(tables, ledger)

    def extend(self, *, by: int = 0, to: int = 0) -> None:
        with self._open("write") as (tables, ledger):
            if by or to > ledger.record.budget:
                self._advance(tables, ledger)
                ledger.extend(by or to - ledger.record.budget)
                self._save(tables, ledger)


def _distinct(points: Points) -> Points:
    return points[np.sort(np.unique(points.x, axis=0, return_index=True)[1])]
