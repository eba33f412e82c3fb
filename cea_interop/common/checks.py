"""Checks of single arguments, with messages that name the cause."""

import difflib
import math
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any


def whole_number(value: Any, name: str, minimum: int | None = 0) -> int:
    """`value` as an int, also from a float such as 1e5. Raises ValueError, citing `name`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and value == int(value)):
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    if minimum is not None and value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value!r}")
    return int(value)


def finite_number(value: Any, name: str, minimum: float = -math.inf) -> float:
    """`value` as a finite float of at least `minimum`. Raises ValueError, citing `name`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, got {value!r}")
    return float(value)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a misspelt name, with the nearest valid ones."""
    by_lower_case = {valid.lower(): valid for valid in known}
    typed = str(name).lower()
    near = [valid for valid in by_lower_case if valid.endswith("/" + typed)][:3]
    near = near or difflib.get_close_matches(typed, by_lower_case, n=3)
    message = f"unknown {kind} {name!r}."
    if near:
        message += f" Did you mean {' or '.join(repr(by_lower_case[key]) for key in near)}?"
    if 0 < len(by_lower_case) <= 25:
        message += f" Valid: {', '.join(by_lower_case.values())}."
    return ValueError(message)


def refuse_unknown(kind: str, names: Iterable[object], known: Collection[str]) -> None:
    """Raise `unknown_name` for the first of `names` that is not `known`."""
    for name in names:
        if name not in known:
            raise unknown_name(kind, name, known)
