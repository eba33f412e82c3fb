"""Telling a simulator that is down from a region in which it fails."""

import time
import warnings
from dataclasses import dataclass, field

import numpy as np

from cea_interop.core.result import Batch
from cea_interop.running.studies.rebuilding import Savepoint
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.simulators.spec.simulator_spec import SimulatorSpec

_FIRST_ROW, _LONGEST_ROW = 4, 64  # failures that raise suspicion; it doubles after a false alarm
_ROW_AT_END = 2
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0


class OutageError(OSError):
    """The simulator has stayed down. The study is ready to resume."""


@dataclass
class _Row:
    """Failures since the last success, which the study has been told and may yet forget."""

    before: Savepoint
    first_note: str
    ids: list[int] = field(default_factory=list)


class OutageWatch:
    """After a row of failures it holds back new points, and has one run that worked before.

    If that fails, the row is undone and it waits. If not, one of the row runs again, since the
    outage may just have ended. Only if that fails too does the row stand.
    """

    def __init__(self, study: SharedLedger, simulator: SimulatorSpec) -> None:
        self._study, self._simulator = study, simulator
        self._row: _Row | None = None
        self._limit, self._has_worked = _FIRST_ROW, False
        self._good = _earlier_success(study)
        self._trial: int | None = None  # the id that runs as a test
        self._recheck = False
        self._down_since: float | None = None
        self._next_trial, self._pause = 0.0, _FIRST_PAUSE

    @property
    def calm(self) -> bool:
        return self._row is None and self._down_since is None

    @property
    def down(self) -> bool:
        return self._down_since is not None

    def holds_back(self, *, ended: bool = False) -> bool:
        """Whether no new point may go out or, if the study has `ended`, whether it is too early."""
        if self._row is None:
            return self.down
        count = len(self._row.ids)
        if self._good is None:
            return ended or count >= self._simulator.give_up_after
        return self.down or self._recheck or count >= (_ROW_AT_END if ended else self._limit)

    def trial(self, *, idle: bool) -> Batch | None:
        """While it holds back: a run that tests the simulator, if one is due."""
        if self._trial is not None:
            return None
        if self._good is None:
            if idle:
                self._give_up_at_start()
            return None
        if self.down and self._row and idle:
            self._undo()
        if time.monotonic() < self._next_trial or (
            self._row and (self.down or self._recheck) and not idle
        ):
            return None
        self._trial = self._row.ids[0] if self._row and self._recheck else self._good
        rows = self._study.candidates(np.array([self._trial]))
        return Batch(rows.ids, rows.x)

    def note(self, candidate: int, failure: str | None) -> bool:
        """Call it before a result is told. False if the result is not to be told."""
        if candidate == self._trial:
            return self._judge_trial(failure)
        if failure is None:
            self._has_worked, self._good = True, candidate
            # A run that began before the row says nothing about the simulator since.
            since = self._row and candidate >= self._row.before.n_asked
            if since and not self.down and self._trial is None:
                self._row, self._recheck = None, False
        elif self._good is not None or self._simulator.give_up_after:
            self._row = self._row or _Row(Savepoint.of(self._study), failure)
            self._row.ids.append(candidate)
        return True

    def _judge_trial(self, failure: str | None) -> bool:
        self._trial, recheck, self._recheck = None, self._recheck, False
        if recheck and failure is None:
            self._undo()
            return True
        if recheck:
            self._row, self._limit = None, min(2 * self._limit, _LONGEST_ROW)
        elif failure is not None:
            self._wait_longer(failure)
        elif self.down:
            self._down_since, self._pause, self._next_trial = None, _FIRST_PAUSE, 0.0
            warnings.warn("the simulator works again", stacklevel=2)
        else:
            self._has_worked, self._recheck = True, self._row is not None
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
                f"the simulator is down: id {self._good} worked before, and now gives {note}\n"
                "This has cost no budget. Fix the cause and start again."
            )
        self._next_trial = min(now + self._pause, self._down_since + wait)
        self._pause = min(1.5 * self._pause, _LONGEST_PAUSE)

    def _undo(self) -> None:
        if row := self._row:
            self._row = None
            row.before.undo(self._study, row.ids)

    def _give_up_at_start(self) -> None:
        assert self._row
        count = min(len(self._row.ids), self._simulator.give_up_after)
        candidate, note = self._row.ids[0], self._row.first_note
        self._undo()
        raise ValueError(
            f"the first {count} runs all failed. Id {candidate}: {note}\n"
            "Fix the cause and start again; `cea-interop check` shows one run in full. If so many "
            "failures are normal, raise give_up_after in [simulator]."
        )

    def interrupt(self) -> None:
        """The run is ending. Failures that nothing has confirmed go out again."""
        if self._row and (self.down or len(self._row.ids) >= _ROW_AT_END):
            self._undo()


def _earlier_success(study: SharedLedger) -> int | None:
    """An id that this study's simulator has evaluated: an imported point may be beyond it."""
    with study.view() as ledger:
        state = ledger.state
    if (leader := state.incumbent.leader_id) is not None and leader >= 0:
        return leader
    for rows in study.history() if state.n_evals > state.n_failed else ():
        if len(good := rows.ids[rows.succeeded & (rows.ids >= 0)]):
            return int(good[-1])
    return None
