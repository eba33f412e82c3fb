"""Keeping a pool of workers busy with a run's candidates, and telling results as they come."""

import math
import time
import warnings
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from typing import Literal, Protocol

from cea_interop.core.result import Batch, batch_of
from cea_interop.goals.values import MisfitError
from cea_interop.running.workers.executors import InlineExecutor, Pool, crash_errors
from cea_interop.running.workers.idleness import IdleWatch
from cea_interop.running.workers.isolation import IsolatingRunner
from cea_interop.running.workers.outcomes import Outcome
from cea_interop.storage.study_file import StudyWriteError

SECONDS_PER_PIECE = 0.05  # long against the cost of a task, and short for a user who waits
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.005, 1.0
_SECONDS_FOR_STRAGGLERS = 0.1  # the longest that a commit waits for the rest of a batch
_SECONDS_OF_LONG_EVALUATION = 5.0


class Source(Protocol):
    """An optimizer or a study, which hands out candidates and takes their results."""

    asynchronous: bool

    def advice(self) -> str | None:
        """Return advice for workers that wait for batches, or None if the run is ending."""

    def take(self, most: int | None, *, idle: bool) -> Batch | None:
        """Return candidates, perhaps none or more than `most`, or None when the run has ended.

        Args:
            idle: Whether no evaluation is in progress.
        """

    def give(self, outcome: Outcome) -> None:
        """Record results."""

    def together(self) -> AbstractContextManager[None] | None:
        """Return a transaction for several calls of `give` and `take`, if one saves time."""


