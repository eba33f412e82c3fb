"""The last value in a printed table's column."""

import bisect
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from cea_interop.simulators.outputs.findings import UNDEFINED, Finding, Span, line_around
from cea_interop.simulators.outputs.table_headers import (
    HAS_NUMBER,
    divisions,
    is_words,
    meaning_of,
    units_below,
)
from cea_interop.simulators.outputs.table_rows import (
    RULE,
    SPACES,
    VALUE_START,
    Ending,
    Rows,
    cells_of,
)
from cea_interop.simulators.outputs.values import is_undefined, value_at
from cea_interop.simulators.outputs.wording import PARTS, STEPS, words_of
from cea_interop.tables.units import is_unit

_LONGEST_HEADER, _MOST_HEADER_LINES = 1 << 20, 24
_LISTED = re.compile(r" *+[a-z][a-z ]*+\(([^()]++)\) for set (\S+) and time")  # CalculiX
_FOOTERS = frozenset(("total", "sum", "mean", "average", "avg", "max", "min", "elapsed", "cpu"))


@dataclass
class _Table:
    """`headings` and the `cells` of the last row, or of the `rival` for that place."""

    headings: list[Span]
    cells: list[Span]
    units: list[str] = field(default_factory=list)
    rival: list[Span] = field(default_factory=list)
    doubt: str | None = None
    undefined: Span | None = None
    scope: str = ""
    fits: bool = True


