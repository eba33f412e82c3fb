"""Results as labelled lines for people, and as JSON for programs."""

import math
from typing import Any

import numpy as np

Lines = list[tuple[str, str]]
_MOST_ENTRIES = 50  # two days by the hour


def aligned(lines: Lines) -> str:
    """Pairs of label and text as lines, with the texts in one column."""
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:<{width}}  {text}".rstrip() for label, text in lines)


def indented(lines: Lines, most: int, rest_in: str) -> Lines:
    """The lines indented. More than `most` are cut, with a line that points to `rest_in`."""
    if len(lines) > most + 1:
        lines = [*lines[:most], ("...", f"{len(lines) - most} more in {rest_in}")]
    return [(f"  {label}", text) for label, text in lines]


def array_text(array: np.ndarray[Any, Any]) -> str:
    """An array on one line. A long one shows only its ends."""
    return np.array2string(array, 10**6, 6, threshold=_MOST_ENTRIES).replace("\n", "")


def to_error_digits(value: float, stderr: float, most: int) -> str:
    """A finite value down to the second digit of its standard error, or to `most` digits."""
    error = float(f"{stderr:.2g}")
    digits = _exponent(value) - _exponent(error) + 2 if error else most
    return with_zeros(value, min(max(digits, 1), most))


def _exponent(value: float) -> int:
    return int(f"{value:.9e}".partition("e")[2])


def with_zeros(value: float, digits: int) -> str:
    """So many significant digits, trailing zeros included."""
    rounded = float(f"{value:.{digits}g}")
    if 10.0 ** (digits - 1) <= abs(rounded) < 1e6:
        return f"{rounded:.0f}"
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")


def strict_json(value: Any) -> Any:
    """`value` as JSON can hold it: arrays as lists, NaN and ±inf as None, other types as text."""
    if isinstance(value, np.ndarray):
        return strict_json(value.tolist())
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, dict):
        return {name: strict_json(item) for name, item in value.items()}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)