class Dispatcher:
    """Cuts a source's batches into pieces, has a pool evaluate them, and returns the results.

    Args:
        task: Evaluates a piece, or its first rows.
        pieces: Their size: one "row", "timed" for as many rows as take `SECONDS_PER_PIECE`, or an
            "equal" share of the batch for each worker.
        on_crash: Returns the outcome of a piece that kills its worker, or raises.

    Attributes:
        first_note: The cause of the first failed evaluation.
    """

    def __init__(
        self,
        source: Source,
        pool: Pool,
        task: Callable[[Batch], Outcome],
        pieces: Literal["row", "timed", "equal"],
        on_crash: Callable[[Batch, BaseException], Outcome],
    ) -> None:
        if source.asynchronous:  # a point is asked for when a worker is free for it
            pool, pieces = replace(pool, size_is_known=True), "row"
        self._source, self._pool, self._pieces = source, pool, pieces
        self._idleness = IdleWatch(
            pool.workers if pool.size_is_known and not source.asynchronous else 0
        )
        self._runner = IsolatingRunner(pool.executor, task, self._split, on_crash)
        self._rows_per_piece, self._deadline = 1, math.inf
        self._waiting: deque[Batch] = deque()
        self._running = self._runner.running
        self._started: dict[Future[Outcome], float] = {}
        self._error: BaseException | None = None
        self._unstored: list[Outcome] = []
        self.first_note: str | None = None

    def run(self, deadline: float = math.inf, on_step: Callable[[], object] = lambda: None) -> None:
        """Evaluate candidates until the source has no more.

        An error of a task, or a study that cannot be written, is raised once the evaluations that
        have begun have ended.

        Args:
            deadline: The `time.monotonic()` after which nothing starts.
            on_step: Is called at least once a second.
        """
        self._deadline = deadline
        try:
            try:
                self._serve_workers(on_step)
            except StudyWriteError as error:
                self._error = self._error or error
            if self._error is not None:
                self._finish_running()
                self._wait_for_room()
                raise self._error
        except (KeyboardInterrupt, BrokenExecutor):
            # What has ended the run may have ended evaluations too: failures go out again.
            outcomes = self._gather({future for future in self._running if future.done()})
            self._give([outcome for outcome in outcomes if not any(outcome.notes)])
            raise
        finally:
            self._runner.cancel()

    @property
    def n_running(self) -> int:
        return min(len(self._running), self._pool.workers)

    def _serve_workers(self, on_step: Callable[[], object]) -> None:
        pause = _SHORTEST_PAUSE
        while self._error is None and self._fill():
            if self._running:
                self._step(self._wait())
                pause = _SHORTEST_PAUSE
            else:  # other processes hold the rest of the batch
                time.sleep(pause)
                pause = min(1.2 * pause, _LONGEST_PAUSE)
            on_step()

    def _wait(self) -> set[Future[Outcome]]:
        """Return the tasks that have ended, or none after a pause."""
        done = wait(self._running, _LONGEST_PAUSE, FIRST_COMPLETED).done
        if cluster := self._pool.cluster:
            is_ending = self._error is not None or time.monotonic() >= self._deadline
            if done:
                cluster.note_workers()
            elif not cluster.check_workers() and is_ending:
                self._runner.cancel()  # none of them has begun
                self._running.clear()
        return done

    def _step(self, done: set[Future[Outcome]]) -> None:
        """Store the results of ended tasks.

        After short evaluations, the next ones start before the commit, which waits for the disk.
        Long ones are committed first, since losing them would cost more than the wait.
        """
        now, before = time.monotonic(), set(self._running)
        short = all(
            now - self._started.get(future, -math.inf) < _SECONDS_OF_LONG_EVALUATION
            and not _is_urgent(future)
            for future in done
        )
        inline = isinstance(self._pool.executor, InlineExecutor)
        block = self._source.together() if done and short and not inline else None
        if block is None:
            self._store(self._gather(done))
            return
        outcomes: list[Outcome] = []
        try:
            with block:
                while done:
                    outcomes += (new := self._gather(done))
                    self._give(new)
                    if self._error or not self._fill() or len(self._running) >= self._pool.workers:
                        break
                    # Workers are idle for the rest of the batch, which may be just about to end.
                    left = now + _SECONDS_FOR_STRAGGLERS - time.monotonic()
                    done = wait(before & set(self._running), left, FIRST_COMPLETED).done
        except BaseException:
            for future in set(self._running) - before:  # the source has forgotten these
                future.cancel()
                del self._running[future]
            self._store(outcomes)
            raise

    def _finish_running(self) -> None:
        """Wait for the evaluations that have begun, since they are paid for, and store them."""
        self._cancel_queued()
        announce = isinstance(self._error, OSError)  # the user may be able to mend it meanwhile
        while self._running:
            if not (done := self._wait()) and self._running and announce:
                announce = False
                message = f"waiting for the running evaluations, and then stopping: {self._error}"
                warnings.warn(message, stacklevel=2)
            with suppress(StudyWriteError):
                self._store(self._gather(done))

    def _wait_for_room(self) -> None:
        """Try to store the refused results again, for as long as repeating them would take.

        A simulator's outcomes state no time, since they stay in their folders anyway.
        """
        seconds = sum(outcome.seconds for outcome in self._unstored if outcome.seconds < math.inf)
        if seconds > _LONGEST_PAUSE:
            message = f"waiting up to {seconds:.0f} s for room to store results: {self._error}"
            warnings.warn(message, stacklevel=2)
        while self._unstored and (seconds := seconds - _LONGEST_PAUSE) > 0:
            time.sleep(_LONGEST_PAUSE)
            with suppress(StudyWriteError):
                self._store([])

    def _cancel_queued(self) -> None:
        for future in list(self._running)[self._pool.workers :]:
            if future.cancel():
                del self._running[future]

    def _fill(self) -> bool:
        """Give work to every free worker. False when the run has ended."""
        if self._runner.isolate():
            return True
        if time.monotonic() >= self._deadline:
            self._cancel_queued()
            return bool(self._running)
        pool = self._pool
        self._idleness.stop_waiting(self._source.advice)
        while not pool.size_is_known or (free := pool.workers - len(self._running)) > 0:
            if not self._waiting:
                limited = pool.size_is_known and self._pieces != "equal"
                most = free * self._rows_per_piece if limited else None
                batch = self._source.take(most, idle=not self._running)
                if not batch:
                    self._idleness.start_waiting(len(self._running))
                    return batch is not None
                self._waiting.extend(_cut(batch, math.ceil(len(batch) / pool.workers)))
            piece = self._waiting.popleft()
            size = len(piece) if self._pieces == "equal" else self._rows_per_piece
            if len(piece) > size:
                self._waiting.appendleft(batch_of(piece, slice(size, None)))
            future = self._runner.submit(batch_of(piece, slice(size)))
            self._started[future] = time.monotonic()
        return True

    def _split(self, piece: Batch) -> list[Batch]:
        return [piece] if self._pieces == "equal" else _cut(piece, 1)

    def _store(self, outcomes: list[Outcome]) -> None:
        """Give outcomes to the source. Successes that it cannot write go with the next call."""
        outcomes, self._unstored = self._unstored + outcomes, []
        try:
            self._give(outcomes)
        except StudyWriteError:
            self._unstored = [outcome for outcome in outcomes if not any(outcome.notes)]
            raise

    def _gather(self, done: set[Future[Outcome]]) -> list[Outcome]:
        """Return the outcomes of ended tasks, queue their unfinished rows, and note any error."""
        outcomes = []
        for future in [future for future in self._running if future in done]:
            self._started.pop(future, None)
            try:
                piece, outcome = self._runner.take(future)
            except Exception as error:
                self._error = self._error or error
                continue
            if outcome is None:
                continue
            self._error, count = self._error or outcome.error, len(outcome.ids)
            if count < len(piece):
                self._waiting.appendleft(batch_of(piece, slice(count, None)))
            if count:
                outcomes.append(outcome)
            if count and self._pieces == "timed":
                quick = int(count * SECONDS_PER_PIECE / max(outcome.seconds, 1e-6))
                self._rows_per_piece = max(1, quick)
        return outcomes

    def _give(self, outcomes: list[Outcome]) -> None:
        if outcomes:
            joined = Outcome.joined(outcomes)
            self.first_note = self.first_note or next(filter(None, joined.notes), None)
            try:
                self._source.give(joined)
            except MisfitError as error:  # the evaluations under way are still recorded
                self._error = self._error or error


def _is_urgent(future: Future[Outcome]) -> bool:
    return not future.cancelled() and future.exception() is None and future.result().urgent


def evaluate_once(
    pool: Pool,
    task: Callable[[Batch], Outcome],
    on_crash: Callable[[Batch, BaseException], Outcome],
    piece: Batch,
) -> Outcome:
    """The outcome of one piece that belongs to no source."""
    future = pool.executor.submit(task, piece)
    while not wait([future], _LONGEST_PAUSE).done:
        if pool.cluster:
            pool.cluster.check_workers()
    try:
        outcome: Outcome = future.result()
    except crash_errors() as error:
        return on_crash(piece, error)
    return outcome


def _cut(batch: Batch, size: int) -> list[Batch]:
    starts = range(0, len(batch), size)
    return [batch_of(batch, slice(at, at + size)) for at in starts]
