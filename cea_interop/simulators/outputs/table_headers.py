"""The header of a printed table: which cell of the rows belongs to a name, and in which unit."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cea_interop.simulators.outputs.cells import RULE, SPACES, cells_of, phrases, strings, trimmed
from cea_interop.simulators.outputs.matches import Context, OutputName, Span, line_around
from cea_interop.simulators.outputs.table_rows import ColumnLayout
from cea_interop.simulators.outputs.values import VALUE_START
from cea_interop.simulators.outputs.wording import FOOTERS, STEPS, longer_name, with_note, words_of
from cea_interop.tables.units import is_unit

_MOST_HEADER_LINES, _TITLE_LINES = 24, 3
_LONGEST_HEADER = 1 << 19  # characters
_LEAD = re.compile(r"^[ \t]*+(?:[#%!]++|//|(?i:variables) *+=)")
_HAS_NUMBER = re.compile(
    r"""(?<![^\s,;|"│])(?:[-+−$]?\.?\d[\d.,]*+(?![^\s;|"│eEdD*-])|\*{3}(?!\**\s+-)|(?i:nan)\b)"""
)
_IN_HEADING = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|(?<=[^\W\d]),? \d+\b|\b1000 (?=[^\W\d])")
_PROSE = re.compile(
    r"(?i:\b(?:the|is|are|was|be|computing|calculating|writing|reading|solving|saving|checking"
    r"|updating|evaluating|printing|warning)\b)|=|: "
)
_WORD = r'"[^"]*+"|\S++(?: ?[(\[][^()\[\]]*+[)\]])?'
_UNIT_AFTER = re.compile(r"( ?)[(\[](.*)[)\]]|(?: ?/ ?|, | in | )(.+)")
_COMPONENTS = re.compile(r" *+[a-z][a-z ]*+\(([^()]++)\) for set (\S+) and time")  # CalculiX


def column_under(text: str, mention: Span, name: OutputName) -> tuple[ColumnLayout, int] | None:
    """The column that this mention of a name heads, and where its first row starts.

    The layout has no `first_row` if the text ends with the header.
    """
    start, end = line_around(text, mention[0])
    if end - start > _LONGEST_HEADER:
        return None
    line, span = _without_lead(text[start:end]), (mention[0] - start, mention[1] - start)
    if not (components := _COMPONENTS.match(line)) and not _is_words(line):
        return None
    above = text[max(0, start - 2000) : start].split("\n")[-_MOST_HEADER_LINES:-1]
    header = _Header(line, span, name, above)
    for at, row in itertools.islice(_lines(text, end + 1), _MOST_HEADER_LINES):
        is_comment = row.lstrip().startswith("#") and (header.below or _HAS_NUMBER.search(row))
        header.is_set_off |= bool(RULE.match(row) and row.strip())
        if RULE.match(row) or row.lstrip().startswith("ZONE") or is_comment:
            continue
        if components:
            layout = _component(components, span, row)
        elif not _is_words(row) and (_HAS_NUMBER.search(row) or _is_values(row.split())):
            rows = [row for _, row in itertools.islice(_lines(text, at), _MOST_HEADER_LINES)]
            layout = header.wrapped(rows) or header.layout(row)
        else:
            header.below += [] if _PROSE.search(row) else [_without_lead(row)]
            continue
        return (layout, at) if layout else None
    is_last = text.count("\n", end) <= _MOST_HEADER_LINES and not header.below[1:]
    return (layout, end) if is_last and (layout := header.without_rows(text[end:])) else None


def _lines(text: str, start: int) -> Iterator[tuple[int, str]]:
    while start < len(text):
        yield start, (line := text[slice(*line_around(text, start))])
        start += len(line) + 1


def _without_lead(line: str) -> str:
    return _LEAD.sub(lambda lead: " " * len(lead[0]), line)


@functools.lru_cache(maxsize=8)
def _is_words(line: str) -> bool:
    """Whether a line may be a header. A heading may hold a number if it stands apart."""
    is_divided = "=" not in line and re.search(r"[,;|\t]", line)
    if RULE.match(line) or _is_values(re.findall(r"[^\s,;|]+", line)):
        return False
    if is_divided or len(phrases(line)) > 2:
        line = _IN_HEADING.sub("", line)
    return not _HAS_NUMBER.search(line) and bool(is_divided or not _PROSE.search(line))


def _is_values(cells: Sequence[str]) -> bool:
    return any(cells) and all(VALUE_START.match(cell) for cell in cells if cell)


def _overlapping(spans: Sequence[Span], other: Span) -> list[int]:
    return [at for at, (start, end) in enumerate(spans) if start < other[1] and other[0] < end]


def _component(listed: re.Match[str], span: Span, row: str) -> ColumnLayout | None:
    """The components in brackets are the last numbers of each row."""
    headings = cells_of(listed.string[: listed.end(1)], ",", listed.start(1))
    n_before = sum(bool(VALUE_START.match(cell)) for cell in row.split()) - len(headings)
    if span not in headings or n_before < 0 or not VALUE_START.match(row.lstrip()):
        return None
    context = Context(scope=listed[2].lower(), column=f"set {listed[2]}")
    return ColumnLayout(context, (), SPACES, n_before + headings.index(span), row)


class _Header:
    """A line of words with the name at `span`, and the lines of words `above` and `below` it."""

    def __init__(self, line: str, span: Span, name: OutputName, above: list[str]) -> None:
        self._line, self._span, self._name = line, span, name
        self._above = [*itertools.takewhile(_is_words, above[::-1])][::-1]
        nearest = [line for line in above[::-1] if not RULE.match(line)][:_TITLE_LINES]
        self._title = " ".join(words_of(" ".join(itertools.takewhile(_is_words, nearest))))
        self.is_set_off = not above or bool(RULE.match(above[-1]))
        self.below: list[str] = []
        names = "".join(rf"{re.escape(other)}(?!\S)|" for other in name.units if " " in other)
        self._words = [trimmed(line, word.span()) for word in re.finditer(names + _WORD, line)]
        divided = [(d, cells_of(line, d)) for d in "|│;\t," if d in line]
        # Each way to divide the header, with the divider of the rows.
        self._ways = [(divider, cells) for divider, cells in divided if len(cells) > 1]
        self._ways += [(SPACES, cells) for divider, cells in self._ways if divider == ","]
        self._ways += [(SPACES, phrases(line))] * (len(phrases(line)) > 1)
        self._ways += [(SPACES, self._words)] * (len(self._words) > 1 or not self._ways)

    def layout(self, row: str) -> ColumnLayout | None:
        """By counting cells if the first row has one for each heading, else by their alignment."""
        aligned, is_strict = self._aligned(row)
        for divider, headings in self._ways:
            cells = strings(row, cells_of(row, divider))
            if headings is self._words and is_strict:
                break
            if len(cells) == len(headings) or (
                divider != SPACES and 1 < len(cells) < len(headings)
            ):
                is_row = divider != SPACES or self._is_row(headings, cells)
                return self._column(divider, headings, row) if is_row else None
        divider, headings = self._ways[0]
        cells = strings(row, cells_of(row, divider))
        is_title = any(len(cells_of(line, divider)) == len(cells) for line in self.below)
        if aligned or is_title or not _is_values(cells) or len(headings) < 2:
            return aligned
        layout, doubt = self._column(divider, headings, row), "the rows do not fit their header"
        if not layout or self._line[slice(*self._span)] != self._name.text:  # more likely a title
            return None
        return replace(
            layout,
            index=min(layout.index, len(cells) - 1),
            context=replace(layout.context, doubt=doubt),
        )

    def _aligned(self, row: str) -> tuple[ColumnLayout | None, bool]:
        """The one cell that stands below the heading, and whether all headings have their own."""
        cells, wide = cells_of(row, SPACES), phrases(self._line)
        is_spaced = len(wide) > 1 and "\t" not in self._line + row and "=" not in row
        for headings in (wide, self._words) if is_spaced else ():
            own = _overlapping(headings, self._span)
            under = _overlapping(cells, headings[own[0]]) if own else []
            if len(under) == 1 and _overlapping(headings, cells[under[0]]) == own:
                layout = self._column(SPACES, headings, row)
                is_strict = headings is wide and all(_overlapping(cells, h) for h in wide)
                is_strict &= all(len(_overlapping(wide, cell)) < 2 for cell in cells)
                return layout and replace(layout, index=under[0]), is_strict
        return None, False

    def _column(self, divider: str, headings: Sequence[Span], row: str) -> ColumnLayout | None:
        """The heading may go on in the lines above and below, or have its unit there."""
        line, own = self._line, _overlapping(headings, self._span)
        if len(own) != 1 or not (context := self._heading_context(headings[own[0]])):
            return None
        above = [other for other in self._above[-1:] if divider == SPACES and phrases(other)[1:]]
        above = [other for other in above if not re.search(r"\b\w \w \w \w\b", other)]  # a title
        stacked, heading = [], headings[own[0]]
        for other in (*above, line, *self.below) if row else ():
            spans = headings if other is line else cells_of(other, divider)
            if other in above or (divider == SPACES and len(spans) != len(headings)):
                spans = phrases(other) if phrases(other)[1:] else spans
                part = " ".join(strings(other, [spans[at] for at in _overlapping(spans, heading)]))
            else:
                part = "".join(strings(other, spans[own[0] :][:1]))
            if other is not line and is_unit(part.strip("()[]"), self._name.unit):
                context = replace(context, unit=context.unit or part.strip("()[]"))
            elif other is line or not re.fullmatch(r"-?|\([^()]*\)|\[.*\]", part):
                stacked.append(part)
        if len(stacked) > 1:
            context = replace(context, label=" ".join(stacked).lower(), spelling="", final=True)
        column = f"{own[0]} {' '.join(line[:200].split())}"
        context = replace(context, column=column, title=self._title)
        return ColumnLayout(context, strings(line, headings), divider, own[0], row)

    def _heading_context(self, heading: Span) -> Context | None:
        """What the rest of the name's heading says. None if it heads another quantity."""
        line, (start, end), stated = self._line, self._span, self._name.unit
        before, after = line[heading[0] : start], line[end : heading[1]].rstrip(":")
        if before.endswith("|") and after.startswith("|"):  # its magnitude
            return longer_name(before, line[start:end], after)
        context = longer_name(before, line[start:end]) if words_of(before) else Context()
        parts = _UNIT_AFTER.fullmatch(after)
        if not (context and re.fullmatch(r"(?:\w+\.? )*|\d+[:.]", before)) or (after and not parts):
            return None
        if parts and parts[3]:
            return replace(context, unit=parts[3]) if is_unit(parts[3], stated) else None
        return with_note(context, line[start:end], parts[1], parts[2], stated) if parts else context

    def _is_row(self, headings: list[Span], cells: list[str]) -> bool:
        """`Elapsed 12.5` under two words makes no table."""
        if any("=" in cell for cell in cells) or re.fullmatch(r"\D+:", cells[0]):
            return False
        is_footer = not (FOOTERS | STEPS).isdisjoint(words_of(" ".join(cells)))
        stands_out = self.is_set_off or len(phrases(self._line)) > 1 or "\t" in self._line
        return _is_values(cells) or self._is_known(headings) or (stands_out and not is_footer)

    def _is_known(self, headings: list[Span]) -> bool:
        words = strings(self._line, headings)
        return words[0].lower() in STEPS or len(self._name.units.keys() & set(words)) > 1

    def wrapped(self, rows: list[str]) -> ColumnLayout | None:
        """A header of several lines, with as many lines for each row, as HSPICE writes."""
        for phase in range(len(self._above), -1 if self.below else 0, -1):
            above = self._above[len(self._above) - phase :]
            lines = [line.split() for line in (*above, self._line, *self.below)]
            cells = [row.split() for row in rows[: len(lines)]]
            if [*map(len, lines)] != [*map(len, cells)] or not all(map(_is_values, cells)):
                continue
            # Lines of equal width may also be a title or units, and a header with ordinary rows.
            is_named = all(self._name.units.keys() & set(words) for words in lines)
            if len(set(map(len, lines))) > 1 or is_named or lines[-1][-1] in ("temper", "alter#"):
                layout = self._column(SPACES, cells_of(self._line, SPACES), "")
                return layout and replace(layout, first_row=rows[0], period=len(lines), phase=phase)
        return None

    def without_rows(self, rest: str) -> ColumnLayout | None:
        """A header at the very end: the run gave no result."""
        divider, headings = self._ways[-1] if self._ways[0][0] == SPACES else self._ways[0]
        is_header = len(re.findall(r"-{3,}", rest)) == len(headings) or self._is_known(headings)
        return self._column(divider, headings, "") if is_header and headings[1:] else None
