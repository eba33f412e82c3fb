"""The lines that a name's value could be in, each with a pattern that reads it."""

import json
import re
from collections.abc import Iterator, Sequence
from operator import attrgetter

from cea_interop.simulators.outputs.matches import Context, Span, line_around
from cea_interop.simulators.outputs.patterns import WINDOW, propose_pattern, series_by_pattern
from cea_interop.simulators.outputs.run_texts import OutputFile, TextBlock, lower_case
from cea_interop.simulators.outputs.series import Entry, entry_at
from cea_interop.simulators.outputs.values import COMPLEX, NUMBER
from cea_interop.tables.numbers import is_number

_MOST_LINES, _MOST_ON_A_LINE, _MOST_MENTIONS, _REACH = 16, 12, 3, 2000
_MOST_LINES_BELOW = 5
_DIVIDER = re.compile(r"[,;|\t]")
_NUMBER = re.compile(rf"(?<![^\W\d])(?<![\d.^])(?<!\d[:/]){NUMBER}(?![\d.]|[:/]\d)")
# No part of `2k` or of a complex number is its value, and a pattern converts no unit.
_NO_PATTERN_HELPS = re.compile(rf"{COMPLEX}|^its pattern|the spec has|ambiguous|^'\W?\d.*not a")
_HOW = "To use a pattern, put its entry under [simulator]."
_NO_PATTERN = "Have the simulator print one plain number."


def show_candidates(name: str, files: Sequence[OutputFile], entries: Sequence[Entry]) -> str:
    """The lines of the entries, with a pattern for each value, and what to do with them."""
    is_bare_key = re.fullmatch(r"[\w-]+", name, re.ASCII)
    key = name if is_bare_key else json.dumps(name, ensure_ascii=False)
    lines: dict[str, None] = {}
    for at, file in enumerate(files):
        own = sorted(
            (e for e in entries[-_MOST_LINES:] if e.file == file.name), key=attrgetter("start")
        )
        for block, entry in _with_blocks(file, own):
            lines[f"  {entry.place}"] = None
            if entry.context.label and entry.context.spelling and not entry.context.doubt:
                lines[f"    as a name in the spec: '{entry.context.spelling}'"] = None
            for span in _numbers(block, entry):
                if pattern := propose_pattern(file, block, span, name):
                    moved = any(series_by_pattern(pattern, f, False) for f in files[at + 1 :])
                    how = block.text[slice(*span)] + f", with {file.name} last in results" * moved
                    lines[f"    for {how}: patterns = {{{key} = '{pattern}'}}"] = None
    doubt = entries[-1].context.doubt or ""
    if unit := re.fullmatch("it is given in (.*), but the spec has .*", doubt):
        lines[f"Nothing is converted: state its limits and [units] in {unit[1]}."] = None
    elif doubt.startswith("its pattern takes"):
        lines[r"Let its group take all of the number, as (\S+) does."] = None
    else:
        lines[_HOW if any("patterns = " in line for line in lines) else _NO_PATTERN] = None
    return "\n".join(lines)


def show_mentions(name: str, files: Sequence[OutputFile]) -> str | None:
    """The last lines that have a name without a value that can be read. None if there are none."""
    words = r"[\s_-]+".join(map(re.escape, re.split(r"(?<=\w)[ _]+(?=\w)", lower_case(name))))
    pattern, entries = re.compile(rf"{words}(?![^\W\d_])"), list[Entry]()
    for block in (block for file in files for block in file.blocks()):
        found = pattern.finditer(block.lowered, block.start, block.stop + len(name))
        starts = [m.start() for m in found if not block.text[m.start() - 1 : m.start()].isalpha()]
        for start in starts[-_MOST_MENTIONS:]:
            entries += _mention(block, start, start + len(name))
        entries = entries[-2 * _MOST_MENTIONS :]
    if not entries:
        return None
    example = r"An entry of `patterns` under [simulator], such as 'weighs (\S+)', can read it."
    return show_candidates(name, files, entries).replace(_NO_PATTERN, example)


def _mention(block: TextBlock, start: int, end: int) -> Iterator[Entry]:
    """The line of a name, and the next line with numbers if it has none after the name."""
    text, context = block.text, Context(doubt="it cannot be read")
    yield entry_at(block, (start, end, context))
    line_start, line_end = line_around(text, start)
    below = not _NUMBER.search(text, end, line_end) and _NUMBER.search(text, line_end)
    if below and text.count("\n", line_end, below.start()) <= _MOST_LINES_BELOW:
        first, last = line_around(text, below.start())
        n_before = len(_DIVIDER.findall(text, line_start, start))  # go to the name's own column
        cells = [first, *(divider.end() for divider in _DIVIDER.finditer(text, first, last))]
        at = cells[: n_before + 1][-1] if n_before else min(first + start - line_start, last)
        yield entry_at(block, (at, at, context))


def _with_blocks(file: OutputFile, entries: list[Entry]) -> Iterator[tuple[TextBlock, Entry]]:
    for block in file.blocks(WINDOW) if entries else ():
        is_last = block.stop == len(block.text)
        while entries and (is_last or entries[0].start < block.offset + block.stop):
            yield block, entries.pop(0)
        if not entries:
            return


def _numbers(block: TextBlock, entry: Entry) -> list[Span]:
    """The value itself. If it is in doubt, any number on its line may be meant."""
    text, start, doubt = block.text, entry.start - block.offset, entry.context.doubt or ""
    own = [(start, start + len(entry.cell))] * is_number(entry.cell)
    if _NO_PATTERN_HELPS.search(doubt):
        return []
    if not doubt or "table ends" in doubt:
        return own
    first, end = line_around(text, start)
    first = start if own and not entry.context.column else max(first, start - _REACH)
    on_line = _NUMBER.finditer(text, first, min(end, start + _REACH))
    spans = [number.span() for number in on_line if is_number(number[0])]
    spans.sort(key=lambda span: abs(span[0] - start))
    return sorted({*own, *spans[:_MOST_ON_A_LINE]})
