"""The algorithms or problems of an experiment, however they are listed."""

from collections.abc import Iterable, Mapping
from typing import Any


def entries(given: Any) -> list[Any]:
    """The entries of a list, of text with commas, or a single entry as a list."""
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return [given] if isinstance(given, Mapping) or not isinstance(given, Iterable) else list(given)
