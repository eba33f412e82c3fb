"""The objects of JSON Lines or of a JSON array, one at a time."""

import json
import re
from collections.abc import Iterator
from typing import Any

from cea_interop.tables.numbers import Cell

JSON_START = re.compile(r'\s*+(\[\s*+)?(\{\s*+["}]|\]\s*+$)')
_QUOTED_NUMBER = re.compile(r'"([-+.\w]+)"')  # also an integer, which the decoder leaves as text
_SPACE = re.compile(r"\s*+")


def json_objects(text: str) -> Iterator[tuple[str, int, Any]]:
    """For each object: "line" or "item", its number, and its (key, value) pairs as a tuple."""
    decoder = json.JSONDecoder(object_pairs_hook=tuple, parse_int=str)

    def skip_space(at: int) -> int:
        return space.end() if (space := _SPACE.match(text, at)) else at

    at, line, counted = skip_space(0), 1, 0
    try:
        while at < len(text):
            line, counted = line + text.count("\n", counted, at), at
            if text[at] != "[":
                item, at = decoder.raw_decode(text, at)
                yield "line", line, item
            else:
                at, number = skip_space(at + 1), 0
                while not text.startswith("]", at):
                    if number and not text.startswith(",", at):
                        raise json.JSONDecodeError("Expecting ',' or ']'", text, at)
                    item, at = decoder.raw_decode(text, skip_space(at + bool(number)))
                    at, number = skip_space(at), number + 1
                    yield "item", number, item
                at += 1
            at = skip_space(at)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: this is not JSON: {error.msg}") from None
    except RecursionError:
        raise ValueError(f"line {line}: the JSON is nested too deeply") from None


def json_cell(value: Any) -> Cell:
    """A JSON value as a cell. A list of several entries becomes its text, as in a CSV file."""
    if isinstance(value, list) and len(value) <= 1:  # R and MATLAB wrap single and missing values
        value = value[0] if value else None
    if isinstance(value, list):
        return _QUOTED_NUMBER.sub(r"\1", json.dumps(value))
    return value if isinstance(value, float) else "" if value is None else str(value).strip()
