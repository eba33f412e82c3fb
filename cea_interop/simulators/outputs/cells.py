"""The cells of a line in a printed table."""

import functools
import re
from collections.abc import Sequence

from cea_interop.simulators.outputs.matches import Span

SPACES = " "
RULE = re.compile(r"(?![ \t|]*+(?:(?:-(?![-+:])|\*++)[ \t|]*+)++$)[-=_+|:~#* \t\f─━═┼│├┤┌┐└┘┬┴]*+$")
# Where a Fortran field is full, only the next number's sign ends it.
_WORDS = re.compile(r'"[^"\n]*+"|[-+]?\d*+\.\d++(?:[eEdD][-+]\d\d)?(?=-\d*+\.\d)|\S++')
_PHRASE = re.compile(r"\S++(?: \S++)*+")


@functools.lru_cache(maxsize=8)  # a wide header may have a name in every column
def cells_of(line: str, divider: str, start: int = 0) -> list[Span]:
    """The cells of a line, without the spaces and quotes around them."""
    inner = r"(?:\([^()]{0,40}\)|[^,])*+" if divider == "," else f"[^{divider}]*+"
    if divider == SPACES:
        return [trimmed(line, word.span()) for word in _WORDS.finditer(line, start)]
    cell, spans = re.compile(rf' *+"[^"]*+" *+(?![^{divider}])|{inner}'), []
    while start <= len(line) and (found := cell.match(line, start)):
        spans.append(trimmed(line, found.span()))
        start = found.end() + 1
    while spans and spans[-1][0] == spans[-1][1]:
        spans.pop()
    return spans


def trimmed(line: str, span: Span) -> Span:
    cell = line[slice(*span)]
    start = span[0] + len(cell) - len(cell.lstrip(' \t"'))
    return start, start + len(cell.strip(' \t"'))


def strings(line: str, spans: Sequence[Span]) -> list[str]:
    return [line[start:end] for start, end in spans]


@functools.lru_cache(maxsize=8)
def phrases(line: str) -> list[Span]:
    """The parts of a line that two spaces or more divide."""
    return [phrase.span() for phrase in _PHRASE.finditer(line)]
