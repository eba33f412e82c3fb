"""A warning for workers that mostly wait for the slowest evaluation of a batch."""

import time
import warnings
from collections.abc import Callable

_LEAST_SECONDS = 2.0  # a shorter optimisation has too little to gain
_LEAST_WAITS_PER_WORKER = 2  # about two batches, so that one slow run does not decide
_IDLE_SHARE_TO_WARN = 0.5


class IdleWatch:
    """Adds up the time for which workers have no candidate. `workers=0` turns it off."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._began = self._since = time.monotonic()
        self._n_idle = self._n_waits = 0
        self._idle_seconds = 0.0

    def start_waiting(self, n_running: int) -> None:
        """Note that no candidate is available, while `n_running` workers are still busy."""
        self._n_idle = max(self._workers - n_running, 0) if n_running else 0
        self._since = time.monotonic()

    def stop_waiting(self, advice: Callable[[], str | None]) -> None:
        """End the wait, and warn once, with `advice()`, if the workers have been mostly idle."""
        if not self._n_idle:
            return
        now = time.monotonic()
        self._idle_seconds += self._n_idle * (now - self._since)
        self._n_idle, self._n_waits = 0, self._n_waits + 1
        seconds = now - self._began
        if seconds < _LEAST_SECONDS or self._n_waits < _LEAST_WAITS_PER_WORKER * self._workers:
            return
        share = self._idle_seconds / (self._workers * seconds)
        if share > _IDLE_SHARE_TO_WARN and (text := advice()):
            count, self._workers = self._workers, 0
            warnings.warn(
                f"the {count} workers have been idle {share:.0%} of the time, waiting for the "
                f"rest of a batch. {text}",
                stacklevel=2,
            )
