"""The units that titles, comments and footers give for the columns of a series."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from cea_interop.tables.measured.grids import CellGrid, Row, header_of, is_value
from cea_interop.tables.measured.headings import (
    agree,
    is_known_unit,
    may_be_unit,
    splits,
    without_brackets,
)
from cea_interop.tables.measured.times import spelled_out
from cea_interop.tables.numbers import Cell
from cea_interop.tables.units import same_dimension

_LONGEST = 500  # characters of a remark that are read
_LABEL = re.compile(r"\bunits?\b", re.IGNORECASE)
# A unit follows "in" or a bracket, perhaps with a factor, or stands alone between separators.
_WORD, _FACTOR = r"[^\s;,:=()\[\]]*[^\s;,:=()\[\].]", r"[x×]?10(?:00+|\^-?\d+|[³⁶]) "
_ANNOUNCED = re.compile(rf"(?:\b(?i:in) |[(\[](?!in ))(?P<unit>(?:{_FACTOR})?{_WORD})")
_ALONE = re.compile(
    rf"(?:^|[;,:=]| /|\b(?i:units?|is|are|and)\b) *(?P<unit>{_WORD})(?=\.? *([;,]|and\b|$))"
)
# Words that spell out a unit or begin one, beside those that `is_known_unit` has.
_SPELLED_PREFIX = re.compile(r"^(pico|nano|micro|milli|centi|deci|hecto|kilo|mega|giga)")
_SPELLED = re.compile(
    r"(cubic|cu|square|sq|metric|imperial|hundred|thousand|million|billion|per|part|lit(re|er)"
    r"|gallon|barrel|cumec|cusec|mile|yard|acre|hectare|ounce|mole|calorie|torr|tesla|farad|poise"
    r"|lux|decibel|fahrenheit|centigrade|week|month|year)s?"
)
_VALUE_FOLLOWS = re.compile(r"[)\] ;,:=]*[-+]?\d")


@dataclass(frozen=True)
class _Mention:
    """A `unit` in a remark, with the `column` that its place or a name ties it to.

    It `is_labelled` if the remark has the word "unit".
    """

    unit: str
    column: int | None
    is_labelled: bool = False


def units_in_remarks(
    grid: CellGrid, remarks: Sequence[Row], columns: Mapping[int, tuple[str, str | None]]
) -> dict[int, list[tuple[str, int]]]:
    """By column, the units that remarks give it, each with the number of its row.

    `columns` has the name and the expected unit of the series, and then of its axis, by index.
    A unit belongs to the column of its dimension, or else to the one that it is tied to. One that
    is only labelled as a unit belongs to the series, unless another in its row does.
    """
    names = [(at, name) for at, (name, _) in columns.items()]
    for at, heading in enumerate(grid.headings):
        names += [(at, stem) for stem, _ in splits(heading) or [(heading, None)] if stem]
    expected = {at: unit for at, (_, unit) in columns.items() if unit}
    found: dict[int, list[tuple[str, int]]] = {at: [] for at in columns}
    for number, cells in remarks:
        mentions = _aligned(cells, grid, expected) or [*_in_text(cells, grid, names, expected)]
        owners = [_owner(mention, expected) for mention in mentions]
        if (series := next(iter(columns))) not in owners:
            pairs = zip(owners, mentions, strict=True)
            owners = [series if at is None and each.is_labelled else at for at, each in pairs]
        for owner, mention in zip(owners, mentions, strict=True):
            if owner in found:
                found[owner].append((mention.unit, number))
    return found


def _owner(mention: _Mention, expected: Mapping[int, str]) -> int | None:
    unit, tied = spelled_out(re.sub(_FACTOR, "", mention.unit)), mention.column
    alike = [
        at
        for at, other in expected.items()
        if agree(unit, other) or same_dimension(unit, spelled_out(other))
    ]
    return alike[0] if alike and tied not in alike and tied in (None, *expected) else tied


def _is_known(text: str, expected: Mapping[int, str]) -> bool:
    return any(is_known_unit(text, stated) for stated in (None, *expected.values()))


def _is_singular_word(text: str) -> bool:
    """Whether text is like `winter`. A unit of unknown spelling is like `mgd` or `furlongs`."""
    return bool(re.fullmatch(r"[a-z]*[aeiouy][a-z]*(?<!s)", text))


def _spells_unit(word: str) -> bool:
    spellings = word.lower(), _SPELLED_PREFIX.sub("", word.lower())
    return any(_SPELLED.fullmatch(text) or is_known_unit(text) for text in spellings)


def _aligned(cells: Sequence[Cell], grid: CellGrid, expected: Mapping[int, str]) -> list[_Mention]:
    """The units of a row that has nothing else, and a cell for each heading."""
    texts = [without_brackets(text) for text in header_of(cells, grid.delimiter)]
    units = {at: text for at, text in enumerate(texts) if text.strip("-–")}
    known = [text for text in units.values() if _is_known(text, expected)]
    others = [text for text in units.values() if text not in known]
    if len(texts) != len(grid.headings) or not known or any(map(is_value, others)):
        return []
    if not all(may_be_unit(text) and not text.istitle() and " " not in text for text in others):
        return []
    return [_Mention(text, at) for at, text in units.items()]


def _in_text(
    cells: Sequence[Cell], grid: CellGrid, names: list[tuple[int, str]], expected: Mapping[int, str]
) -> Iterator[_Mention]:
    """The units in a remark's words, but for those of a single value, as in `Interval (s): 10`."""
    texts = filter(None, header_of(cells, grid.delimiter))
    text = (" " if grid.delimiter == " " else ", ").join(texts).lstrip("/ ")[:_LONGEST]
    named = sorted(
        (word.end(), at)
        for at, name in names
        for word in re.finditer(rf"(?<![\w/]){re.escape(name)}s?(?![\w/])", text, re.IGNORECASE)
    )
    for part in (*_ANNOUNCED.finditer(text), *_ALONE.finditer(text)):
        unit, before = part["unit"], text[: part.start("unit")]
        end, column = max((pair for pair in named if pair[0] <= len(before)), default=(0, None))
        between, is_announced = before[end:], part.re is _ANNOUNCED
        is_labelled = bool(_LABEL.search(before))
        follows_name = column is not None and between.strip() in ("in", "(", "[")
        follows_value = not is_announced and re.search(r"(?<![\w^])\d+[ ;,]*$", before)
        if follows_value or (_VALUE_FOLLOWS.match(text, part.end()) and not follows_name):
            continue
        if re.search(r"\w.*[;,] *\w+ ", between):  # another phrase has begun since the name
            column = None
        if not _is_known(re.sub(_FACTOR, "", unit), expected):
            follows_in = between.strip() == "in" and not is_labelled
            is_word = unit.istitle() or (follows_in and _is_singular_word(unit))
            is_numbered = re.match(r" \d", text[part.end() :])  # as in `week 12`
            if is_word and "/" not in unit and (is_numbered or not _spells_unit(unit)):
                continue
            if is_value(unit) or not (follows_name or is_labelled):
                continue
        elif len(unit) == 1 and unit.isupper() and not (is_announced or is_labelled):
            column = None  # as likely a label, as in `Flow meter: B`
        yield _Mention(unit, column, is_labelled)
