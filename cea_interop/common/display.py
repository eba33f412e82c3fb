"""Results as labelled lines for people, and as JSON for programs."""

import math
from typing import Any

import numpy as np

Lines = list[tuple[str, str]]


def aligned(lines: Lines) -> str:
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:<{width}}  {text}".rstrip() for label, text in lines)


def indented(lines: Lines, most: int, rest_in: str) -> Lines:
    """A long list is cut to `most` lines, and one that says where the rest is."""
    if len(lines) > most + 1:
        lines = [*lines[:most], ("...", f"{len(lines) - most} more in {rest_in}")]
    return [(f"  {label}", text) for label, text in lines]


def strict_json(value: Any) -> Any:
    """Lists for arrays, None for NaN and infinity, and text for what JSON has no type for."""
    if isinstance(value, np.ndarray | list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, dict):
        return {name: strict_json(item) for name, item in value.items()}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)
