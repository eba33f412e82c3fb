"""The arguments with which a user states a random simulator, checked once."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from cea_interop.goals.seeds import SEED_LIMIT
from cea_interop.numerics.arrays import Ints


def checked_noise(noisy: Any, seeded: Any) -> tuple[bool, bool]:
    """Whether a problem is noisy and whether it is seeded, which implies noise."""
    for name, value in (("noisy", noisy), ("seeded", seeded)):
        if not isinstance(value, bool | np.bool_ | None):
            raise ValueError(f"{name} must be true or false, got {value!r:.80}")
    if seeded and noisy is not None and not noisy:
        raise ValueError("a seeded problem is noisy: leave out noisy, or set both")
    return bool(noisy or seeded), bool(seeded)


def check_takes_seed(fn: Callable[..., Any]) -> None:
    """Refuse a function that has no second argument."""
    try:
        signature = inspect.signature(fn)
    except (TypeError, ValueError):  # a compiled function may have none
        return
    try:
        signature.bind(None, 0)
    except TypeError:
        raise ValueError(
            f"with seeded=True the function is called as fn(point, seed), but it takes "
            f"{signature}. If it has no seed, state noisy=True instead"
        ) from None


def checked_seeds(seeds: Any, count: int, *, seeded: bool) -> Ints | None:
    """The seeds (count,) that a user gave for the runs of a problem. One may serve for all."""
    if not seeded:
        if seeds is not None:
            raise ValueError("seeds are for a problem with seeded=True")
        return None
    given = np.asarray(seeds)
    fits = given.dtype.kind in "iu" and given.shape in ((), (count,))
    if not fits or (given < 0).any() or (given >= SEED_LIMIT).any():
        raise ValueError(
            f"a seeded problem needs a seed from 0 to 2**31 - 1 for each of its {count} points, as "
            f"in evaluate(batch.x, batch.seeds), got {seeds!r:.80}"
        )
    return np.broadcast_to(given, count).astype(np.int64)
