"""An algorithm's options as they are typed: `key=value`."""

import json
from contextlib import suppress
from typing import Any

_WORDS = {"true": True, "false": False, "null": None}  # "none" is a value of some options


def parse_options(pairs: list[str], form: str) -> dict[str, Any]:
    """The options by name. `form` shows how to write one, in the error for a malformed pair."""
    options: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise ValueError(f"an option is written {form}, got {pair!r}")
        if key in options:
            raise ValueError(f"option {key} is given twice")
        options[key] = _parse_value(text)
    return options


def _parse_value(text: str) -> Any:
    for read in (int, float, json.loads):
        with suppress(ValueError):
            return read(text)
    return _WORDS.get(text.lower(), text)
