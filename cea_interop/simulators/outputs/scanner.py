"""One pass over a file, which collects the values of every name."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from operator import itemgetter

from cea_interop.simulators.outputs.json_values import JsonScanner
from cea_interop.simulators.outputs.labels import labelled_value
from cea_interop.simulators.outputs.matches import Context, Match, OutputName, Span
from cea_interop.simulators.outputs.run_texts import OutputFile, TextBlock
from cea_interop.simulators.outputs.series import PrintedSeries
from cea_interop.simulators.outputs.table_headers import column_under
from cea_interop.simulators.outputs.table_rows import ColumnReader
from cea_interop.simulators.outputs.values import is_undefined
from cea_interop.tables.columns import folded
from cea_interop.tables.units import same_unit

_REACH, _REACH_IN_LONG_LINE = 300, 60  # characters on each side of a name
_ALWAYS_PARSED, _MOST_CACHED = 3000, 50_000  # mentions of a name, and shapes of lines
_NEAR = 48  # characters after a name
_MOST_LABELS = 50
_NUMERAL = re.compile(rb"-?\b[a-f]*+0[\w.]*+(?:[-+]0++)?")


def scan(
    file: OutputFile, names: Sequence[OutputName], series: Collection[str]
) -> dict[str, list[PrintedSeries]]:
    """For each name, a series for each label that it is printed under, in order of their ends."""
    objects, scanners = JsonScanner(names), [_NameScanner(name) for name in names]
    found: dict[str, dict[tuple[str, bool], PrintedSeries]] = {name.text: {} for name in names}
    for block in file.blocks():
        in_objects, gaps = objects.scan(block)
        for scanner in scanners:
            name, by_label = scanner.name, found[scanner.name.text]
            matches = [*scanner.scan(block, gaps), *in_objects.get(name.text, ())]
            for label, group in _by_label(sorted(matches, key=itemgetter(0))).items():
                if label not in by_label and (len(by_label) < _MOST_LABELS or not label[0]):
                    by_label[label] = PrintedSeries(name.unit, keep=name.text in series)
                if label in by_label:
                    by_label[label].extend(block, group)
    for text, unit in objects.units.items():
        for each in found[text].values():
            each.state_unit(unit)
    return {text: sorted(by.values(), key=lambda s: s.last.start) for text, by in found.items()}


def _by_label(matches: list[Match]) -> dict[tuple[str, bool], list[Match]]:
    groups = defaultdict[tuple[str, bool], list[Match]](list)
    for match in matches:
        groups[match[2].label, match[2].other_case].append(match)
    return groups


class _NameScanner:
    """Finds one name's labelled values and table columns outside JSON."""

    def __init__(self, name: OutputName) -> None:
        self.name, self._count = name, 0
        self._columns: list[ColumnReader] = []
        # The match of a line from the name's start, by the line's shape and by its outline.
        self._by_shape: dict[tuple[int, bytes], Match | None] = {}
        self._by_outline: dict[bytes, Match | None] = {}
        self._unstable: set[bytes] = set()  # outlines that do not settle the match

    def scan(self, block: TextBlock, gaps: list[Span]) -> list[Match]:
        """The matches in the next block. Labels and headers count only within the `gaps`."""
        text, known, matches = block.text, self._by_shape, list[Match]()
        mentions = [span for gap in gaps for span in self.name.mentions(block, *gap)]
        for mention in mentions:
            at = mention[0]
            start = text.rfind("\n", at - _REACH if at > _REACH else 0, at) + 1
            end = text.find("\n", at, at + _REACH)
            if not start and at > _REACH:
                start = at - _REACH_IN_LONG_LINE
            if end < 0:
                end = min(len(text), mention[1] + _REACH_IN_LONG_LINE)
            key = at - start, block.shape[start:end]
            self._count += 1
            if key not in known or mention is mentions[-1]:
                outline = _outline(key[1], key[0], mention[1] - start)
                is_known = self._count > _ALWAYS_PARSED and outline in self._by_outline
                if not is_known or mention is mentions[-1]:
                    matches += self._parse(block, mention, (start, end), outline)
                    continue
                if len(known) >= _MOST_CACHED:
                    known.clear()
                known[key] = self._by_outline[outline]
            if match := known[key]:
                matches.append((at + match[0], at + match[1], match[2]))
        for column in self._columns:
            matches += column.read(block, block.stop + (block.stop == len(text)))
        return matches

    def _parse(self, block: TextBlock, mention: Span, line: Span, outline: bytes) -> list[Match]:
        text, at = block.text, mention[0]
        match = labelled_value(text, mention, line, self.name)
        cell = text[match[0] : match[1]] if match else ""
        # `step mass error` is a header, and no word of failure.
        may_be_header = not match or (cell.isalpha() and is_undefined(cell))
        if may_be_header and not re.search(r"[=:] *[-+.]*\d", text[slice(*line)]):
            rows = self._open_column(block, mention, bool(match))
            if rows is not None:
                self._remember(outline, None, is_stable=False)
                return rows
        context = match and self._checked(match[2], text[slice(*mention)])
        if not match or not context:
            self._remember(outline, None, is_stable=True)
            return []
        is_near = at < match[0] <= match[1] <= min(line[1], mention[1] + _NEAR) and " " not in cell
        self._remember(outline, (match[0] - at, match[1] - at, context), is_stable=is_near)
        return [(match[0], match[1], context)]

    def _remember(self, outline: bytes, match: Match | None, *, is_stable: bool) -> None:
        """An outline whose lines have been read in two ways is never relied on again."""
        earlier = self._by_outline.get(outline, match)
        if len(self._by_outline) + len(self._unstable) < _MOST_CACHED:
            self._by_outline[outline] = match
            if not is_stable or _without_scope(earlier) != _without_scope(match):
                self._unstable.add(outline)
        if outline in self._unstable:
            self._by_outline.pop(outline, None)

    def _checked(self, context: Context, printed: str) -> Context | None:
        """None for a longer name that is an output itself."""
        if context.label and folded(context.spelling) in self.name.others:
            return None
        if self.name.is_other_case(printed):
            spelling = context.spelling if context.label else printed
            return replace(context, other_case=True, spelling=spelling)
        return context

    def _open_column(self, block: TextBlock, mention: Span, failed: bool) -> list[Match] | None:
        """If a column starts here, end the earlier tables and give their remaining values."""
        if not (found := column_under(block.text, mention, self.name)):
            return None
        (layout, at), stated = found, self.name.unit
        context = self._checked(layout.context, block.text[slice(*mention)])
        if not context or (failed and context.doubt):
            return None
        if not layout.first_row:
            return [(at, at, context)]
        position, matches = block.offset + at, list[Match]()
        if self._columns and self._columns[0].position != position:
            stop = block.text.rfind("\n", 0, mention[0])
            matches = [match for column in self._columns for match in column.read(block, stop)]
            self._columns = []
        if context.label and len(self._columns) >= _MOST_LABELS:
            return matches
        columns = [*self._columns, ColumnReader(replace(layout, context=context), position, stated)]
        units = [column.layout.context.unit for column in columns]
        fitting = [
            c for c, u in zip(columns, units, strict=True) if u and same_unit(u, stated or "")
        ]
        self._columns = fitting if fitting and all(units) else columns
        return matches


def _without_scope(match: Match | None) -> Match | None:
    return match and (match[0], match[1], replace(match[2], scope=""))


def _outline(shape: bytes, name_start: int, name_end: int) -> bytes:
    """A line's shape with a 0 for each number, apart from those near the name's end."""
    near = name_end + _NEAR + 1
    before, after = _NUMERAL.sub(b"0", shape[:name_start]), _NUMERAL.sub(b"0", shape[near:])
    return b"\n".join((before, shape[name_start:near], after))
