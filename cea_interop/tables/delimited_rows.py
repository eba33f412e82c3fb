"""The header and the rows of delimited text, whatever its delimiter."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from cea_interop.tables.columns import MissingColumnsError, WantedColumns
from cea_interop.tables.numbers import Mark

USUAL_MARKS: dict[str, Mark | None] = {",": ".", ";": ",", "\t": ".", "|": ".", " ": "."}
MOST_TITLE_LINES = 100
_LONGEST_LINE = 4 << 20
_LINE = re.compile(r".*\n|.+")
_END = "\x03"


def _lines(text: str) -> Iterator[str]:
    for line in _LINE.finditer(text):
        if line.end() - line.start() > _LONGEST_LINE:
            raise ValueError(f"a line is longer than the limit of {_LONGEST_LINE >> 20} MiB")
        yield line[0] if line[0].endswith("\n") else line[0] + "\n"


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))  # a series can be long
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def headings_of(cells: Sequence[object], spaced: bool) -> list[str]:
    """The cells as headings, without the comment sign that NumPy and MATLAB put first."""
    headings = [str(cell).strip() for cell in cells]
    if headings and headings[0].startswith(("#", "%")):
        headings[0] = headings[0].lstrip("#% ")
        if spaced and not headings[0]:
            del headings[0]
    return headings


def find_header(text: str, columns: WantedColumns) -> tuple[int, str]:
    """The number of lines above the header, and the delimiter."""
    choices = []
    for number, line in enumerate(itertools.islice(_lines(text), MOST_TITLE_LINES)):
        for delimiter in USUAL_MARKS:
            try:
                cells: list[str] = next(_reader([line.rstrip("\n")], delimiter), [])
            except csv.Error:
                continue
            if cells:
                # A title may mention every name, but between spaces and among other words.
                spaced = delimiter == " "
                count = columns.count(headings_of(cells, spaced))
                rank = count, not spaced, -len(cells) if spaced or count else len(cells), -number
                choices.append((rank, number, delimiter))
    if not choices:
        raise ValueError("line 1: the file is empty")
    rank, number, delimiter = max(choices, key=lambda choice: choice[0])
    if not rank[0]:
        raise MissingColumnsError(
            f"line 1: there is no header with the columns {', '.join(columns.needed):.300}"
        )
    return number, delimiter


def delimited_rows(text: str, skipped: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line number and its cells, from the line after `skipped` lines on."""
    lines = itertools.chain(itertools.islice(_lines(text), skipped, None), [_END])
    reader, line = _reader(lines, delimiter), skipped + 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].rstrip("\n").endswith("\n" + _END):
                raise ValueError("a quote opens and never closes")
            yield line, [cell.strip() for cell in cells]
            line = skipped + reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise ValueError(f"line {line}: {error}") from None
