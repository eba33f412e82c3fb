"""The rows of a printed table: their cells, and where they end."""

import math
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cea_interop.simulators.outputs.cells import RULE, SPACES, cells_of, phrases, strings
from cea_interop.simulators.outputs.matches import Context, Match
from cea_interop.simulators.outputs.run_texts import TextBlock
from cea_interop.simulators.outputs.values import (
    COMPLEX,
    NUMBER,
    VALUE_START,
    is_complex,
    is_undefined,
    unit_at,
    value_at,
)
from cea_interop.simulators.outputs.wording import FINAL, FOOTERS, words_of

_NOT_IN_HEADER = re.compile(r"[=!]|:\s*\S|\.$|(?i:warning)|(?<![\w(\[^])[-+]?\d")
_COUNTER = re.compile(rf"{NUMBER}:?|\*{{3,}}|-|(?i:-?nan|-?inf)")
_FEW_LINES, _FEW_STEPS, _MOST_CACHED = 3, 3, 10_000


@dataclass(frozen=True)
class ColumnLayout:
    """A column is the cell at `index` in the lines that have the form of the `first_row`.

    In a wrapped table a row has `period` lines, and the one at `phase` has the column. A table
    without `headings` ends at the first line that is no row.
    """

    context: Context
    headings: Sequence[str]
    divider: str
    index: int
    first_row: str
    period: int = 1
    phase: int = 0


