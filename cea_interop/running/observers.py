"""Functions that watch a run, and may end it."""

from collections.abc import Callable, Iterable

import numpy as np

from cea_interop.core.result import Generation

Observer = Callable[[Generation], object]


def checked_observers(observers: Iterable[Observer]) -> list[Observer]:
    listed = list(observers) if isinstance(observers, Iterable) else []
    if not isinstance(observers, Iterable) or not all(map(callable, listed)):
        raise ValueError(f"observers must be a list of functions, got {observers!r}")
    return listed


def asks_to_stop(answer: object) -> bool:
    """Whether an observer's answer is True itself. It may return a count or a handle by chance."""
    return answer is True or answer is np.True_
