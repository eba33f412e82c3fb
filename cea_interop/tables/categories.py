"""Matching a cell to a categorical option, also after a spreadsheet has reformatted it."""

import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from cea_interop.tables.columns import folded
from cea_interop.tables.numbers import Cell, possible_values

_BOOLEANS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "истина"), True),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar", "ложь"), False),
}
_MONTHS = {
    name: number
    for number, names in enumerate(
        ("jan", "feb", "mar mär mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt"), 1
    )
    for name in names.split()
} | {"nov": 11, "dec": 12, "dez": 12}
_DATE = re.compile(r"(?:\d{4}-)?(\d\d?|[^\W\d]{3,9})[-/. ]*?(?<!\d(?=\d))(\d\d?|[^\W\d]{3,9})")
_YEAR = re.compile(r"[-/.]\d{4}$")


def _as_written(cell: Cell) -> set[Hashable]:
    """The text itself, without the quote that keeps a spreadsheet from changing it."""
    return {cell.removeprefix("'").strip()} if isinstance(cell, str) else set()


def _as_typed(cell: Cell) -> set[Hashable]:
    """The text in any letter case and spacing, or the Boolean that it is in some language."""
    if not isinstance(cell, str) or possible_values(cell):
        return set()
    return {_BOOLEANS.get(folded(cell), folded(cell))}


def _as_number(cell: Cell) -> set[Hashable]:
    """The numbers that the cell may be: 007 loses its zeros, 5% becomes 0.05, TRUE may be 1."""
    if isinstance(cell, str) and cell.endswith("%"):
        return {f"{value / 100:.15g}" for value in possible_values(cell[:-1])}
    if isinstance(cell, str) and folded(cell) in _BOOLEANS:
        return {str(int(_BOOLEANS[folded(cell)]))}
    plain = cell.removeprefix("'") if isinstance(cell, str) else cell
    return {f"{value:.15g}" for value in possible_values(plain)}


def _as_date(cell: Cell) -> set[Hashable]:
    """The day and month, in either order: 3/4 becomes 4-Mar or 3-Apr, by the country."""
    if possible_values(cell) or not (date := _DATE.fullmatch(_YEAR.sub("", str(cell).lower()))):
        return set()
    parts = [int(part) if part.isdecimal() else _MONTHS.get(part[:3]) for part in date.groups()]
    return set() if None in parts else {frozenset(parts)}


_NORMALISATIONS: tuple[Callable[[Cell], set[Hashable]], ...] = (
    _as_written,
    _as_typed,
    _as_number,
    _as_date,
)


def index_of(cell: Cell, options: Sequence[Any]) -> int:
    """The index of the option that a cell stands for.

    The strictest normalisation under which any option matches decides. ValueError is raised if
    it matches several, or if there is no match.
    """
    texts = [str(option) for option in options]
    if texts.count(str(cell)) == 1 and isinstance(cell, str):
        return texts.index(cell)
    for normalise in _NORMALISATIONS:
        keys = normalise(cell)
        fitting = [at for at, text in enumerate(texts) if keys & normalise(text)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise ValueError(f"{cell!r} could be {' or '.join(repr(texts[at]) for at in fitting)}")
    raise ValueError(f"{cell!r:.40} is none of {', '.join(map(repr, options)):.300}")
