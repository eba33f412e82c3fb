"""Finding named values in what a simulator prints or writes."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cea_interop.simulators.columns import Columns
from cea_interop.simulators.numbers import NumberReader
from cea_interop.simulators.tables import read_table

_VALUE = r"""["']?([^\s,;"'}]+(?:,\d[^\s,;"'}]*)*)"""


class UnclearOutputError(ValueError):
    """The text has no one clear value for an output. The message says how to settle it."""


@dataclass(frozen=True)
class Reading:
    """A value, and the file and line that it came from."""

    value: float
    file: str
    line_number: int
    line: str


def read_outputs(
    texts: Mapping[str, str],
    names: Sequence[str],
    patterns: Mapping[str, str],
    units: Mapping[str, str],
) -> dict[str, Reading]:
    """From texts by file name. A name that they do not have is left out."""
    readings = {}
    for file, text in texts.items():
        for name, (cell, value) in _read_text(text, names, patterns).items():
            lines = enumerate(text.split("\n"), 1)
            readings[name] = Reading(value, file, *[item for item in lines if cell in item[1]][-1])
    return readings


def _read_text(
    text: str, names: Sequence[str], patterns: Mapping[str, str]
) -> dict[str, tuple[str, float]]:
    plain = [name for name in names if name not in patterns]
    cells = _from_json(text, plain) or _from_lines(text, plain, names)
    if len(cells) < len(plain):
        cells = _from_table(text, plain) or cells
    for name, pattern in patterns.items():
        if matches := re.findall(pattern, text, re.MULTILINE):
            cells[name] = matches[-1]
    numbers = NumberReader(cells.values())
    try:
        return {
            name: (cell if cell in text else "", numbers.value(cell))
            for name, cell in cells.items()
        }
    except ValueError as error:
        raise UnclearOutputError(str(error).partition(". Say")[0]) from None


def _from_json(text: str, names: Sequence[str]) -> dict[str, str]:
    """Keys at the top of one object, which nested keys of the same name must not shadow."""
    try:
        tree = json.loads(text)
        return {name: str(tree[name]) for name in names}
    except (ValueError, KeyError, TypeError, RecursionError):
        return {}


def _from_lines(text: str, names: Sequence[str], all_names: Sequence[str]) -> dict[str, str]:
    """`name = value`, `name: value` and `name value`.

    The name starts its line or follows a separator or a number, so `max stress = 9` is not
    `stress`. Only if there is no such line may other words come before it.
    """
    cells = {}
    for name in names:
        unique = sum(other.casefold() == name.casefold() for other in all_names) == 1
        label = f"(?i:{re.escape(name)})" if unique else re.escape(name)
        assigned = rf"""["']?{label}["']?[ \t]*[=:][ \t]*{_VALUE}"""
        for form in (
            rf"(?:^|[,;:{{]|\d[ \t])[ \t]*{assigned}",
            rf"^[ \t]*{label}[ \t,;]+([-+.\d]\S*|(?i:nan|inf))[ \t]*$",
            rf"[ \t]{assigned}",
        ):
            if matches := re.findall(form, text, re.MULTILINE):
                cells[name] = matches[-1]
                break
    return cells


def _from_table(text: str, names: Sequence[str]) -> dict[str, str]:
    columns = Columns(names, lambda found: [n for n in names if n not in found], (), {})
    try:
        table = read_table(text.encode(), "", columns)
    except ValueError:
        return {}
    return {name: str(cells[-1]) for name, cells in table.cells.items() if cells}
