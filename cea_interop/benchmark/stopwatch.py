"""The time of a run, split between the algorithm and the problem, without warm-up."""

import functools
import importlib
import sys
from time import perf_counter, thread_time

_SECONDS_BETWEEN_READINGS = 0.001

_compilations: list[None] = []


@functools.cache
def _watch_numba() -> None:
    # Another thread may be importing Numba. Wait for it: entering by a submodule can deadlock.
    importlib.import_module("numba")
    from numba.core import event

    class Counter(event.Listener):  # type: ignore[misc]
        def on_start(self, event: object) -> None:
            _compilations.append(None)

        def on_end(self, event: object) -> None:
            pass

    event.register("numba:compiler_lock", Counter())  # also held to load a cached kernel


class Stopwatch:
    """Adds up laps, and drops each lap in which a module was imported or a kernel compiled.

    A warm-up run could not do this: it would cost uncounted evaluations, and miss what an
    algorithm first needs late in a run.
    """

    def __init__(self) -> None:
        self.seconds = self.cpu_seconds = 0.0
        self._restart()

    def _restart(self) -> None:
        if "numba" in sys.modules:
            _watch_numba()
        self._loaded = len(sys.modules) + len(_compilations)
        self._cpu, self._assumed = thread_time(), 0.0
        self._wall = perf_counter()

    def lap(self) -> float:
        """The CPU seconds of this thread since the last lap.

        Reading the CPU clock is a system call, and gives the core away on a busy machine. So short
        laps count by the wall clock, and the lap that completes a millisecond gets the remainder.
        """
        if len(sys.modules) + len(_compilations) != self._loaded:
            self._restart()
            return 0.0
        wall = perf_counter()
        spent, self._wall = wall - self._wall, wall
        self.seconds += spent
        if self._assumed + spent < _SECONDS_BETWEEN_READINGS:
            self._assumed += spent
        else:
            cpu = thread_time()
            spent = cpu - self._cpu - self._assumed
            self._cpu, self._assumed = cpu, 0.0
        self.cpu_seconds += spent
        return spent