class ColumnReader:
    """Follows one column down the lines of a file, from the `position` of its first row."""

    def __init__(self, layout: ColumnLayout, position: int, stated: str | None) -> None:
        self.layout, self.position, self._stated, self._is_open = layout, position, stated, True
        self._kinds = [bool(VALUE_START.match(cell)) for cell in self._cells(layout.first_row)]
        self._is_counted = bool(_COUNTER.fullmatch(self._first_cell(layout.first_row)))
        self._n_dividers = layout.first_row.count(layout.divider)
        self._parsed: dict[bytes, tuple[bool, Match | None]] = {}
        self._before, self._last, self._phase = "", "", 0  # the last two rows
        self._double_spaced = False
        self._gap: list[str] = []  # the latest lines since the last row

    def read(self, block: TextBlock, stop: int) -> list[Match]:
        """The values in the lines that start before `stop`."""
        text, at, parsed, matches = block.text, self.position - block.offset, self._parsed, []
        self._double_spaced |= not self._last and text[max(0, at - 2) : at] == "\n\n"
        while at < stop and self._is_open:
            end = text.find("\n", at) % (len(text) + 1)  # the text's end if there is none
            line, shape = text[at:end], block.shape[at:end]
            fits, match = known = parsed.get(shape) or self._parse(line)
            if len(parsed) < _MOST_CACHED and end - at < 1000:
                parsed[shape] = known
            if self.layout.period > 1:
                match = self._in_wrapped_row(fits, match)
            elif self._gap or not fits:
                match = self._out_of_order(line, fits, match)
            if match:
                matches.append((at + match[0], at + match[1], match[2]))
                self._before, self._last = self._last, line
            at = end + 1
        self.position = block.offset + at
        return matches

    def _cells(self, line: str) -> list[str]:
        return strings(line, cells_of(line, self.layout.divider))

    def _first_cell(self, line: str) -> str:
        return next(filter(None, self._cells(line)), "")

    def _parse(self, line: str) -> tuple[bool, Match | None]:
        """Whether a line has the form of a row, and its value if it may be a row at all."""
        layout, context, width = self.layout, self.layout.context, len(self._kinds)
        spans = cells_of(line, layout.divider)
        cells = strings(line, spans)
        first = next(filter(None, cells), "")
        kinds = [bool(VALUE_START.match(cell)) for cell in cells]
        is_full = layout.divider != SPACES and line.count(layout.divider) == self._n_dividers
        if RULE.match(line) or "=" in line or first.startswith(("#", "%")):
            return False, None
        if not any(kinds) and not (is_full and layout.index >= len(cells) > 0):
            return False, None
        start, end = spans[layout.index] if layout.index < len(spans) else (len(line),) * 2
        if (value := value_at(line[start:end], 0, self._stated)) and value.unit and not value.doubt:
            start, end = start + value.start, start + value.end
            context = replace(context, unit=value.unit)
        if is_complex(line, end) or is_complex(line, unit_at(line, end, self._stated)[1]):
            context = replace(context, doubt=COMPLEX)
        words = [] if VALUE_START.match(first) else words_of(first)
        is_final = self._is_counted and not FINAL.isdisjoint(words)
        if words and kinds[1:] == self._kinds[1:] and (is_final or FOOTERS.issuperset(words)):
            label = f"{context.label} in the row {first.lower()}"  # or a sum would have it twice
            is_final |= not self._is_counted and words[0] not in ("elapsed", "cpu")
            return False, (start, end, replace(context, label=label, spelling="", final=is_final))
        if layout.period > 1:
            fits = all(kinds)
        elif layout.divider == SPACES:  # words may follow the cells
            fits = len(kinds) == width or (1 < width < len(kinds) and not any(kinds[width:]))
            fits &= all(map(operator.ge, kinds, self._kinds))
        else:
            may_vary = self._is_counted or (kinds[0] and self._kinds[0])
            fits = is_full or (may_vary and 1 < len(cells) <= len(layout.headings))
        fits &= bool(_COUNTER.fullmatch(first)) if self._is_counted else not first.endswith(":")
        return fits, (start, end, replace(context, scope=" ".join((context.scope, *words)).strip()))

    def _in_wrapped_row(self, fits: bool, match: Match | None) -> Match | None:
        layout, phase = self.layout, self._phase
        self._is_open, self._phase = fits, (phase + 1) % layout.period
        if fits:
            return match if phase == layout.phase else None
        return (0, 0, layout.context) if phase else None  # the row is cut off

    def _out_of_order(self, line: str, fits: bool, match: Match | None) -> Match | None:
        """The value of a line that is no row, or of a row that follows such a line."""
        if match and fits:
            goes_on, self._gap = self._goes_on(line), []
            self._is_open = bool(goes_on)
            doubted = _doubted(match, "it is not clear where the table ends")
            return match if goes_on else doubted if goes_on is None else None
        is_footer = match and match[2].label != self.layout.context.label
        if match and not self._gap and not is_footer and self._is_broken_row(line):
            if any(map(is_undefined, filter(None, self._cells(line)))):
                return len(line), len(line), match[2]
            return _doubted(match, "a row does not fit the table's header")
        if is_footer and all(map(RULE.match, self._gap)):
            return match
        self._is_open = bool(self.layout.headings)
        if not (self._gap[_FEW_LINES:] and RULE.match(line)):
            self._gap = [*self._gap[-_FEW_LINES:], line]
        return None

    def _is_broken_row(self, line: str) -> bool:
        """A line right below a row may be a message, or a row with more or fewer cells."""
        kinds = [bool(VALUE_START.match(cell)) for cell in self._cells(line) if cell]
        if self._is_counted:
            return bool(re.match(r"[\s|]*[-+.]?\d", line)) and (
                all(kinds) or self._steps(line) == 1
            )
        return 2 * sum(kinds) > max(2, sum(self._kinds))

    def _steps(self, line: str) -> float:
        """How far the first column rises to this line, in its last steps. NaN if it had none."""
        try:
            last, later = (float(self._first_cell(row).rstrip(":")) for row in (self._last, line))
            before = self._first_cell(self._before).rstrip(":")
            step = last - float(before) if before else int(self._first_cell(self._last).isdigit())
        except ValueError:
            return math.nan
        if (self._first_cell(self._last) + before).isdigit() and not later.is_integer():
            return math.nan
        return round((later - last) / step, 3) if step > 0 else math.nan

    def _goes_on(self, line: str) -> bool | None:
        """Whether a row after other lines still belongs to the table. None if that is open."""
        layout, steps = self.layout, self._steps(line)
        lines = [other.strip().lstrip("#% ") for other in self._gap if not RULE.match(other)]
        if not lines:
            is_plain = layout.divider != SPACES or self._double_spaced or not self._is_counted
            return True if 0 < steps <= _FEW_STEPS or is_plain else None
        cells = [cell for cell in self._cells(lines[-1]) if cell[:1] not in ("(", "[")]
        adjoins = len(self._gap) == len(lines) <= _FEW_LINES
        n_phrases, width = len(phrases(lines[-1])), len(self._kinds)
        is_header = width in (len(cells), n_phrases) or n_phrases > 2 or lines[-1].endswith(":")
        if is_header and not _NOT_IN_HEADER.search(lines[-1]):
            return None if steps > 0 and adjoins and {*cells}.isdisjoint(layout.headings) else False
        if steps == 1 or (adjoins and 0 < steps <= _FEW_STEPS):
            return True
        is_alike = bool(self._before) and ("." in line) == ("." in self._last)
        is_open = (steps > 0 and is_alike) or adjoins or self._gap[-1].startswith("#")
        return None if is_open else False


def _doubted(match: Match, doubt: str) -> Match:
    return match[0], match[1], replace(match[2], doubt=doubt)
