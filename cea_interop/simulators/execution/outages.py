"""Distinguishing an outage of the simulator from a region of the space in which it fails."""

import time
import warnings
from dataclasses import dataclass, field

import numpy as np

from cea_interop.core.result import Batch
from cea_interop.running.studies.rebuilding import Savepoint
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.simulators.spec.simulator_spec import SimulatorSpec

# Consecutive failures that start a check. The number doubles after each false alarm.
_FIRST_STREAK, _LONGEST_STREAK = 4, 64
_STREAK_AT_END = 2  # the same at the end of a study, when no later success can clear them
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0  # seconds between control runs during an outage


class OutageError(OSError):
    """The simulator has stayed down. The study is ready to resume."""


@dataclass
class _FailureStreak:
    """The failures since the last success. The study has them, and `before` can undo them."""

    before: Savepoint
    first_note: str
    ids: list[int] = field(default_factory=list)


class OutageWatch:
    """Checks whether a streak of failures is an outage, and if so undoes it and waits.

    It holds back new candidates and asks for a control run: a point that has worked before. If
    that fails, there is an outage. If it works, the outage may just have ended, so a second control
    run repeats one of the failures. Only if that fails again do the failures count.
    """

    def __init__(self, study: SharedLedger, simulator: SimulatorSpec) -> None:
        self._study, self._simulator = study, simulator
        self._streak: _FailureStreak | None = None
        self._suspicious_length, self._has_worked = _FIRST_STREAK, False
        self._last_success = _earlier_success(study)
        self._control_id: int | None = None
        self._rerun_failure = False
        self._down_since: float | None = None
        self._next_control_at, self._pause = 0.0, _FIRST_PAUSE

    @property
    def is_healthy(self) -> bool:
        """Whether there is neither an outage nor an unconfirmed failure."""
        return self._streak is None and self._down_since is None

    @property
    def down(self) -> bool:
        return self._down_since is not None

    def holds_back(self, *, ended: bool = False) -> bool:
        """Whether new candidates must wait for a check, or the end of a study that has `ended`."""
        if self._streak is None:
            return self.down
        count = len(self._streak.ids)
        if self._last_success is None:
            return ended or count >= self._simulator.give_up_after
        return (
            self.down
            or self._rerun_failure
            or count >= (_STREAK_AT_END if ended else self._suspicious_length)
        )

    def control_run(self, *, idle: bool) -> Batch | None:
        """Return the control run that is due, if any. Call this while `holds_back` is True.

        Args:
            idle: Whether no run is in progress.

        Raises:
            ValueError: If the first `give_up_after` runs of the study have all failed.
        """
        if self._control_id is not None:
            return None
        if self._last_success is None:
            if idle:
                self._give_up_at_start()
            return None
        if self.down and self._streak and idle:
            self._undo()
        if time.monotonic() < self._next_control_at or (
            self._streak and (self.down or self._rerun_failure) and not idle
        ):
            return None
        self._control_id = (
            self._streak.ids[0] if self._streak and self._rerun_failure else self._last_success
        )
        rows = self._study.candidates(np.array([self._control_id]))
        return Batch(rows.ids, rows.x, rows.seeds)

    def observe(self, candidate: int, failure: str | None) -> bool:
        """Take note of a result before the study is told, and return whether to tell it.

        Raises:
            OutageError: If a control run has failed, and there is no point in waiting longer.
        """
        if candidate == self._control_id:
            return self._judge_control_run(failure)
        if failure is None:
            self._has_worked, self._last_success = True, candidate
            # A run that began before the streak says nothing about the simulator since.
            since = self._streak and candidate >= self._streak.before.n_asked
            if since and not self.down and self._control_id is None:
                self._streak, self._rerun_failure = None, False
        elif self._last_success is not None or self._simulator.give_up_after:
            self._streak = self._streak or _FailureStreak(Savepoint.of(self._study), failure)
            self._streak.ids.append(candidate)
        return True

    def _judge_control_run(self, failure: str | None) -> bool:
        self._control_id, was_rerun, self._rerun_failure = None, self._rerun_failure, False
        if was_rerun and failure is None:
            self._undo()
            return True
        if was_rerun:
            self._streak, self._suspicious_length = (
                None,
                min(2 * self._suspicious_length, _LONGEST_STREAK),
            )
        elif failure is not None:
            self._wait_longer(failure)
        elif self.down:
            self._down_since, self._pause, self._next_control_at = None, _FIRST_PAUSE, 0.0
            warnings.warn("the simulator works again", stacklevel=2)
        else:
            self._has_worked, self._rerun_failure = True, self._streak is not None
        return False

    def _wait_longer(self, note: str) -> None:
        now, wait = time.monotonic(), self._simulator.outage_wait
        if self._down_since is None:
            self._down_since = now
            if self._has_worked:
                message = (
                    f"a point that worked before fails now, so run waits up to {wait:g} s: {note}"
                )
                warnings.warn(message, stacklevel=2)
        if not self._has_worked or now >= self._down_since + wait:
            self._undo()
            raise OutageError(
                f"the simulator is down: id {self._last_success} worked before, and now gives "
                f"{note}\nThis has cost no budget. Fix the cause and start again."
            )
        self._next_control_at = min(now + self._pause, self._down_since + wait)
        self._pause = min(1.5 * self._pause, _LONGEST_PAUSE)

    def _undo(self) -> None:
        if streak := self._streak:
            self._streak = None
            streak.before.undo(self._study, streak.ids)

    def _give_up_at_start(self) -> None:
        assert self._streak
        count = min(len(self._streak.ids), self._simulator.give_up_after)
        candidate, note = self._streak.ids[0], self._streak.first_note
        self._undo()
        raise ValueError(
            f"the first {count} runs all failed. Id {candidate}: {note}\n"
            "Fix the cause and start again; `cea-interop check` shows one run in full. If so many "
            "failures are normal, raise give_up_after in [simulator]."
        )

    def interrupt(self) -> None:
        """Undo the failures that no control run has confirmed, because `run` is ending."""
        if self._streak and (self.down or len(self._streak.ids) >= _STREAK_AT_END):
            self._undo()


def _earlier_success(study: SharedLedger) -> int | None:
    """Return the id of a successful run. An imported result is none: it may fail when simulated."""
    with study.view() as ledger:
        state = ledger.state
    if (leader := state.incumbent.leader_id) is not None and leader >= 0:
        return leader
    for rows in study.history() if state.n_evals > state.n_failed else ():
        if len(good := rows.ids[rows.usable & (rows.ids >= 0)]):
            return int(good[-1])
    return None
