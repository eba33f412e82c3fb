"""The arguments that say what kind of problem is stated, checked against each other."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from cea_interop.common.checks import whole_number
from cea_interop.goals.seeds import SEED_LIMIT
from cea_interop.numerics.arrays import Ints


def are_names(maximize: Any) -> bool:
    """Whether `maximize` names objectives, and is no flag or list of flags."""
    listed = maximize if isinstance(maximize, list | tuple) else [maximize]
    return any(isinstance(item, str) for item in listed)


def maximized_flags(n_obj: Any, maximize: Any) -> tuple[bool, ...]:
    """Whether each objective is maximised."""
    count = None if n_obj is None else whole_number(n_obj, "n_obj", 1)
    if not np.ndim(maximize):
        return (bool(maximize),) * (count or 1)
    if not len(maximize) or count not in (None, len(maximize)):
        raise ValueError(
            f"maximize must have a flag for each of n_obj={n_obj}, got {maximize!r:.80}"
        )
    return tuple(map(bool, maximize))


def checked_residuals(
    residuals: Any, minimize: Any, maximize: Any, n_obj: Any, constraints: Any, units: Any
) -> bool | str:
    """The argument `residuals`, once it is known to agree with the others."""
    if isinstance(residuals, str) and residuals.strip():
        residuals = residuals.strip()
    elif isinstance(residuals, bool | np.bool_ | None):
        residuals = bool(residuals)
    else:
        raise ValueError(
            f'residuals must be True, or name an output as "error" does, got {residuals!r:.80}'
        )
    others = {
        "minimize": minimize is not None,
        "maximize": are_names(maximize) or np.any(maximize),
    }
    others["n_obj"] = n_obj not in (None, 1) or np.size(maximize) > 1
    if residuals and (stated := [name for name, is_stated in others.items() if is_stated]):
        raise ValueError(
            f"residuals and {stated[0]} cannot be combined: a fit has one objective, which is to "
            "minimise the sum of squares"
        )
    if residuals is True and not (constraints is None and units is None):
        raise ValueError(
            "constraints and units speak of named outputs: name the residuals too, as in "
            'residuals="error", and let the function return a dict'
        )
    checked: bool | str = residuals
    return checked


def refuse_mixed(minimize: Any, maximize: Any, **plain: Any) -> None:
    """Refuse the arguments for f, g and h beside those for named outputs."""
    if minimize is None and not are_names(maximize):
        raise ValueError(
            "constraints and units speak of named outputs: name the objective too, as in minimize="
            '"mass", and let the function return a dict'
        )
    stated = [name for name, value in plain.items() if value is not None]
    if stated := stated + ["a flag in maximize"] * (
        not are_names(maximize) and bool(np.any(maximize))
    ):
        raise ValueError(f"{stated[0]} is for a function that returns f, not for named outputs")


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
