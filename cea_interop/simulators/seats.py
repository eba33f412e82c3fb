"""A limit on the runs whose programs work at once, so that a spare can wait fully prepared."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class TooLateError(Exception):
    """The time limit has passed while a run waited for its seat."""


class Seats:
    def __init__(self, count: int, deadline: float, closed: threading.Event) -> None:
        self._free, self._deadline, self._closed = threading.Semaphore(count), deadline, closed

    @contextmanager
    def one(self) -> Iterator[None]:
        if waited := not self._free.acquire(blocking=False):
            self._free.acquire()
        try:
            if self._closed.is_set():
                raise InterruptedError
            if waited and time.monotonic() >= self._deadline:
                raise TooLateError
            yield
        finally:
            self._free.release()
