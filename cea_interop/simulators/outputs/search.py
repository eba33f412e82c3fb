"""Every finding for a name in one text, from its end backwards."""

import bisect
import functools
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from cea_interop.simulators.outputs.findings import UNDEFINED, Finding, Span, line_around
from cea_interop.simulators.outputs.json_values import JsonValues
from cea_interop.simulators.outputs.labels import Labels
from cea_interop.simulators.outputs.table_columns import TableColumns
from cea_interop.tables.columns import folded

_LONGEST_SYMBOL = 3  # in a name so short, Cl and CL are different things
_FEW, _MANY = 3, 1000  # mentions of a name
_NEAR = 60  # characters
_DIGITS = re.compile(r"-?\d+")
_FIXED_SPACE = re.compile(r"[\u00a0\u202f](?:(?<!\d.)|(?!\d))")  # unless it groups digits
_COLOURS = re.compile(r"\x1b\[[\d;]{0,20}[mK]")


def plain_text(text: str) -> str:
    """With the same lines, but plain signs, and no colours or byte-order mark."""
    if not text.isascii():
        text = _FIXED_SPACE.sub(" ", text).replace("：", ":").replace("＝", "=")
    return _COLOURS.sub("", text.replace("\r\n", "\n").removeprefix("\ufeff"))


@functools.lru_cache(maxsize=4096)
def _spellings(name: str) -> tuple[str, re.Pattern[str]]:
    """How a name starts in small letters, and all of it, with spaces for its underscores."""
    first, *rest = re.split(r"(?<=[^\W_])[ _](?=[^\W_])", _small(name))
    whole = "[ _-]".join(map(re.escape, (first, *rest)))
    return first, re.compile(rf"(?<!\w){whole}(?!\w|[.-][^\W\d]|['’]\w)")


def _small(text: str) -> str:
    return text.replace("İ", "i").lower()  # the one letter that would grow longer


class Search:
    def __init__(self, text: str, units: Mapping[str, str | None]) -> None:
        """`units` has every name that is looked for."""
        self._text, self._small, self._units = text, _small(text), units
        self._json = JsonValues(text, units)
        self._labels, self._tables = Labels(text, units), TableColumns(text, units)
        self._phrases = [_small(name) for name in units if " " in name]
        self._alike: dict[str, int] = {}
        for name in map(folded, units):
            self._alike[name] = self._alike.get(name, 0) + 1

    def findings(self, name: str) -> list[Finding]:
        """In the order of the text."""
        is_symbol, found = len(name) <= _LONGEST_SYMBOL, self._json.found.get(name, [])
        found = sorted((*self._in_lines(name), *found), key=lambda item: item.span)
        if self._is_formula(name):  # it can be computed, so only its very name stands in for it
            found = [item for item in found if not item.context.qualified]
        same = [finding for finding in found if finding.spelling == name]
        if self._alike[folded(name)] > 1 or (is_symbol and same):
            return same
        if is_symbol and len({finding.spelling for finding in found}) > 1:
            return [replace(item, context=item.context.within(item.spelling)) for item in found]
        return found

    def _is_formula(self, name: str) -> bool:
        parts = re.findall(r"[\w.]+", name)
        return bool(re.search(r"[^\w. ]", name)) and any(part in self._units for part in parts)

    def _in_lines(self, name: str) -> Iterator[Finding]:
        """In a long log, lines that differ only in their digits are read a few times each."""
        text, stated, line = self._text, self._units[name], (-1, -1)
        any_case = len(name) > _LONGEST_SYMBOL and self._alike[folded(name)] == 1
        stop = table_start = len(text)
        seen: Counter[str] = Counter()
        settled_at = None  # by a plain value, which only a table's later rows can follow
        for count, span in enumerate(self._mentions(name)):
            if not line[0] <= span[0] <= line[1]:
                line, stop = line_around(text, span[0]), table_start
            if settled_at is not None and count > settled_at + _MANY:
                return
            if settled_at is not None or count > _MANY:
                around = text[max(line[0], span[0] - _NEAR) : span[1] + 2 * _NEAR].split("\n", 2)
                seen[shape := _DIGITS.sub("0", "\n".join(around[:2]))] += 1
                if seen[shape] > _FEW:
                    continue
            found = self._labels.at(span, line, stated)
            # `step mass error` is a header, and no word of failure.
            if not found or (found.cell == UNDEFINED and text[slice(*found.span)].isalpha()):
                column = self._tables.at(span, line, stated, stop)
                found = column if column and (not found or column.cell) else found
            if found:
                table_start, spelling = line[0] if found.header else table_start, text[slice(*span)]
                plain = not (found.context.qualified or found.context.scope)
                if settled_at is None and plain and (any_case or spelling == name):
                    settled_at = count
                yield replace(found, spelling=spelling)

    def _mentions(self, name: str) -> Iterator[Span]:
        """Those outside JSON, and outside longer names that are looked for."""
        (first, whole), small, objects = _spellings(name), self._small, self._json.spans
        own = _small(name)
        longer = [(other, other.index(own)) for other in self._phrases if own in other != own]
        end = len(small)
        while (start := small.rfind(first, 0, end)) >= 0 and first:
            end = start + len(first) - 1
            inside = bisect.bisect(objects, (start, len(small))) - 1
            if inside >= 0 and start < objects[inside][1]:
                end = objects[inside][0]
            elif (mention := whole.match(small, start)) and not any(
                start >= at and small.startswith(other, start - at) for other, at in longer
            ):
                yield mention.span()
