"""Running a study's programs so that none outlives its time-out, or the optimisation."""

import os
import threading
from collections.abc import Callable
from typing import Any

from cea_interop.simulators.execution.job_objects import JobObjectLauncher
from cea_interop.simulators.execution.launchers import (
    Launcher,
    Program,
    ProgramExit,
    SupervisedLauncher,
)


class ProgramRunner:
    """Runs programs from any number of threads, with one launcher for each program that runs.

    All copies that are unpickled in one process are one object, so that `close` reaches the
    programs of every task on a cluster's worker.
    """

    def __init__(self, key: str | None = None) -> None:
        self._key = key or os.urandom(8).hex()
        self._idle: list[Launcher] = []
        self._busy: set[Launcher] = set()
        self._lock, self.closed = threading.Condition(), threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        _runners.setdefault(self._key, self)
        return _runner_with_key, (self._key,)

    def prepare(self, count: int) -> None:
        """Start `count` launchers ahead of their first programs."""
        self._idle += (_new_launcher() for _ in range(count))

    def run(self, program: Program, on_poll: Callable[[], object] = lambda: None) -> ProgramExit:
        """Run `program` to its end or its time-out.

        Args:
            on_poll: Is called a few times a second. If it raises, the program is ended.

        Raises:
            InterruptedError: If the runner is closed, before or during the call.
            OSError: If the program cannot be started.
        """
        launcher = self._acquire()
        try:
            ended = launcher.run(program, on_poll)
        except BaseException:
            launcher.close()
            raise
        finally:
            with self._lock:
                self._busy.remove(launcher)
                self._idle.append(launcher)
                self._lock.notify_all()
        if self.closed.is_set():  # it may have left half a result
            raise InterruptedError
        return ended

    def _acquire(self) -> Launcher:
        with self._lock:
            if self.closed.is_set():
                raise InterruptedError
            while self._idle and not self._idle[-1].is_usable():
                self._idle.pop().close()
            launcher = self._idle.pop() if self._idle else _new_launcher()
            self._busy.add(launcher)
            return launcher

    def close(self) -> None:
        """End all programs, and whatever they have left running, and wait for that."""
        with self._lock:
            self.closed.set()
            for launcher in (*self._busy, *self._idle):
                launcher.stop()
            self._lock.wait_for(lambda: not self._busy)
            while self._idle:
                self._idle.pop().close()


def _new_launcher() -> Launcher:
    return SupervisedLauncher() if os.name == "posix" else JobObjectLauncher()


_runners: dict[str, ProgramRunner] = {}


def _runner_with_key(key: str) -> ProgramRunner:
    return _runners.setdefault(key, ProgramRunner(key))
