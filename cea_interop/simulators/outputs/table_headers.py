"""The header of a printed table: its headings, and their units."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from cea_interop.simulators.outputs.findings import Context, Span, line_around
from cea_interop.simulators.outputs.table_rows import RULE, SPACES, cells_of, trimmed
from cea_interop.simulators.outputs.wording import context_of, words_of
from cea_interop.tables.units import is_unit

_LEAD = re.compile(r"[ \t]*+(?:[#%!]++|//|(?i:variables) *+=)?")
HAS_NUMBER = re.compile(
    r"""(?<![^\s,;|"│])(?:[-+−$]?\.?\d[\d.,]*+(?![^\s;|"│eEdD*-])|\*{3}|(?i:nan)\b)"""
)
_PROSE = re.compile(
    r"(?i:\b(?:the|is|are|was|be|computing|calculating|writing|reading|solving|saving|checking"
    r"|updating|evaluating|printing|warning)\b)|[.!]\s*$|=|: "
)
_SPACED = r'"[^"]*+"|\S++(?: ?[(\[][^()\[\]]*+[)\]])?'
_WIDE = re.compile(r"\S++(?: \S++)*+")
_UNIT_AFTER = re.compile(r"( ?)[(\[](.*)[)\]]|(?: ?/ ?|, | in | )(.+)")


def is_words(text: str, line: Span) -> bool:
    content = text[_start(text, line) : line[1]]
    if any(divider in content for divider in ",;|\t") and "=" not in content:
        content = re.sub(r"\([^()]*\)|\[[^\[\]]*\]|(?<=\w) \d+\b", "", content)
        return not HAS_NUMBER.search(content)
    return not (RULE.match(content) or HAS_NUMBER.search(content) or _PROSE.search(content))


def _start(text: str, line: Span) -> int:
    return lead.end() if (lead := _LEAD.match(text, *line)) else line[0]


def divisions(text: str, header: Span, names: Collection[str]) -> Iterator[tuple[str, list[Span]]]:
    """Each way to divide it, with the divider of the rows."""
    line = _start(text, header), header[1]
    phrases = "".join(rf"{re.escape(name)}(?!\S)|" for name in names if " " in name)
    for divider in "|│;\t,":
        if text.find(divider, *line) >= 0 and len(cells := cells_of(text, line, divider)) > 1:
            yield divider, cells
            if divider == ",":
                yield SPACES, cells
    for form in re.compile(phrases + _SPACED), _WIDE:
        cells = [trimmed(text, cell.span()) for cell in form.finditer(text, *line)]
        if len(cells) > 1 or not re.search(r"[,;](?![^()]*\))", text[slice(*line)][:200]):
            yield SPACES, cells


def units_below(
    text: str, below: list[Span], divider: str, headings: list[Span]
) -> list[str] | None:
    """The row of units, if any. None if other words stand between header and rows."""
    lines = [line for line in below if not _PROSE.search(text, *line)]
    if not lines:
        return []
    spans = cells_of(text, (_start(text, lines[0]), lines[0][1]), divider)
    cells = [text[start:end] for start, end in spans]
    units = [cell.strip("()[]") for cell in cells]
    known = [is_unit(u) or u in ("", "-") or u != c for u, c in zip(units, cells, strict=True)]
    if len(lines) > 1 or 2 * sum(known) < len(known):
        return [] if len(below) == 1 and text.startswith("#", below[0][0]) else None
    if len(units) == len(headings) or divider != SPACES:
        return (units + [""] * len(headings))[: len(headings)]
    placed = [""] * len(headings)  # some columns have none, so each goes to the nearest
    header_start = line_around(text, headings[0][0])[0]
    for unit, span in zip(units, spans, strict=True):
        gaps = [abs(sum(h) - 2 * header_start - sum(span) + 2 * lines[0][0]) for h in headings]
        placed[gaps.index(min(gaps))] = unit
    return placed


def meaning_of(before: str, after: str, stated: str | None) -> tuple[Context, str | None] | None:
    """Of a heading with this text around the name: its context and unit, or None for another's."""
    if before and not re.fullmatch(r"(?:\w+\.? )+|\d+[:.]", before):
        return None
    if (context := context_of((), words_of(before))) is None:
        return None
    if not after:
        return context, None
    if not (parts := _UNIT_AFTER.fullmatch(after)):
        return None
    note = parts[2] or parts[3] or ""
    if is_unit(note, stated) or (stated and parts[1] and not note.isalpha()):
        return context, note
    if parts[2] == "-":
        return context, None
    return (replace(context.within(note), qualified=True), None) if parts[1] else None
