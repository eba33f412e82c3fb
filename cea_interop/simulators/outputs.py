"""Finding named values in what a simulator prints or writes."""

import json
import re
from collections.abc import Mapping, Sequence

from cea_interop.simulators.numbers import NumberReader
from cea_interop.simulators.tables import Columns, parse_table

_VALUE = r"""["']?([^\s,;"'}]+(?:,\d[^\s,;"'}]*)*)"""


def read_outputs(text: str, names: Sequence[str], patterns: Mapping[str, str]) -> list[float]:
    """The last value that the text gives for each name. Raises ValueError if one has none."""
    plain = [name for name in names if name not in patterns]
    cells = _from_json(text, plain) or _from_lines(text, plain, names)
    if len(cells) < len(plain):
        cells = _from_table(text, plain) or cells
    for name, pattern in patterns.items():
        if matches := re.findall(pattern, text, re.MULTILINE):
            cells[name] = matches[-1]
    if missing := [name for name in names if name not in cells]:
        raise ValueError(f"no value for {', '.join(missing)}")
    numbers, values = NumberReader(cells.values()), []
    for name in names:
        try:
            values.append(numbers.value(cells[name]))
        except ValueError as error:
            raise ValueError(f"no value for {name}: {str(error).partition('. Say')[0]}") from None
    return values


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
    try:
        rows = parse_table(text, Columns(names, (), {})).rows
    except ValueError:
        return {}
    return rows[-1].cells if rows else {}
