"""Rows as CSV or JSON Lines."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from cea_interop.formats.numbers import is_number

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    plain = csv.writer(file, lineterminator="\n")
    quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)

    def write(row: Sequence[Any]) -> None:
        cells = [_cell(value) for value in row]
        # Where ';' or a tab divides cells, unquoted text could start a formula halfway.
        divisible = any(isinstance(cell, str) and set(cell) & set(";\t\r") for cell in cells)
        (quoted if divisible else plain).writerow(cells)

    write(header)
    for row in rows:
        write(row)


def _cell(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return "NaN"
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return value if is_number(value) else "'" + value  # or a spreadsheet would run it
    return value


def write_json_lines(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for row in rows:
        file.write(json.dumps(dict(zip(header, map(strict_json, row), strict=True))) + "\n")


def strict_json(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
