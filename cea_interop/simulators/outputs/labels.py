"""Values that share a line with their name: `mass = 1.5`, `mass 1.5 kg`, `1.5 mass`."""

import re
from collections.abc import Collection
from dataclasses import replace

from cea_interop.simulators.outputs.findings import UNDEFINED, Context, Finding, Span
from cea_interop.simulators.outputs.values import (
    INFINITE,
    NO_VALUE,
    NUMBER_START,
    ends_line,
    skip_gap,
    unit_at,
    value_at,
)
from cea_interop.simulators.outputs.wording import context_after, says_when, under_heading, words_of
from cea_interop.tables.numbers import is_number
from cea_interop.tables.units import is_unit, same_unit

_REACH = 300  # of a line, on each side of a name
_NOTE = re.compile(
    r"""["'`*]{0,2}(?:([ \t]*+)[(\[]((?:[^()\[\]\n]|\([^()\n]{0,12}\)){0,40})[)\]])?"""
)
_SEPARATOR = re.compile(
    r"[ \t]*+(?P<dots>\.{2,}+|(?:\. ){2,}+|[-_]{3,}+(?= *+[-+=:.\d]))?[ \t]*+"
    r"(?:(?P<assigns>=>|=(?!=)|:=?|->|→|≈|~|(?:is|was|equals)\b:?)|(?P<divides>[,;|│]))?[ \t]*+"
)
_PHRASE = re.compile(r"[ ,/]++([^=:\n]{1,40}?) *+[=:][ \t]*+")
_LOOSE_LINK = re.compile(
    r" *+(?:(?P<dash>-(?= ?\.?\d))|=="
    r"|(?:is |has |was )?(?:now|final|value|result|updated|converged)"
    r"(?: to| is| value)?|(?P<weak>of|(?:[,;|][^,;|=:\n]{1,60}?){1,3}?[,;|](?= *+[-+]?\.?\d)))"
    r" *+[=:]? *+"
)
_NEXT_PAIR = re.compile(r"([-+]?[\d.]++(?:[eE][-+]?\d++)?) ++([^\W\d]\w?) ++[-+]?\.?\d")
_NUMBER = re.compile(r"(?<![\w.+-])[-+]?\.?\d[\d.]*+(?:[eEdD][-+]?\d++)?")
_AFTER_NUMBER = re.compile(r"[\d.] ?$")
_IS_INPUT = re.compile(r"(?: [^\s\d]\S{0,9})? ?[(\[](?:input|initial|limit|target|allowable)[)\]]")
_XML = re.compile(r"""(?:\s[^<>]{0,80}?units?=["']([^"'<>]*)["'])?[^<>]{0,80}>\s*+""")
_ANY_VALUE = rf"(?:{NUMBER_START}\S*+|\*{{4,}}+|(?!\*){NO_VALUE}|{INFINITE})"
_VALUE_FIRST = re.compile(rf"[ \t]*+({_ANY_VALUE})[ \t]++(?:(\S++)[ \t]++)?")
_PAIRS = re.compile(rf"(?:[ \t]*+{_ANY_VALUE}[ \t]++[^\W\d]\S*+){{2,}}+[ \t]*+")
_ONLY_REMARK = re.compile(r"[ \t]*+(?:[#!].*)?")
_NEXT_LINE = re.compile(r"\s{1,200}+")
_CELLS = re.compile(r"[^\s,;:|\x22]++(?: [(\[][^()\[\]]*[)\]])?")
_VALUE_HEADING = re.compile(r"(?i:value|result|final|actual|total)(?: ?[(\[](.*)[)\]])?")


