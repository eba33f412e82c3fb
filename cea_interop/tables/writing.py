"""Rows as CSV or JSON Lines."""

import csv
import itertools
import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from cea_interop.common.display import strict_json
from cea_interop.tables.numbers import is_number

_DELIMITERS = re.compile(r"[,;\t\r]")


def write_csv(
    file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]], *, comma: bool = False
) -> None:
    """Write a header and rows. With a decimal `comma`, the delimiter is a semicolon.

    A series is a JSON list in one cell, always with decimal points.
    """
    delimiter = ";" if comma else ","
    plain = csv.writer(file, delimiter=delimiter, lineterminator="\n")
    quoted = csv.writer(
        file, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    for row in itertools.chain([header], rows):
        # Where another sign divides cells, unquoted text could start a formula halfway.
        has_delimiter = any(isinstance(value, str) and _DELIMITERS.search(value) for value in row)
        (quoted if has_delimiter else plain).writerow([_cell(value, comma) for value in row])


def starts_like_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@"))


def _cell(value: Any, comma: bool) -> Any:
    if isinstance(value, list):
        return json.dumps(value)
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else repr(value).replace(".", ",") if comma else value
    if isinstance(value, str) and starts_like_formula(value):
        return value if is_number(value) else "'" + value  # or a spreadsheet would run it
    return value


def write_json_lines(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for row in rows:
        file.write(json.dumps(dict(zip(header, map(strict_json, row), strict=True))) + "\n")
