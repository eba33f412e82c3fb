"""How a printed table divides its lines, and where it ends."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from cea_interop.simulators.outputs.findings import Span, line_around
from cea_interop.simulators.outputs.values import INFINITE, NO_VALUE, NUMBER_START
from cea_interop.simulators.outputs.wording import FINAL, STEPS, words_of

SPACES = " "
_RULE = r"(?!(?:[ \t|]*+-(?![-+:]))++[ \t|]*+$)[-=_+|:~# \t\f─━═┼│├┤┌┐└┘┬┴]*+$"
# Where a Fortran field is full, only the next number's sign ends it.
_WORD = r"(?:[-+]?\d*+\.\d++(?:[eEdD][-+]\d\d)?(?=-\d*+\.\d)|\S++)"
_VALUE_START = rf"(?:[$€£]?{NUMBER_START}|{NO_VALUE}|{INFINITE}|[-*]++(?![^\s,;|]))"
RULE, VALUE_START = re.compile(_RULE), re.compile(rf'"?{_VALUE_START}')
_WORDS = re.compile(rf'"[^"\n]*+"|{_WORD}')
_NOT_IN_HEADER = re.compile(r"[=!]|:\s*\S|\.$|(?i:warning)|(?<![\w(\[^])[-+]?\d")
_FEW_LINES, _FEW_STEPS = 3, 3
_WHOLE, _DECIMAL = r"\d++", r"[-+]?[\d.]++(?:[eEdD][-+]?\d++)?"


def cells_of(text: str, line: Span, divider: str) -> list[Span]:
    """Without the spaces and quotes around them."""
    if divider == SPACES:
        spans = [word.span() for word in _WORDS.finditer(text, *line)]
    else:
        inner = (
            rf"(?:\([^()\n]{{0,40}}\)|[^{divider}\n])*+" if divider == "," else f"[^{divider}\n]*+"
        )
        cell, spans, at = re.compile(rf' *+"[^"\n]*+" *+(?![^{divider}])|{inner}'), [], line[0]
        while at <= line[1] and (found := cell.match(text, at, line[1])):
            spans.append(found.span())
            at = found.end() + 1
        while spans and not text[slice(*spans[-1])].strip() and divider != "," and divider != ";":
            spans.pop()
    return [trimmed(text, span) for span in spans]


def trimmed(text: str, span: Span) -> Span:
    cell = text[slice(*span)]
    start = span[0] + len(cell) - len(cell.lstrip(' \t"'))
    return start, start + len(cell.strip(' \t"'))


def row_form(cells: Sequence[str], divider: str) -> str:
    """A regular expression for the lines that have the shape of this row."""
    first = next(at for at, cell in enumerate(cells) if cell)
    kinds = [bool(VALUE_START.match(cell)) for cell in cells]
    if divider == SPACES:
        forms = {True: rf"(?={_VALUE_START})(?>{_WORD})", False: r'(?:"[^"\n]*+"|[^\s=]++(?<!:))'}
        runs = ((forms[kind], len([*run])) for kind, run in itertools.groupby(kinds))
        row = "".join(rf"(?:[ \t]*+{form}){{{count}}}" for form, count in runs)
        return rf"(?!{_RULE}|[ \t]*[#%] ){row}[ \t]*+$"
    cell = rf'(?: *+"[^"\n]*+" *+|[^{divider}\n]*+)'
    start = (
        rf'(?= *+"?{_VALUE_START})' if kinds[first] else rf"(?![ {divider}]*+[#%]| *+[{divider}])"
    )
    rest = rf"(?:[{divider}]{cell}){{{len(cells) - first - 1}}}"
    return rf"(?!{_RULE})(?: *+[{divider}]){{{first}}}{start}{cell}{rest}[ \t{divider}]*+$"


@dataclass(frozen=True)
class Ending:
    """The `last` row, and a later line that may be one too, or one `broken` by overflow."""

    last: Span
    rival: Span | None = None
    broken: bool = False


class Rows:
    """The rows under a header, from the `first` one to `stop` at most."""

    def __init__(
        self, text: str, headings: Sequence[str], first: Span, divider: str, stop: int
    ) -> None:
        self._text, self._headings, self._divider = text, headings, divider
        self._first, self._stop = first, stop
        cells = self._cells(first)
        form, self._width = row_form(cells, divider), len(cells)
        # Under `step`, a line that starts with a time of day or with a word is no row.
        title = words_of(next(filter(None, headings), ""))
        self._is_counted = bool(title) and title[-1] in STEPS and self._counter(first) >= 0
        if self._is_counted:
            whole = next(filter(None, cells)).isdigit() and title[-1] not in ("t", "time")
            count = rf"(?:{_WHOLE if whole else _DECIMAL}|\*{{3,}}+)(?![\w%.]|[-:]\d\d\b)"
            form = rf'(?=[ \t|│"]*+{count}){form}'
        self._row = re.compile("^" + form, re.MULTILINE)
        self._run = re.compile(rf"(?:{form}\n?)*+", re.MULTILINE)

    def _cells(self, line: Span) -> list[str]:
        return [self._text[slice(*cell)] for cell in cells_of(self._text, line, self._divider)]

    def _counter(self, line: Span) -> float:
        try:
            return float(next(filter(None, self._cells(line))).rstrip(":"))
        except (ValueError, StopIteration):
            return math.nan

    def ending(self) -> Ending:
        text, start, before = self._text, self._first[0], None
        while True:
            run = self._run.match(text, start, self._stop)
            last = line_around(text, max(start, run.end() - 1 if run else start))
            before = line_around(text, last[0] - 1) if last[0] > start else before
            later = self._row.search(text, min(last[1] + 1, self._stop), self._stop)
            if not later:
                return self._after(last, before)
            goes_on = self._goes_on(before, last, later.span())
            if not goes_on:
                return Ending(last, later.span()) if goes_on is None else self._after(last, before)
            start, before = later.start(), last

    def _steps_to(self, before: Span | None, last: Span, later: Span) -> float:
        """How far the first column rises to a later line, in its last steps. NaN if it had none."""
        counter = self._counter(last)
        step = counter - self._counter(before) if before else float(counter.is_integer())
        return round((self._counter(later) - counter) / step, 3) if step > 0 else math.nan

    def _goes_on(self, before: Span | None, last: Span, later: Span) -> bool | None:
        """Whether a row after other lines still belongs to the table. None if that is open."""
        gap = self._text[last[1] + 1 : later[0]].split("\n")[:-1]
        lines = [line.strip() for line in gap if not RULE.match(line)]
        steps = self._steps_to(before, last, later)
        rises, near = steps > 0, 0 < steps <= _FEW_STEPS
        uncounted = self._divider != SPACES and not self._is_counted
        if not lines:
            double_spaced = self._text[self._first[0] - 2 : self._first[0]] == "\n\n"
            return True if near or double_spaced or uncounted else None
        title = lines[-1].lstrip("#% ")
        cells = [title[slice(*cell)] for cell in cells_of(title, (0, len(title)), self._divider)]
        headings = [cell for cell in cells if cell[:1] not in ("(", "[")]
        adjoins = len(gap) == len(lines) <= _FEW_LINES
        is_header = self._width in (len(cells), len(headings)) or title.endswith(":")
        if is_header and not _NOT_IN_HEADER.search(title):
            is_remark = rises or (cells[0].endswith("ing") and not title.endswith(":"))
            return (
                None if is_remark and adjoins and set(cells).isdisjoint(self._headings) else False
            )
        if all(line.startswith(("#", "%")) for line in lines):
            return True if near or uncounted else None
        if steps == 1 or (near and adjoins):
            return True
        return None if rises or adjoins else False

    def _after(self, last: Span, before: Span | None) -> Ending:
        """The line below the last row may be a footer, or a row that has gone wrong."""
        ending = Ending(last)
        if self._is_counted and before and self._counter(last) < self._counter(before):
            return Ending(before, last)
        while last[1] + 1 < self._stop:
            line = line_around(self._text, last[1] + 1)
            content, cells = self._text[slice(*line)], [c for c in self._cells(line) if c]
            if not cells or RULE.match(content):
                break
            values = [bool(VALUE_START.match(cell)) for cell in cells]
            if not values[0]:
                is_final = not FINAL.isdisjoint(words_of(cells[0])) and all(values[1:])
                return Ending(last, line) if is_final and len(cells) == self._width > 1 else ending
            if not re.search(r"\d", cells[0]):
                break
            in_step = self._steps_to(before, last, line) == 1
            remarked = len(cells) > self._width == sum(values) == sum(values[: self._width]) > 1
            if not (in_step or remarked or all(values)):
                break
            if remarked and in_step:
                ending = Ending(line)
            else:
                broken = any(re.search(rf"\*\*\*|^{NO_VALUE}", cell) for cell in cells)
                ending = Ending(ending.last, line, broken)
            before, last = last, line
        return ending
