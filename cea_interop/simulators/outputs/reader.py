"""Choosing among the findings for each name, or saying why there is no clear choice."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from cea_interop.simulators.outputs.findings import UNDEFINED, Finding, Span, line_around
from cea_interop.simulators.outputs.patterns import by_pattern, propose_pattern
from cea_interop.simulators.outputs.search import Search, plain_text
from cea_interop.tables.numbers import NumberReader, could_show, is_number, possible_values
from cea_interop.tables.units import same_unit

_MOST_SHOWN, _WIDEST_LINE = 6, 160
_ASSIGNED = re.compile(r"[=:][ \t]*+([-+]?\d[\d.,]*\d)(?!\S)")
_TAIL = 20_000  # characters in which other numbers show the decimal mark


class UnclearOutputError(ValueError):
    """The text has no one clear value for an output. The message says how to settle it."""


@dataclass(frozen=True)
class Reading:
    """A value, and the file and line that it came from."""

    value: float
    file: str
    line_number: int
    line: str


def read_outputs(
    texts: Mapping[str, str],
    names: Sequence[str],
    patterns: Mapping[str, str],
    units: Mapping[str, str],
) -> dict[str, Reading]:
    """From texts by file name. A name that they do not have is left out."""
    texts = {file: plain_text(text) for file, text in texts.items()}
    stated = {name: units.get(name) or None for name in names}
    searches = {
        file: Search(text, stated) for file, text in texts.items() if stated.keys() - patterns
    }
    chosen: dict[str, tuple[str, Finding]] = {}
    for name in names:
        choice = _Choice(name, stated[name], texts)
        found = choice.by_pattern(patterns[name]) if name in patterns else choice.among(searches)
        if found:
            chosen[name] = found
    readings = {}
    for name, (file, finding) in chosen.items():
        cells = [other.cell for its_file, other in chosen.values() if its_file == file]
        try:
            value = NumberReader(cells, _other_numbers(texts[file], finding)).value(finding.cell)
        except ValueError as error:
            cause = str(error).partition(". Say")[0]
            advice = "Have the simulator print a plain number."
            raise _Choice(name, None, texts).unclear(cause, [(file, finding)], advice) from None
        readings[name] = Reading(value, file, *_line_at(texts[file], finding.span))
    return readings


def _other_numbers(text: str, finding: Finding) -> Iterator[str]:
    """Those that may show what a comma in the finding means."""
    if "," not in finding.cell:
        return
    if finding.header:
        yield from re.split(r"[\s;|]+", text[finding.header[1] : finding.span[1]][-_TAIL:])
    yield from _ASSIGNED.findall(text[-_TAIL:])


def _line_at(text: str, span: Span) -> tuple[int, str]:
    """Its number, and the line, or of a long one the part around the span."""
    start, end = line_around(text, span[0])
    number = text.count("\n", 0, start) + 1
    if end - start <= _WIDEST_LINE:
        return number, text[start:end]
    first = max(start, span[0] - _WIDEST_LINE // 2)
    last = min(end, first + _WIDEST_LINE)
    return number, "…" * (first > start) + text[first:last] + "…" * (last < end)


def _agree(one: Finding, other: Finding) -> bool:
    """Whether one is the other, perhaps with fewer digits."""
    if one.doubt or other.doubt or not (is_number(one.cell) and is_number(other.cell)):
        return one.cell == other.cell == UNDEFINED
    coarse, fine = sorted((one.cell, other.cell), key=len)
    values = possible_values(fine)
    return any(
        could_show(coarse, value) and math.isclose(value, shown, rel_tol=1e-3)
        for value in values
        for shown in possible_values(coarse)
    )


class _Choice:
    """For one name, with the unit that the spec has `stated` for it."""

    def __init__(self, name: str, stated: str | None, texts: Mapping[str, str]) -> None:
        self._name, self._stated, self._texts = name, stated, texts

    def by_pattern(self, pattern: str) -> tuple[str, Finding] | None:
        for file, text in reversed([*self._texts.items()]):
            if found := by_pattern(pattern, text):
                if found.doubt:
                    advice = r"Let its group take all of the number, as (\S+) does."
                    raise self.unclear(found.doubt, [(file, found)], advice)
                return file, found
        return None

    def among(self, searches: Mapping[str, Search]) -> tuple[str, Finding] | None:
        by_file = {file: search.findings(self._name) for file, search in searches.items()}
        exact = {
            file: found
            for file, found in by_file.items()
            if any(not item.context.qualified or item.context.final for item in found)
        }
        chosen = [(f, self._in_file(f, found)) for f, found in (exact or by_file).items() if found]
        if not chosen:
            return None
        last = chosen[-1][1]
        if last.cell != UNDEFINED and not all(_agree(last, other) for _, other in chosen[:-1]):
            raise self.unclear("the files differ", chosen)
        return (
            chosen[-1]
            if last.cell == UNDEFINED
            else max(chosen[::-1], key=lambda c: len(c[1].cell))
        )

    def _in_file(self, file: str, found: list[Finding]) -> Finding:
        direct = [item for item in found if not item.context.qualified]
        last = (direct or found)[-1]
        claims = [
            item
            for item in found
            if direct and item.context.qualified and item.context.final
            if item.span > last.span or self._in_same_object(file, item)
        ]
        if (claims[-1] if claims else last).cell == UNDEFINED and not last.doubt:
            return claims[-1] if claims else last
        earlier = (direct or found)[:-1]
        rivals = {item.context.scope: item for item in earlier if self._competes(item, last)}
        competing = [i for i in (*rivals.values(), *claims[-1:]) if not _agree(i, last)]
        shown = [(file, item) for item in (*competing, last)]
        if last.doubt or competing:
            raise self.unclear(last.doubt or "the lines differ", shown)
        if not is_number(last.cell) and not math.isinf(_value_or_nan(last.cell)):
            shown = [(file, item) for item in (*earlier[-1:], last)]
            raise self.unclear(f"{last.cell!r:.40} is not a number", shown)
        return self._in_unit(file, last, earlier)

    def _in_same_object(self, file: str, finding: Finding) -> bool:
        """The keys of a JSON object have no order."""
        before = self._texts[file][max(0, finding.span[0] - 20) : finding.span[0]]
        return bool(re.search(r"""["']\s*:\s*$""", before))

    def _competes(self, earlier: Finding, last: Finding) -> bool:
        """A plain or final value follows on any earlier one. Others only on their like."""
        mine, other = last.context, earlier.context
        if last.header and last.header == earlier.header:
            return not (self._stated and last.unit and earlier.unit)
        if mine.scope == other.scope or (mine.qualified and mine.final):
            return False
        return bool(mine.scope) and not (mine.final and not other.final)

    def _in_unit(self, file: str, last: Finding, earlier: list[Finding]) -> Finding:
        """A value is never converted, so it must be in the spec's unit."""
        if not last.unit:
            return last
        if self._stated and not same_unit(last.unit, self._stated):
            fitting = [i for i in earlier if i.unit and same_unit(i.unit, self._stated)][-1:]
            if (
                fitting
                and last.header
                and fitting[0].header == last.header
                and not fitting[0].doubt
            ):
                return fitting[0]
            cause = f"it is given in {last.unit}, but the spec has {self._stated}"
            if fitting:
                raise self.unclear(cause, [(file, fitting[0]), (file, last)])
            advice = f"Nothing is converted: state its limits and [units] in {last.unit}."
            raise self.unclear(cause, [(file, last)], advice)
        previous = next((i for i in earlier[::-1] if i.context.scope == last.context.scope), last)
        if not self._stated and previous.unit and not same_unit(previous.unit, last.unit):
            cause = f"it is given in {previous.unit} and in {last.unit}, and [units] has neither"
            raise self.unclear(cause, [(file, previous), (file, last)])
        return last

    def unclear(
        self, cause: str, findings: Sequence[tuple[str, Finding]], advice: str | None = None
    ) -> UnclearOutputError:
        """Without `advice`, each reading is shown with the pattern that takes it."""
        places = [
            (file, span, item.header)
            for file, item in findings
            for span in (item.span, *item.others)
        ]
        order = [*self._texts]
        places.sort(key=lambda place: (order.index(place[0]), place[1]))
        key = (
            self._name
            if re.fullmatch(r"[\w-]+", self._name, re.A)
            else json.dumps(self._name, ensure_ascii=False)
        )
        lines, proposed = [f"no clear value for {self._name}: {cause}"], False
        for file, span, header in places[-_MOST_SHOWN:]:
            text = self._texts[file]
            number, line = _line_at(text, span)
            printable = "".join(c if c.isprintable() else " " for c in line).strip()
            if (shown := f"  {file}, line {number}: {printable}") not in lines:
                lines.append(shown)
            cell = text[slice(*span)]
            if (
                advice
                or not is_number(cell)
                or not (pattern := propose_pattern(text, span, header))
            ):
                continue
            later = (self._texts[other] for other in order[order.index(file) + 1 :])
            moved = any(by_pattern(pattern, other) for other in later)
            how = f"for {cell}, with {file} last in results" if moved else f"for {cell}"
            lines.append(f"    {how}: patterns = {{{key} = '{pattern}'}}")
            proposed = True
        if proposed:
            advice = "Put the entry for the right one under [simulator]."
        return UnclearOutputError(
            "\n".join([*lines, advice or "Have the simulator print one plain number."])
        )


def _value_or_nan(cell: str) -> float:
    try:
        return NumberReader().value(cell)
    except ValueError:
        return math.nan
