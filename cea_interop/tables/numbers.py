"""Numbers as programs and spreadsheets write them."""

import functools
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal

Mark = Literal[".", ","]
Cell = str | float  # workbooks and JSON hold numbers as such

_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN = _FULL_WIDTH | str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_NO_VALUE = re.compile(
    r"|[-\u2014]|[-+]?[qs]?nan[qs]?(\(\w*\))?|n/?a|<na>|null|\\n|none|missing|fail(ed)?|error"
    r"|#(n/a|nv|div/0!|num!|value!|zahl!|wert!)|-?1\.#(ind|qnan)0*"
)
_INFINITE = re.compile(r"([-+]?)(inf(inity)?|∞|1\.#inf0*)")
_LONGEST = 400
# Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
_EXPONENT = r"(?:[edq](?P<exponent>[-+]?\d{1,4})|(?P<bare>[-+]\d{3}))?"
_GROUP_MARKS: dict[Mark, str] = {".": ",", ",": "."}
_FORMS: dict[Mark, re.Pattern[str]] = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])\d{{3}}"
        rf"(?:(?P=group)\d{{3}})*)(?:[{mark}](?P<fraction>\d*))?{_EXPONENT}",
        re.ASCII,
    )
    for mark, other in _GROUP_MARKS.items()
}
_PLAIN_DECIMAL = re.compile(r"-?\d+(\.(\d{1,2}|\d{4,}))?([eE][-+]?\d{1,3})?", re.ASCII)
_THREE_PLACES = re.compile(r"-?\d+\.\d{3}", re.ASCII)
_COULD_BE_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def _values_by_mark(cell: str) -> dict[Mark, Decimal]:
    """The value of a cell under each decimal mark with which it is a number."""
    readings = {}
    for mark, form in _FORMS.items():
        parts = form.fullmatch(cell) if len(cell) <= _LONGEST else None
        if not parts or not (parts["whole"] or parts["fraction"]):
            continue
        exponent = parts["exponent"] or parts["bare"]
        if (parts["bare"] and not parts["fraction"]) or (parts["group"] and exponent):
            continue
        whole = parts["whole"].replace(parts["group"] or " ", "")
        readings[mark] = Decimal(
            f"{parts['sign']}0{whole}.{parts['fraction'] or ''}e{exponent or 0}"
        )
    return readings


def _cleaned(cell: str) -> str:
    return cell.translate(_PLAIN).strip().lower()


class NumberReader:
    """Reads the cells of one file, in which `1,234` and `1.234` can each mean two things.

    The `stated` decimal mark settles that. Otherwise the first of the `contexts` that shows a mark
    does (a column's cells, then the file's), or else the mark that is `usual` for such a file.
    A mark is only taken to group thousands if it is seen to.
    """

    def __init__(
        self, *contexts: Iterable[Cell], usual: Mark | None = ".", stated: Mark | None = None
    ) -> None:
        self._contexts, self._usual, self._stated = contexts, usual, stated

    def value(self, cell: Cell) -> float:
        """A cell's number, or NaN if it is empty or says that there is no value."""
        if not isinstance(cell, str):
            return cell
        if not cell:
            return math.nan
        if self._stated != "," and _PLAIN_DECIMAL.fullmatch(cell):
            return float(cell)
        if _THREE_PLACES.fullmatch(cell) and self._mark == ".":
            return float(cell)
        text = _cleaned(cell)
        if _NO_VALUE.fullmatch(text):
            return math.nan
        if infinite := _INFINITE.fullmatch(text):
            return float(infinite[1] + "inf")
        return float(self._exact(cell))

    def _exact(self, cell: str) -> Decimal:
        readings = _values_by_mark(_cleaned(cell))
        if self._stated and self._stated in readings:
            return readings[self._stated]
        if self._stated and readings:
            raise ValueError(f"{cell!r:.40} is no number with the decimal mark {self._stated!r}")
        if not readings:
            raise ValueError(f"{cell!r:.40} is not a number")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self._mark and (self._mark in _cleaned(cell) or self._evidence[1]):
            return readings[self._mark]
        raise ValueError(
            f"{cell!r} is ambiguous: it is {readings['.']} with a decimal point and "
            f"{readings[',']} with a decimal comma. Say which with --decimal point or comma"
        )

    @functools.cached_property
    def _mark(self) -> Mark | None:
        if self._stated:
            return self._stated
        marks = self._evidence[0]
        return next(iter(marks)) if len(marks) == 1 else None if marks else self._usual

    @functools.cached_property
    def _evidence(self) -> tuple[set[Mark], bool]:
        """The decimal marks that cells show, and whether any cell groups its thousands."""
        marks: set[Mark] = set()
        grouped = False
        for context in self._contexts:
            for cell in (cell for cell in context if isinstance(cell, str)):
                if _PLAIN_DECIMAL.fullmatch(cell) or _THREE_PLACES.fullmatch(cell):
                    if "." in cell and not _COULD_BE_GROUPED.fullmatch(cell):
                        marks.add(".")
                elif len(readings := _values_by_mark(cell := _cleaned(cell))) == 1:
                    marks.update(readings)
                    grouped |= cell.count(".") + cell.count(",") > 1
            if marks:
                break
        return marks, grouped


def is_number(cell: Cell) -> bool:
    """Whether the cell is a finite number under either decimal mark."""
    return not isinstance(cell, str) or bool(
        _PLAIN_DECIMAL.fullmatch(cell) or _values_by_mark(_cleaned(cell))
    )


def means_no_value(cell: str) -> bool:
    """Whether the cell is empty, or a word such as NaN, null or #N/A."""
    return bool(_NO_VALUE.fullmatch(_cleaned(cell)))


def possible_values(cell: Cell) -> set[float]:
    """The numbers that a cell is under either decimal mark."""
    return (
        set(map(float, _values_by_mark(_cleaned(cell)).values()))
        if isinstance(cell, str)
        else {cell}
    )


def could_show(cell: Cell, value: float) -> bool:
    """Whether `value` rounds to the cell. True also for a cell that is no number."""
    text = cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
    readings = _values_by_mark(_cleaned(text)).values()
    return not readings or any(
        abs(float(shown) - value)
        <= float(f"0.5e{shown.as_tuple().exponent}") + 1e-6 * abs(value)  # single precision
        for shown in readings
    )
