"""Finding named columns in delimited text and JSON, however they were saved."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cea_interop.simulators.numbers import Mark
from cea_interop.simulators.text_files import decode, unicode_encoding

# A legacy file does not say its code page: the right one is that in which the names are found.
_CODE_PAGES = (
    *("cp1252", "utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp850", "cp437", "cp866", "mac_roman", "cp932", "gb18030", "cp949", "cp950"),
)
_USUAL_MARKS: dict[str, Mark | None] = {",": ".", ";": ",", "\t": ".", "|": ".", " ": "."}
_MOST_TITLE_LINES = 100
_WITH_UNIT = re.compile(r"(.+?) ?(?:\((.*)\)|\[(.*)\])")
_JSON_START = re.compile(r'\s*(\[\s*)?(\{\s*["}]|\]\s*$)')
_VISIBLE = re.compile(r"\S")


class MissingColumnsError(ValueError):
    pass


@dataclass(frozen=True)
class Row:
    """Cells by the name of their column. `place` says where to find the row in its file."""

    place: str
    cells: dict[str, str]


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    usual_mark: Mark | None


def _folded(name: str) -> str:
    visible = re.sub("[\u200b-\u200f\u2060]", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\s_-]+", " ", visible.casefold()).strip(" '\"")


class Columns:
    """The columns to look for. Those that are not `needed` are taken where they are clear."""

    def __init__(
        self, needed: Sequence[str], optional: Sequence[str], units: Mapping[str, str]
    ) -> None:
        self.needed, self._units = tuple(needed), units
        self._exact = {*needed, *optional}
        self._alike: dict[str, list[str]] = {}
        for name in (*needed, *optional):
            self._alike.setdefault(_folded(name), []).append(name)

    def _names(self, heading: str) -> tuple[list[str], str | None]:
        """The names that a heading could be, and the unit that it gives."""
        if heading in self._exact:
            return [heading], None
        if names := self._alike.get(_folded(heading)):
            return names, None
        if len(heading) < 200 and (parts := _WITH_UNIT.fullmatch(heading)):
            names = (
                [parts[1]] if parts[1] in self._exact else self._alike.get(_folded(parts[1]), [])
            )
            return names, parts[2] or parts[3]
        return [], None

    def count(self, headings: Sequence[str]) -> int:
        """How many needed columns these headings seem to have."""
        found = {name for heading in headings for name in self._names(heading)[0]}
        return len(found.intersection(self.needed))

    def locate(self, headings: Sequence[str]) -> dict[str, int]:
        matches: dict[str, list[tuple[int, str | None]]] = {}
        for at, heading in enumerate(headings):
            names, unit = self._names(heading)
            if len(names) > 1 and not (names := [name for name in names if name not in headings]):
                continue
            if len(names) > 1 and set(names).intersection(self.needed):
                raise ValueError(f"column {heading!r} could be {' or '.join(map(repr, names))}")
            if len(names) == 1:
                matches.setdefault(names[0], []).append((at, unit))
        if missing := [name for name in self.needed if name not in matches]:
            raise MissingColumnsError(
                f"there is no column {', '.join(map(repr, missing[:10]))} among "
                f"{', '.join(map(repr, headings)):.300}"
            )
        located = {}
        for name, ((at, unit), *others) in matches.items():
            other_unit = unit and not _same_unit(unit, self._units.get(name, unit))
            if name in self.needed and others:
                raise ValueError(f"columns {at + 1} and {others[0][0] + 1} are both {name!r}")
            if name in self.needed and other_unit:
                raise ValueError(f"{name} is given in {unit}, but the spec has {self._units[name]}")
            if not others and not other_unit:
                located[name] = at
        return located


def _same_unit(one: str, other: str) -> bool:
    return unicodedata.normalize("NFKC", one).strip() == unicodedata.normalize("NFKC", other)


def read_table(content: bytes, source: str, columns: Columns) -> Table:
    errors: list[ValueError] = []
    for code_page in _CODE_PAGES:
        text = decode(content, source, code_page)
        try:
            return parse_table(text, columns)
        except MissingColumnsError as error:
            errors.append(error)
            if unicode_encoding(content) or "".join(columns.needed).isascii():
                break
        except ValueError as error:
            errors = [error]
            break
    raise ValueError(f"{source}, {errors[0]}")


def parse_table(text: str, columns: Columns) -> Table:
    if _JSON_START.match(text):
        return Table([_json_row(*item, columns) for item in _json_objects(text)], ".")
    skipped, delimiter = _find_header(text, columns)
    body = text.split("\n", skipped)[-1]
    return Table(list(_delimited_rows(body, skipped, delimiter, columns)), _USUAL_MARKS[delimiter])


def _reader(text: str, delimiter: str) -> Any:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _headings(cells: Sequence[str], delimiter: str) -> list[str]:
    """NumPy and MATLAB put a comment sign before the header."""
    headings = [cell.strip() for cell in cells]
    if headings and headings[0].startswith(("#", "%")):
        headings[0] = headings[0].lstrip("#% ")
        if delimiter == " " and not headings[0]:
            del headings[0]
    return headings


def _find_header(text: str, columns: Columns) -> tuple[int, str]:
    """The number of lines above the header, and the delimiter."""
    lines = text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES]
    choices = []
    for number, line in enumerate(lines):
        for delimiter in _USUAL_MARKS:
            try:
                cells: list[str] = next(_reader(line, delimiter), [])
            except csv.Error:
                continue
            if cells:
                # A title may mention every name, but between spaces and among other words.
                count, spaced = columns.count(_headings(cells, delimiter)), delimiter == " "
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


def _delimited_rows(body: str, skipped: int, delimiter: str, columns: Columns) -> Iterator[Row]:
    reader, line = _reader(body + "\n\x03", delimiter), skipped + 1
    located: dict[str, int] = {}
    width = 0
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n\x03"):  # the end mark has slipped into a cell
                raise ValueError("a quote opens and never closes")
            cells = [cell.strip() for cell in cells]
            # Files that were joined repeat their headers, perhaps in another order.
            if not located or _is_header(cells, delimiter, columns):
                headings = _headings(cells, delimiter)
                located, width = columns.locate(headings), len(headings)
            elif any(cells) and cells != ["\x03"] and not _is_comment(cells, located, width):
                _check_width(cells, width, delimiter, located, columns)
                found = {name: cells[at] for name, at in located.items() if at < len(cells)}
                yield Row(f"line {line}", found)
            line = skipped + reader.line_num + 1
    except MissingColumnsError as error:
        raise MissingColumnsError(f"line {line}: {error}") from None
    except (csv.Error, ValueError) as error:
        raise ValueError(f"line {line}: {error}") from None


def _is_header(cells: list[str], delimiter: str, columns: Columns) -> bool:
    words = sum(not cell[:1].isdigit() for cell in cells)
    return words >= len(columns.needed) == columns.count(_headings(cells, delimiter))


def _is_comment(cells: list[str], located: dict[str, int], width: int) -> bool:
    """A row may start with '#' in a column of free text."""
    free_text = len(cells) == width and (0 not in located.values() or cells[0] == "#N/A")
    return cells[0].startswith(("#", "%")) and not free_text


def _check_width(
    cells: list[str], width: int, delimiter: str, located: dict[str, int], columns: Columns
) -> None:
    too_few = len(cells) < width and (
        delimiter == " " or any(located[name] >= len(cells) for name in columns.needed)
    )
    if too_few or any(cells[width:]):
        hint = " A decimal comma needs quotes, or ';' between cells." if delimiter == "," else ""
        hint = " Write NaN for a failed run." if too_few else hint
        raise ValueError(f"the row has {len(cells)} cells, but the header has {width}.{hint}")


def _json_objects(text: str) -> Iterator[tuple[str, Any]]:
    """From JSON Lines, one object, or an array of objects. Each is a tuple of pairs."""
    decoder = json.JSONDecoder(object_pairs_hook=tuple, parse_int=str)
    end, line = 0, 1
    while visible := _VISIBLE.search(text, end):
        start = visible.start()
        line += text.count("\n", end, start)
        try:
            item, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise ValueError(f"line {error.lineno}: this is not JSON: {error.msg}") from None
        except RecursionError:
            raise ValueError(f"line {line}: the JSON is nested too deeply") from None
        if isinstance(item, list):
            yield from ((f"item {number}", entry) for number, entry in enumerate(item, 1))
        else:
            yield f"line {line}", item
        line += text.count("\n", start, end)


def _json_row(place: str, pairs: Any, columns: Columns) -> Row:
    if not isinstance(pairs, tuple):
        raise ValueError(f"{place}: expected an object with the keys {', '.join(columns.needed)}")
    try:
        located = columns.locate([key.strip() for key, _ in pairs])
    except ValueError as error:
        raise type(error)(f"{place}: {error}") from None
    return Row(place, {name: _json_cell(pairs[at][1]) for name, at in located.items()})


def _json_cell(value: Any) -> str:
    if isinstance(value, list) and len(value) <= 1:  # R and MATLAB wrap single and missing values
        value = value[0] if value else None
    if isinstance(value, float) and re.fullmatch(r"[-\d.]+", repr(value)):
        return f"{value!r}e0"  # with an exponent, the point cannot be taken for a group mark
    return "" if value is None else str(value).strip()
