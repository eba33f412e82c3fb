"""An optimizer and a study, as the dispatcher sees them."""

import time
import warnings
from contextlib import AbstractContextManager

from cea_interop.algorithms.registry import find_strategy
from cea_interop.core.result import Batch
from cea_interop.running.ledger import Ledger
from cea_interop.running.optimizer import Optimizer, ledger_of, tell_reported
from cea_interop.running.studies.opening import UNCONFIRMED_COUNTS
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.workers.outcomes import Outcome, deliver

_SECONDS_BEFORE_WARNING = 3.0


def _advice(ledger: Ledger, option: str) -> str | None:
    if ledger.state.stop_reason:
        return None
    if find_strategy(ledger.state.algorithm).capabilities.any_order:
        return f"With {option}, a free worker gets a new point at once"
    return (
        f"{ledger.state.algorithm!r} needs whole generations: choose a larger population, or "
        f"'auto' with {option}"
    )


class OptimizerSource:
    """The candidates of an optimizer. If `tolerant`, a malformed result is a failed one."""

    def __init__(self, optimizer: Optimizer, *, tolerant: bool) -> None:
        self._optimizer, self._tolerant = optimizer, tolerant
        self.asynchronous = ledger_of(optimizer).driver.asynchronous

    def take(self, most: int | None, *, idle: bool) -> Batch | None:
        if self._optimizer.done:
            return None
        # Batches go whole, so that a target ends the run at the same point with any workers.
        return self._optimizer.ask(most if self.asynchronous else None)

    def advice(self) -> str | None:
        return _advice(ledger_of(self._optimizer), "asynchronous=True")

    def give(self, outcome: Outcome) -> None:
        deliver(self, outcome, tolerant=self._tolerant)

    def store(self, outcome: Outcome) -> None:
        tell_reported(self._optimizer, outcome.ids, outcome.reported)

    def has_result(self) -> bool:
        return ledger_of(self._optimizer).state.incumbent.leader is not None

    def store_misfit(self, outcome: Outcome) -> None:
        ledger = ledger_of(self._optimizer)
        goals, reported = ledger.state.goals.accepting(outcome.reported)
        ledger.driver.change_goals(goals)
        tell_reported(self._optimizer, outcome.ids, reported)

    def together(self) -> None:
        return None


class StudySource:
    """The candidates of a study. After `reclaim_after` seconds, it takes over those of `ask`."""

    option = "asynchronous=True"

    def __init__(
        self, study: SharedLedger, reclaim_after: float | None = None, *, tolerant: bool = False
    ) -> None:
        self.study, self._reclaim_after, self._tolerant = study, reclaim_after, tolerant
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
        deliver(self, outcome, tolerant=self._tolerant)

    def store(self, outcome: Outcome) -> None:
        self.study.tell(outcome.ids, outcome.reported, notes=outcome.notes, keep_first=True)

    def has_result(self) -> bool:
        with self.study.view() as ledger:
            return ledger.state.incumbent.leader is not None

    def store_misfit(self, outcome: Outcome) -> None:
        with self.study.view() as ledger:
            goals, reported = ledger.state.goals.accepting(outcome.reported)
        self.study.set_fact(UNCONFIRMED_COUNTS, True)
        with self.study.one_transaction():
            self.study.change_goals(goals)
            self.store(Outcome(outcome.ids, [reported], outcome.notes))
