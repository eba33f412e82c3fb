"""Deciding whether a point should be ready before a worker is free for it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_LEAST_WORKERS = 4  # with fewer, one result is too much of what the spare could have known
_LEAST_SHARE_SERVING = 0.25
_RESULTS_REMEMBERED_PER_WORKER = 2


class SpareWatch:
    """A spare saves a freed worker the wait for its point, but is chosen with one result less.

    That pays only if results come about as fast as they are served. With no `workers`, it is off.
    """

    def __init__(self, workers: int) -> None:
        self._workers, self._n_results = workers, 0
        self._seconds_serving = self._seconds_waiting = 0.0
        self._since: float | None = None

    @property
    def pays(self) -> bool:
        seconds = self._seconds_serving + self._seconds_waiting
        return (
            self._n_results >= self._workers >= _LEAST_WORKERS
            and self._seconds_serving > _LEAST_SHARE_SERVING * seconds
        )

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """The time between such blocks counts as serving."""
        began = time.monotonic()
        self._seconds_serving += 0.0 if self._since is None else began - self._since
        yield
        self._since = time.monotonic()
        self._seconds_waiting += self._since - began

    def note_results(self, count: int) -> None:
        if self._workers:
            kept = (1 - 1 / (_RESULTS_REMEMBERED_PER_WORKER * self._workers)) ** count
            self._seconds_serving *= kept
            self._seconds_waiting *= kept
            self._n_results += count