class Labels:
    """Reads the places in `text` where one of the `names` stands."""

    def __init__(self, text: str, names: Collection[str]) -> None:
        self._text, self._names = text, names

    def at(self, name: Span, line: Span, stated: str | None) -> Finding | None:
        text, (start, end) = self._text, name
        before = text[max(line[0], start - _REACH) : start]
        if found := self._value_first(name, line, stated):
            return found
        if before.endswith("(") and text.startswith("=", end):  # Result(mass=1.5)
            before = before[:-1] + ", "
        if (context := context_after(before)) is None:
            return None
        if before.endswith("<") and (tag := _XML.match(text, end)):
            found = value_at(text, tag.end(), stated)
            found = found and replace(found, unit=tag[1] or found.unit, context=context)
        else:
            found = self._value_after(name, line, stated, context)
        if not found:
            return None
        context = under_heading(found.context, text, line[0], before)
        return replace(found, context=context) if context else None

    def _value_first(self, name: Span, line: Span, stated: str | None) -> Finding | None:
        """Dakota's form."""
        text = self._text
        if line[1] - line[0] > 10 * _REACH or not _VALUE_FIRST.match(text, *line):
            return None
        lone = _VALUE_FIRST.fullmatch(text, line[0], name[0])
        if lone and _ONLY_REMARK.fullmatch(text, name[1], line[1]):
            if lone[2] and lone[2] not in "=:#!" and not is_unit(lone[2], stated):
                return None
            unit = lone[2] if lone[2] and is_unit(lone[2], stated) else None
            found = value_at(lone[1].rstrip(",;"), 0, stated)
            return found and replace(found, span=lone.span(1), unit=found.unit or unit, others=())
        if not _PAIRS.fullmatch(text, *line):
            return None
        last, tokens = (
            text[slice(*line)].split()[-1],
            [*re.finditer(r"\S+", text[line[0] : name[1] + 1])],
        )
        if len(tokens) % 2 or tokens[-1][0] != text[slice(*name)]:
            return None
        if is_unit(last, stated) and last not in self._names:
            return None
        span = line[0] + tokens[-2].start(), line[0] + tokens[-2].end()
        found, after = (
            value_at(tokens[-2][0], 0, stated),
            value_at(text, skip_gap(text, name[1]), None),
        )
        if found and after and last not in self._names:
            doubt = "its value may come before or after it"
            return replace(found, span=span, doubt=doubt, others=(after.span,))
        return found and replace(found, span=span)

    def _value_after(
        self, name: Span, line: Span, stated: str | None, context: Context
    ) -> Finding | None:
        text = self._text
        note = _NOTE.match(text, name[1])
        assert note is not None
        if not (meaning := _noted(note, stated, context)):
            return None
        (context, unit), separator = meaning, _SEPARATOR.match(text, note.end())
        assert separator is not None
        at, assigns = separator.end(), separator["assigns"] or separator["dots"]
        is_unit_itself = is_unit(text[slice(*name)]) and _AFTER_NUMBER.search(
            text[max(line[0], name[0] - 3) : name[0]]
        )
        if is_unit_itself and separator["divides"]:
            return None  # the V of `5 V, 3 A`
        comma, parted = separator["divides"] == ",", separator[0] or text.startswith("***", at)
        found = value_at(text, at, stated, comma_divides=comma) if parted else None
        if found and (pair := _NEXT_PAIR.match(text, at)) and pair[2] in self._names:
            found = Finding(pair.span(1), pair[1])  # the g of `f 1.5 g 2` is no gram
        if parted and not found and not unit:
            unit, end = unit_at(text, at, stated)
            if unit and (unit == stated or len(unit) > 1 or unit in "%msgVWN"):
                found = value_at(text, skip_gap(text, end), stated, comma_divides=comma)
            unit = unit if found else None
        if not found and assigns and assigns[0] in "=:":
            found = self._without_number(at, line, stated, assigns, context)
        elif not found or (not assigns and not self._is_clear(found, line, context)):
            return self._after_phrase(note.end(), stated, context)
        elif assigns != "=":
            found = found if assigns or separator["divides"] else self._between_spaces(found, line)
            found = self._in_row(found, name, line)
        if not found or _IS_INPUT.match(text, found.span[1]):
            return None
        if unit and found.unit and not same_unit(found.unit, unit) and not found.doubt:
            return replace(found, context=context, doubt=f"it is in both {unit} and {found.unit}")
        return replace(found, unit=found.unit or unit, context=context)

    def _after_phrase(self, at: int, stated: str | None, context: Context) -> Finding | None:
        """`mass in kg = 1.5` and `mass after step 3: 1.5`, but not `mass flow = 2`."""
        text, claim = self._text, Context(context.scope, True, not context.qualified)
        if (phrase := _PHRASE.match(text, at)) and (found := value_at(text, phrase.end(), stated)):
            unit = phrase[1].removeprefix("in ")
            if is_unit(unit, stated) and (len(unit) > 1 or unit == stated or unit != phrase[1]):
                return replace(found, unit=unit, context=context)
            if says_when(phrase[1]) and phrase[1].split()[0] in ("at", "after"):
                return replace(found, context=claim)
        if (link := _LOOSE_LINK.match(text, at)) and (found := value_at(text, link.end(), stated)):
            if link["dash"]:
                return replace(found, context=claim, doubt="the dash may be its sign")
            if found.unit or not link["weak"] or (is_number(found.cell) and "." in found.cell):
                return replace(found, context=claim)
        return None

    def _without_number(
        self, at: int, line: Span, stated: str | None, assigns: str, context: Context
    ) -> Finding | None:
        text = self._text
        if words := text[at : min(line[1], at + 40)].split():
            if context.qualified:
                return None
            word = words[0]
            numbers = _NUMBER.finditer(text, at, min(line[1], at + _REACH))
            return Finding((at, at + len(word)), word, others=(*(n.span() for n in numbers),)[:3])
        # MATLAB puts the value on a later line.
        gap = _NEXT_LINE.match(text, at)
        found = gap and value_at(text, gap.end(), stated)
        if found and (found.unit or found.doubt or ends_line(text, found.span[1])):
            more = _NEXT_LINE.match(text, found.span[1])
            other = more and "\n" in more[0] and value_at(text, more.end(), stated)
            if other and ends_line(text, other.span[1]):
                return replace(found, doubt="there are several numbers", others=(other.span,))
            return found
        is_heading = assigns != "=" and gap and not gap[0].endswith("\n")
        return None if is_heading or context.qualified else Finding((at, at), UNDEFINED)

    def _is_clear(self, found: Finding, line: Span, context: Context) -> bool:
        """Without = or :, a number or a word of failure may just be part of a sentence."""
        text, end = self._text, found.span[1]
        if found.cell.endswith(":") or text[end : end + 9].lstrip(" ")[:1] in ("=", ":"):
            return False  # stress 1: 200
        if found.cell == UNDEFINED:
            is_word = text[slice(*found.span)].lower() in ("error", "err", "failure", "missing")
            is_rule = text[line[0] : line[0] + _REACH].lstrip().startswith(("**", "--", "##"))
            return not (is_word and not ends_line(text, end)) and not is_rule
        return not context.qualified or bool(found.unit) or not found.cell.isdigit()

    def _between_spaces(self, found: Finding, line: Span) -> Finding:
        text, (start, end) = self._text, found.span
        if found.doubt:
            return found
        if re.search(r"\d \d", found.cell):
            first = start, text.index(" ", start)
            return replace(found, doubt="it may be one number or several", others=(first,))
        rest = text[end : min(line[1], end + _REACH)].split()
        in_sentence = len(rest) > 1 and rest[0].isalpha() and rest[1].isalpha()
        if found.cell.isdigit() and not found.unit and in_sentence:
            return replace(found, doubt="it is part of a sentence")
        return found

    def _in_row(self, found: Finding, name: Span, line: Span) -> Finding:
        """In a labelled row, a heading such as `Value (kg)` tells the number and its unit."""
        text = self._text
        if line[1] - line[0] > _REACH or text[line[0] : name[0]].strip(' \t|"'):
            return found
        cells = [cell.span() for cell in _CELLS.finditer(text, name[1], line[1])]
        headings = _CELLS.findall(self._header_above(line))[1:]
        named = [
            (at, m) for at, text in enumerate(headings) if (m := _VALUE_HEADING.fullmatch(text))
        ]
        if len(named) != 1 or len(headings) != len(cells):
            return found
        (at, heading), strings = named[0], [text[start:end] for start, end in cells]
        units = (unit for unit in (heading[1], *strings) if unit and is_unit(unit))
        chosen = value_at(strings[at], 0, None)
        if chosen and len(cells) > 1:
            found = replace(chosen, span=cells[at])
        return replace(found, unit=found.unit or next(units, None))

    def _header_above(self, line: Span) -> str:
        """The nearest line of words without a number, in this paragraph."""
        for above in reversed(self._text[max(0, line[0] - 2000) : line[0]].split("\n")[-30:-1]):
            if not above.strip() or (words_of(above) and not re.search(r"(?<![\w^])\d", above)):
                return above
        return ""


def _noted(
    note: re.Match[str], stated: str | None, context: Context
) -> tuple[Context, str | None] | None:
    """The context and the unit, from brackets after a name. None if they make it another."""
    spaced, content = note[1], note[2]
    if content is None or content.strip() in ("-", ""):
        return context, None
    if is_unit(content, stated):
        return context, content
    if not spaced:
        return None  # Cl(f) is another quantity than Cl
    if says_when(content):
        return context, None
    if (noted := context_after(content + " ")) is None:
        return None
    if stated and not content.replace(" ", "").isalpha():
        return context, content
    return context.within(noted.scope or content), None
