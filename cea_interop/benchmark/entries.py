"""The algorithms or problems of an experiment, however they are listed."""

from collections.abc import Iterable, Mapping
from typing import Any


def entries(given: Any) -> list[Any]:
    """From a list, a single entry, or text with commas."""
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return [given] if isinstance(given, Mapping) or not isinstance(given, Iterable) else list(given)
