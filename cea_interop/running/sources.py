"""An optimizer and a study, as the dispatcher sees them."""

import time
import warnings
from contextlib import AbstractContextManager

import numpy as np

from cea_interop.core.result import Batch
from cea_interop.running.drivers.archive_driver import ArchiveDriver
from cea_interop.running.ledger import Ledger
from cea_interop.running.optimizer import Optimizer, ledger_of
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.workers.dispatch import Outcome

_SECONDS_BEFORE_WARNING = 3.0


def _advice(ledger: Ledger, option: str) -> str | None:
    if ledger.state.stop_reason:
        return None
    if isinstance(ledger.driver, ArchiveDriver):
        return f"With {option}, a free worker gets a new point at once"
    return (
        f"{ledger.state.algorithm!r} needs whole generations: choose a larger population, or "
        f"'auto' with {option}"
    )


class OptimizerSource:
    def __init__(self, optimizer: Optimizer, n_ineq: int) -> None:
        self._optimizer, self._n_ineq = optimizer, n_ineq
        self.asynchronous = ledger_of(optimizer).driver.asynchronous

    def take(self, most: int | None, *, idle: bool) -> Batch | None:
        if self._optimizer.done:
            return None
        # Batches go whole, so that a target ends the run at the same point with any workers.
        return self._optimizer.ask(most if self.asynchronous else None)

    def advice(self) -> str | None:
        return _advice(ledger_of(self._optimizer), "asynchronous=True")

    def give(self, outcome: Outcome) -> None:
        self._optimizer.tell(outcome.ids, *np.hsplit(outcome.values, [1, 1 + self._n_ineq]))

    def together(self) -> None:
        return None


class StudySource:
    """Outcomes hold f, g and h. `reclaim_after` is in seconds, for what `ask` has handed out."""

    option = "asynchronous=True"

    def __init__(self, study: SharedLedger, reclaim_after: float | None = None) -> None:
        self.study, self._reclaim_after = study, reclaim_after
        self._warn_at: float | None = None
        self._warned = False
        with study.view() as ledger:
            self.asynchronous = ledger.driver.asynchronous

    def advice(self) -> str | None:
        with self.study.view() as ledger:
            return _advice(ledger, self.option)

    def take(self, most: int | None, *, idle: bool) -> Batch | None:
        if self._reclaim_after is not None:
            self.study.release(self._reclaim_after)
        batch = self.study.ask(most)
        if len(batch) or not idle:
            self._warn_at = None
            return batch
        with self.study.view() as ledger:
            if ledger.state.done:
                return None
        self._explain_waiting()
        return batch

    def together(self) -> AbstractContextManager[None] | None:
        return None if self.study.observers else self.study.one_transaction()

    def _explain_waiting(self) -> None:
        self._warn_at = self._warn_at or time.monotonic() + _SECONDS_BEFORE_WARNING
        due = not self._warned and self._reclaim_after is None and time.monotonic() > self._warn_at
        if due and (count := self.study.count_asked_by_hand()):
            self._warned = True
            warnings.warn(
                f"waiting for {count} candidates that ask has handed out. If their results will "
                "never come, use Study.release(), or --reclaim-after with the command",
                stacklevel=2,
            )

    def give(self, outcome: Outcome) -> None:
        self.study.tell(outcome.ids, fgh=outcome.values, notes=outcome.notes, keep_first=True)