class TableColumns:
    """Reads the places in `text` where one of the `names` may head a column."""

    def __init__(self, text: str, names: Collection[str]) -> None:
        self._text, self._names = text, frozenset(names)
        self._tables: dict[Span, _Table | None] = {}

    def at(self, name: Span, line: Span, stated: str | None, stop: int) -> Finding | None:
        """The table ends before `stop`."""
        if line not in self._tables:
            self._tables[line] = self._table(line, stop)
        if not (table := self._tables[line]):
            return None
        text, at = self._text, bisect.bisect(table.headings, (name[0], len(self._text))) - 1
        if at < 0 or not name[1] <= table.headings[at][1] < table.headings[at][0] + 300:
            return None
        before, after = text[table.headings[at][0] : name[0]], text[name[1] : table.headings[at][1]]
        if not (meaning := meaning_of(before, after.rstrip(":"), stated)):
            return None
        context, unit = meaning
        if table.units and not unit and is_unit(table.units[at], stated):
            unit = table.units[at]
        found = Finding((0, 0), UNDEFINED, unit, context.within(table.scope), header=line)
        if table.undefined:
            return replace(found, span=table.undefined)
        if not table.fits:
            if text[slice(*name)] not in self._names:  # more likely a title
                found = replace(found, context=replace(context, qualified=True))
            near = table.cells[max(0, at - 1) : at + 3] or table.cells[-1:]
            others = (*near[1:], *table.rival[at : at + 1])
            return replace(found, span=near[0], others=others, cell="", doubt=table.doubt)
        span = table.cells[at] if at < len(table.cells) else (table.cells[-1][1],) * 2
        cell = text[slice(*span)]
        if not is_undefined(cell):
            value = value_at(cell, 0, stated)
            clear = value and not value.doubt and (value.unit or value.span[1] == len(cell))
            unit, cell = (value.unit or unit, value.cell) if value and clear else (unit, cell)
            found = replace(found, cell=cell, unit=unit)
        others = tuple(table.rival[at : at + 1] or table.rival[-1:])
        return replace(found, span=span, doubt=table.doubt, others=others)

    def _lines(self, start: int, stop: int) -> Iterator[Span]:
        while start < stop:
            yield (line := line_around(self._text, start))
            start = line[1] + 1

    def _strings(self, spans: Sequence[Span]) -> list[str]:
        return [self._text[start:end] for start, end in spans]

    def _table(self, header: Span, stop: int) -> _Table | None:
        text = self._text
        if header[1] - header[0] > _LONGEST_HEADER:
            return None
        if listed := _LISTED.match(text, *header):
            return self._listed(listed, header, stop)
        if not is_words(text, header):
            return None
        below: list[Span] = []  # units, or more of the header
        for count, line in enumerate(self._lines(header[1] + 1, stop)):
            content = text[slice(*line)].lstrip()
            if count > _MOST_HEADER_LINES:
                return None
            if RULE.match(content) or content.startswith("ZONE"):
                continue
            if content.startswith("#") and (HAS_NUMBER.search(content) or len(below) > 0):
                continue
            if HAS_NUMBER.search(content) or self._is_failed_row(content):
                return self._with_rows(header, below, line, stop)
            below.append(line)
        return self._without_rows(header) if stop == len(text) and len(below) < 2 else None

    def _is_failed_row(self, content: str) -> bool:
        return all(map(VALUE_START.match, re.split(r"[\s,;|]+", content.strip(" \t,;|"))))

    def _with_rows(self, header: Span, below: list[Span], first: Span, stop: int) -> _Table | None:
        text, ways = self._text, [*divisions(self._text, header, self._names)]
        if not ways:
            return None
        if wrapped := self._wrapped(header, below, first, stop):
            return wrapped
        for divider, headings in ways:
            row = cells_of(text, first, divider)
            while len(row) > len(headings) and row[-1][0] == row[-1][1]:
                row.pop()
            # pandas and R give the index no heading.
            indexed = divider == SPACES and [c[1] - first[0] for c in row[1:]] == [
                c[1] - header[0] for c in headings
            ]
            units = units_below(self._text, below, divider, headings)
            if units is None or not (indexed or len(row) == len(headings)):
                continue
            if divider == SPACES and not self._is_row(header, headings, first, row):
                return None
            ending = Rows(text, self._strings(headings), first, divider, stop).ending()
            return self._ended(_Table(headings, [], units), first, ending, divider, indexed)
        divider, headings = ways[0]
        cells = self._strings(cells_of(text, first, divider))
        numbers = [cell for cell in cells if cell]
        if len(headings) < 2 or not numbers or not all(map(VALUE_START.match, numbers)):
            return None
        if any(len(cells_of(text, line, divider)) == len(cells) != len(headings) for line in below):
            return None  # a title, above another header
        last = Rows(text, (), first, divider, stop).ending().last
        doubt = "the table's rows do not fit its header"
        rival = cells_of(text, first, divider) if below and first != last else []
        return _Table(headings, cells_of(text, last, divider), [], rival, doubt, fits=False)

    def _is_row(self, header: Span, headings: list[Span], first: Span, row: list[Span]) -> bool:
        """`Elapsed 12.5` under two words makes no table."""
        cells, names = self._strings(row), self._strings(headings)
        if any("=" in cell for cell in cells) or (cells[0].endswith(":") and cells[0][0].isalpha()):
            return False
        if all(map(VALUE_START.match, cells)):
            return True
        if len(self._names.intersection(names)) > 1 or names[0].lower() in STEPS | PARTS:
            return True
        opens = self._text[max(0, header[0] - 2) : header[0]] in ("", "\n", "\n\n")
        if opens and not (_FOOTERS | STEPS).intersection(words_of(" ".join(cells))):
            return True
        return bool(re.search(r"\S(?:  |\t)|\n *[-=]{3}", self._text[header[0] : first[0]]))

    def _ended(
        self, table: _Table, first: Span, ending: Ending, divider: str, indexed: bool
    ) -> _Table:
        text = self._text
        table.cells = cells_of(text, ending.last, divider)[indexed:]
        labels = [
            next(filter(None, self._strings(cells_of(text, line, divider))), "")
            for line in (first, ending.last)
        ]
        title = words_of(next(filter(None, self._strings(table.headings))))
        if ending.broken:
            table.undefined = ending.rival
        elif ending.rival:
            table.rival = cells_of(text, ending.rival, divider)[indexed:]
            table.doubt = "it is not clear where the table ends"
        elif labels[0] != labels[1]:
            stems = [[] if VALUE_START.match(label) else words_of(label) for label in labels]
            named_apart = stems[0] != stems[1] and title not in (["status"], ["state"])
            if named_apart or PARTS.intersection(title):
                table.rival = cells_of(text, first, divider)[indexed:]
                table.doubt = "the table's rows are different things, not steps"
        if PARTS.intersection(title):
            table.scope = " ".join(title)
        return table

    def _wrapped(self, header: Span, below: list[Span], first: Span, stop: int) -> _Table | None:
        """A header of several lines, with as many lines for each row, as HSPICE writes."""
        text, block = self._text, [header, *below]
        while len(block) < _MOST_HEADER_LINES and block[0][0]:
            above = line_around(text, block[0][0] - 1)
            if above[1] - above[0] > 1000 or not is_words(text, above):
                break
            block.insert(0, above)
        if len(block) == 1:
            return None
        rows: list[Span] = []
        for line in self._lines(first[0], stop):
            if len(rows) == 2 * len(block) or not VALUE_START.match(text[slice(*line)].lstrip()):
                break
            rows.append(line)
        widths = [len(text[slice(*line)].split()) for line in rows]
        for top in range(min(block.index(header) + 1, len(block) - 1)):
            lines = block[top:]
            shape = [len(text[slice(*line)].split()) for line in lines]
            if shape != widths[: len(lines)]:
                continue
            if len(set(shape)) == 1 and not self._wraps_evenly(header, lines):
                continue
            form = "".join(
                rf"(?:[ \t]*+(?={VALUE_START.pattern})\S++){{{n}}}[ \t]*+$\n?" for n in shape
            )
            run = re.compile(rf"(?:{form})++", re.MULTILINE).match(text, first[0], stop)
            if not run:
                return None
            line, after = line_around(text, run.end() - 1), line_around(text, run.end())
            if after != line and re.fullmatch(r"[-+.\deE* \t]*\d *", text[slice(*after)]):
                return _Table(cells_of(text, header, SPACES), [], undefined=after)  # cut off
            for _ in lines[lines.index(header) + 1 :]:
                line = line_around(text, line[0] - 1)
            return _Table(cells_of(text, header, SPACES), cells_of(text, line, SPACES))
        return None

    def _wraps_evenly(self, header: Span, lines: list[Span]) -> bool:
        """Lines of equal width may also be a title or units, and a header with ordinary rows."""
        words = [self._text[slice(*line)].split() for line in lines]
        if header == lines[-1] or units_below(
            self._text, lines[-1:], SPACES, cells_of(self._text, header, SPACES)
        ):
            return False
        return words[-1][-1] in ("temper", "alter#") or all(map(self._names.intersection, words))

    def _without_rows(self, header: Span) -> _Table | None:
        """A header at the very end: the run gave no result."""
        _, headings = next(divisions(self._text, header, self._names), (SPACES, []))
        names = self._strings(headings)
        ruled = len(re.findall(r"-{3,}", self._text[header[1] :])) == len(names)
        known = names and (names[0].lower() in STEPS or len(self._names.intersection(names)) > 1)
        return (
            _Table(headings, [], undefined=header) if len(names) > 1 and (ruled or known) else None
        )

    def _listed(self, listed: re.Match[str], header: Span, stop: int) -> _Table | None:
        """The components in brackets are the last cells of each row."""
        text, headings = self._text, cells_of(self._text, listed.span(1), ",")
        block = re.compile(r"\s*\n((?: *+[-\d*N].*+\n?)++)").match(text, header[1], stop)
        if not block:
            return None
        first, last = (
            [
                c
                for c in cells_of(text, line_around(text, at), SPACES)
                if VALUE_START.match(text, c[0])
            ]
            for at in (block.start(1), block.end(1) - 1)
        )
        if min(len(first), len(last)) < len(headings):
            return None
        table = _Table(headings, last[-len(headings) :], scope=listed[2])
        if first != last:
            table.rival, table.doubt = first[-len(headings) :], "the set has several rows"
        return table
