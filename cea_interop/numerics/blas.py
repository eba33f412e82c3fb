"""One BLAS thread for a strategy's own algebra.

On matrices of this size more threads only burn CPU time, and their number changes the rounding,
which would tie a seed's run to the machine's core count.
"""

import functools
import threading
from typing import Any


@functools.cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _SingleThreadLimit:
    """A context with one BLAS thread. The limit is process-wide, so the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                counts = ((library, library.num_threads) for library in _libraries())
                self._before = [pair for pair in counts if pair[1] != 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for library, count in self._before:
                    library.set_num_threads(count)


one_blas_thread = _SingleThreadLimit()
