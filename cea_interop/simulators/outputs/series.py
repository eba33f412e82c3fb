"""The values that a file has under one label, kept in bounded memory."""

import re
from array import array
from dataclasses import dataclass, replace

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.simulators.outputs.matches import Context, Match, line_around
from cea_interop.simulators.outputs.run_texts import TextBlock, printable
from cea_interop.simulators.outputs.values import to_float
from cea_interop.tables.numbers import NumberReader
from cea_interop.tables.units import same_unit

MOST_ENTRIES = 2_000_000
_ALWAYS_KEPT = 100  # entries, so that a study can be revised from `stress` to `max(stress)`
_MOST_SHOWN, _MOST_DISTINCT, _WIDEST_LINE = 8, 100, 160
_NEAR = 20_000  # characters in which other numbers show the decimal mark
_ASSIGNED = re.compile(r"[=:][ \t]*+([-+]?\d[\d.,]*\d)(?!\S)")


@dataclass(frozen=True)
class Entry:
    """One value of a series, with its `index` in it and its `start` in the file's text.

    The `value` is NaN if the simulator has none, and also if the context has a doubt.
    """

    value: float
    cell: str
    context: Context
    index: int
    file: str
    start: int
    line_number: int
    line: str

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line_number}: {self.line}"


def entry_at(block: TextBlock, match: Match, value: float = np.nan, index: int = 0) -> Entry:
    """Of a long line, only the part around the value is kept."""
    (at, end, context), text = match, block.text
    start, stop = line_around(text, at)
    first = start if stop - start <= _WIDEST_LINE else max(start, at - _WIDEST_LINE // 2)
    last = min(stop, first + _WIDEST_LINE)
    line = "…" * (first > start) + printable(text[first:last]).strip() + "…" * (last < stop)
    number = block.line_number + text.count("\n", 0, at)
    return Entry(value, text[at:end], context, index, block.file, block.offset + at, number, line)


class PrintedSeries:
    """Counts the values, and keeps the first few, the extremes, the first NaN and the `last`.

    If `keep`, or for a JSON list, it keeps MOST_ENTRIES values. `stated` is the spec's unit.
    """

    last: Entry

    def __init__(self, stated: str | None, *, keep: bool) -> None:
        self._stated, self.keep, self._values = stated, keep, array("d")
        self._first: list[Entry] = []
        self._extremes: list[Entry] = []
        self.first_nan: Entry | None = None
        self.count = self.n_nan = self.n_lists = 0
        self.has_rival = False  # another file or longer name has a series with the same end
        self.contexts: set[Context] = set()

    def extend(self, block: TextBlock, matches: list[Match]) -> None:
        contexts = {id(match[2]): match[2] for match in matches}
        if doubted := {key: c for key, old in contexts.items() if (c := self._in_unit(old)) != old}:
            matches = [(start, end, doubted.get(id(c), c)) for start, end, c in matches]
        values = _numbers(block, matches, any(c.doubt for c in (contexts | doubted).values()))

        def entry(at: int) -> Entry:
            return entry_at(block, matches[at], float(values[at]), self.count + at)

        self._first += map(entry, range(min(len(matches), _MOST_SHOWN - len(self._first))))
        self.last, is_nan = entry(len(matches) - 1), np.isnan(values)
        if is_nan.any() and not self.first_nan:
            self.first_nan = entry(int(is_nan.argmax()))
        if not is_nan.all():
            new = entry(int(np.nanargmin(values))), entry(int(np.nanargmax(values)))
            ordered = sorted((*self._extremes, *new), key=lambda item: item.value)
            self._extremes = [ordered[0], ordered[-1]]
        if len(self.contexts) < _MOST_DISTINCT:
            self.contexts.update(contexts.values())
        if any(context.in_list for context in contexts.values()):
            self.keep = True
            self.n_lists += sum(match[2].starts_list for match in matches)
        if len(self._values) == self.count:
            room = (MOST_ENTRIES if self.keep else _ALWAYS_KEPT) - self.count
            self._values.frombytes(values[:room].tobytes())
        self.count, self.n_nan = self.count + len(matches), self.n_nan + int(is_nan.sum())

    def _in_unit(self, context: Context) -> Context:
        """A value is never converted, so it must be in the spec's unit."""
        unit, stated = context.unit, self._stated
        if unit and stated and not context.doubt and not same_unit(unit, stated):
            return replace(context, doubt=f"it is given in {unit}, but the spec has {stated}")
        return context

    def state_unit(self, unit: str) -> None:
        """Take a unit that the file gives apart from the values."""
        context = self._in_unit(replace(self.last.context, unit=self.last.context.unit or unit))
        self.last = replace(self.last, context=context)

    @property
    def entries(self) -> Floats:
        """All values. Of too many, the first ones, a NaN for those left out, and the last."""
        values = np.array(self._values)
        return values if len(values) == self.count else np.append(values, [np.nan, self.last.value])

    @property
    def varies(self) -> bool:
        return bool(self._extremes) and (
            self.n_nan > 0 or self._extremes[0].value != self._extremes[1].value
        )

    @property
    def is_mixed(self) -> bool:
        """Whether the values are from several tables, lists or kinds of line, or differ in unit."""
        units, titles = {c.unit for c in self.contexts if c.unit}, {c.title for c in self.contexts}
        kinds = units, titles - {""}, {context.column for context in self.contexts}
        return self.has_rival or max(self.n_lists, *map(len, kinds)) > 1

    @property
    def samples(self) -> list[Entry]:
        """All entries of a short series, and the telling ones of a long one."""
        first = self._first if self.count <= _MOST_SHOWN else self._first[:2]
        chosen = (*first, *self._extremes, *filter(None, [self.first_nan]), self.last)
        return sorted({item.index: item for item in chosen}.values(), key=lambda item: item.index)


def _numbers(block: TextBlock, matches: list[Match], doubts: bool) -> Floats:
    """The values of the matches. One that is no number becomes NaN, and gets that as its doubt."""
    text = block.text
    cells = [text[start:end] for start, end, _ in matches]
    if not doubts and "_" not in "".join(cells):
        try:
            return np.array([*map(float, cells)])
        except ValueError:
            pass
    near = text[max(0, matches[-1][0] - _NEAR) : matches[-1][1] + _NEAR]
    numbers, values = NumberReader(cells, _ASSIGNED.findall(near)), np.full(len(cells), np.nan)
    for at, (start, end, context) in enumerate(matches):
        try:
            values[at] = np.nan if context.doubt else to_float(cells[at], numbers)
        except ValueError as error:
            matches[at] = start, end, replace(context, doubt=str(error).partition(". Say")[0])
    return values
