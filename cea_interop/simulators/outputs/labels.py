"""Values that share a line with their name: `mass = 1.5`, `mass 1.5 kg`, `1.5 mass`."""

import re
from dataclasses import replace

from cea_interop.simulators.outputs.matches import Context, Match, OutputName, Span
from cea_interop.simulators.outputs.values import (
    INFINITE,
    NO_VALUE,
    NUMBER,
    NUMBER_START,
    SEVERAL,
    PrintedValue,
    ends_line,
    is_undefined,
    skip_gap,
    unit_at,
    value_at,
)
from cea_interop.simulators.outputs.wording import (
    context_after,
    is_neutral,
    under_heading,
    with_note,
)
from cea_interop.tables.units import is_unit, same_unit

_NOTE = re.compile(
    r"""["'`*]{0,2}(?:([ \t]*+)[(\[]((?:[^()\[\]\n]|\([^()\n]{0,12}\)){0,40})[)\]])?"""
)
_SEPARATOR = re.compile(
    r"[ \t]*+(?P<dots>\.{2,}+|(?:\. ){2,}+|[-_]{3,}+(?= *+[-+=:.\d]))?[ \t]*+"
    r"(?:(?P<assigns>=>|=(?!=)|:=?|->|→|≈|~|(?:is|was|equals)\b:?)|(?P<divides>[,;|│]))?[ \t]*+"
)
_PHRASE = re.compile(r"[ ,/]++([^=:\n]{1,40}?) *+[=:][ \t]*+")
_SENTENCE = re.compile(
    r" *+(?:(?P<dash>-(?= ?\.?\d))|=="
    r"|(?:is |has |was )?(?:now|final|value|result|updated|converged)"
    r"(?: to| is| value)?|(?P<weak>of|(?:[,;|][^,;|=:\n]{1,60}?){1,3}?[,;|](?= *+[-+]?\.?\d)))"
    r" *+[=:]? *+"
)
_NEXT_PAIR = re.compile(rf"({NUMBER}) ++([^\W\d]\w?) ++[-+]?\.?\d")
_IS_INPUT = re.compile(r"(?: [^\s\d]\S{0,9})? ?[(\[](?:input|initial|limit|target|allowable)[)\]]")
_XML = re.compile(r"""(?:\s[^<>]{0,80}?units?=["']([^"'<>]*)["'])?[^<>]{0,80}>\s*+""")
_ANY_VALUE = rf"(?:{NUMBER_START}\S*+|\*{{4,}}+|(?!\*){NO_VALUE}|{INFINITE})"
_VALUE_FIRST = re.compile(rf"[ \t]*+({_ANY_VALUE})[ \t]++(?:(\S++)[ \t]++)?")
_PAIRS = re.compile(rf"(?:[ \t]*+{_ANY_VALUE}[ \t]++[^\W\d]\S*+){{2,}}+[ \t]*+$", re.MULTILINE)
_ONLY_REMARK = re.compile(r"[ \t]*+(?:[#!].*)?")
_NEXT_LINE = re.compile(r"\s{1,200}+")
_CELLS = re.compile(r"[^\s,;:|\x22]++(?: [(\[][^()\[\]]*[)\]])?")
_VALUE_HEADING = re.compile(r"(?i:value|result|final|actual|total)(?: ?[(\[](.*)[)\]])?")


def labelled_value(text: str, mention: Span, line: Span, name: OutputName) -> Match | None:
    """The value that this mention of a name is the label of. `line` may be cut around it."""
    start, end = mention
    before = text[line[0] : start]
    if found := _value_first(text, mention, line, name):
        return found.start, found.end, Context(unit=found.unit, doubt=found.doubt)
    if before.endswith("(") and text.startswith("=", end):  # Result(mass=1.5)
        before = before[:-1] + ", "
    if not (context := context_after(before, text[start:end])):
        return None
    if before.endswith("<") and (tag := _XML.match(text, end)):
        found, context = value_at(text, tag.end(), name.unit), replace(context, unit=tag[1])
    else:
        found, context = _value_after(text, mention, line, name, context)
    if not found or not context or _IS_INPUT.match(text, found.end):
        return None
    if context.unit and found.unit and not same_unit(found.unit, context.unit):
        found = replace(found, doubt=f"it is in both {context.unit} and {found.unit}")
    context = replace(context, unit=found.unit or context.unit, doubt=found.doubt)
    context = under_heading(context, text, line[0])
    return (found.start, found.end, context) if context else None


def _value_first(text: str, mention: Span, line: Span, name: OutputName) -> PrintedValue | None:
    """Dakota's form, with one pair on a line or several."""
    lone = _VALUE_FIRST.fullmatch(text, line[0], mention[0])
    if lone and _ONLY_REMARK.fullmatch(text, mention[1], line[1]):
        unit = lone[2] if lone[2] and lone[2] not in "=:#!" else None
        if unit and not is_unit(unit, name.unit):
            return None
        return _cell_value(text, (lone.start(1), lone.start(1) + len(lone[1].rstrip(",;"))), unit)
    first = line[0] if text[line[0] - 1 : line[0]] in "\n" else text.rfind("\n", 0, line[0]) + 1
    if mention[0] - first > 3000 or not (pairs := _PAIRS.match(text, first)):
        return None
    last, tokens = pairs[0].split()[-1], [*re.compile(r"\S+").finditer(text, first, mention[1] + 1)]
    if len(tokens) % 2 or tokens[-1].span() != mention:
        return None
    found = _cell_value(text, tokens[-2].span())
    if last in name.units:
        return found
    if is_unit(last, name.unit):
        return None
    if found and value_at(text, skip_gap(text, mention[1]), None):
        return replace(found, doubt="its value may come before or after it")
    return found


def _cell_value(text: str, cell: Span, unit: str | None = None) -> PrintedValue | None:
    found = value_at(text[slice(*cell)], 0, None)
    return found and PrintedValue(
        cell[0] + found.start, cell[0] + found.end, found.unit or unit, found.doubt
    )


def _value_after(
    text: str, mention: Span, line: Span, name: OutputName, context: Context
) -> tuple[PrintedValue | None, Context | None]:
    note, stated = _NOTE.match(text, mention[1]), name.unit
    assert note is not None
    if not (noted := with_note(context, text[slice(*mention)], note[1], note[2], stated)):
        return None, None
    context, separator = noted, _SEPARATOR.match(text, note.end())
    assert separator is not None
    at, assigns = separator.end(), separator["assigns"] or separator["dots"]
    follows_number = re.search(r"[\d.] ?$", text[max(line[0], mention[0] - 2) : mention[0]])
    if separator["divides"] and follows_number and is_unit(text[slice(*mention)]):
        return None, None  # the V of `5 V, 3 A`
    comma, parted = separator["divides"] == ",", separator[0] or text.startswith("***", at)
    found = value_at(text, at, stated, comma_divides=comma) if parted else None
    if found and (pair := _NEXT_PAIR.match(text, at)) and pair[2] in name.units:
        found = PrintedValue(*pair.span(1))  # the g of `f 1.5 g 2` is no gram
    if parted and not found and not context.unit:
        unit, end = unit_at(text, at, stated)
        if unit and (unit == stated or len(unit) > 1 or unit in "%msgVWN"):
            found = value_at(text, skip_gap(text, end), stated, comma_divides=comma)
            context = replace(context, unit=unit if found else None)
    if not found and assigns and assigns[0] in "=:":
        return _without_number(text, at, stated, assigns, context), context
    if not found or (not assigns and not _is_value(text, found, line, context)):
        return _in_sentence(text, note.end(), name, context)
    if not (assigns or separator["divides"] or found.doubt):
        found = replace(found, doubt=_doubt_between_spaces(text, found, line))
    return found if assigns == "=" else _under_value_heading(text, found, mention, line), context


def _in_sentence(
    text: str, at: int, name: OutputName, context: Context
) -> tuple[PrintedValue | None, Context]:
    """`mass in kg = 1.5` and `mass after step 3: 1.5`, but not `mass flow = 2`."""
    label = f"{context.label or name.text} …"
    longer = replace(context, label=label, spelling="", final=not context.label)
    if (phrase := _PHRASE.match(text, at)) and (found := value_at(text, phrase.end(), name.unit)):
        unit = phrase[1].removeprefix("in ")
        if is_unit(unit, name.unit) and (len(unit) > 1 or unit == name.unit or unit != phrase[1]):
            return found, replace(context, unit=unit)
        if phrase[1].startswith(("at ", "after ")) and is_neutral(phrase[1]):
            return found, longer
    if (link := _SENTENCE.match(text, at)) and (found := value_at(text, link.end(), name.unit)):
        if link["dash"]:
            return replace(found, doubt="the dash may be its sign"), longer
        if found.unit or not link["weak"] or "." in text[found.start : found.end]:
            return found, longer
    return None, context


def _without_number(
    text: str, at: int, stated: str | None, assigns: str, context: Context
) -> PrintedValue | None:
    """After `=` or `:` comes a word, or the end of the line."""
    if word := re.compile(r"\S{1,40}").match(text, at):
        return None if context.label else PrintedValue(*word.span())
    gap = _NEXT_LINE.match(text, at)  # MATLAB puts the value on a later line
    found = gap and value_at(text, gap.end(), stated)
    if found and (found.unit or found.doubt or ends_line(text, found.end)):
        more = _NEXT_LINE.match(text, found.end)
        other = more and "\n" in more[0] and value_at(text, more.end(), stated)
        return replace(found, doubt=SEVERAL) if other and ends_line(text, other.end) else found
    is_heading = assigns != "=" and gap and not gap[0].endswith("\n")
    return None if is_heading or context.label else PrintedValue(at, at)


def _is_value(text: str, found: PrintedValue, line: Span, context: Context) -> bool:
    """Without `=` or `:`, a number or a word of failure may just be part of a sentence."""
    cell, end = text[found.start : found.end], found.end
    if cell.endswith(":") or text[end : end + 9].lstrip(" ")[:1] in ("=", ":"):
        return False  # stress 1: 200
    if is_undefined(cell):
        is_word = cell.lower() in ("error", "err", "failure", "missing")
        is_rule = text[slice(*line)].lstrip().startswith(("**", "--", "##"))
        return not (is_word and not ends_line(text, end)) and not is_rule
    return not context.label or bool(found.unit) or not cell.isdigit()


def _doubt_between_spaces(text: str, found: PrintedValue, line: Span) -> str | None:
    cell, rest = text[found.start : found.end], text[found.end : line[1]].split()
    if re.search(r"\d \d", cell):
        return "it may be one number or several"
    in_sentence = len(rest) > 1 and rest[0].isalpha() and rest[1].isalpha()
    return "it is part of a sentence" if cell.isdigit() and not found.unit and in_sentence else None


def _under_value_heading(text: str, found: PrintedValue, mention: Span, line: Span) -> PrintedValue:
    """In a labelled row, a heading such as `Value (kg)` tells the number and its unit."""
    if text[line[0] : mention[0]].strip(' \t|"'):
        return found
    above = reversed(text[max(0, line[0] - 2000) : line[0]].split("\n")[-30:-1])
    wordy = (a for a in above if not a.strip() or not re.search(r"(?<![\w^])\d|^\W+$", a))
    headings = [*map(_VALUE_HEADING.fullmatch, _CELLS.findall(next(wordy, ""))[1:])]
    cells = [*_CELLS.finditer(text, mention[1], line[1])]
    named = [(heading, cell) for heading, cell in zip(headings, cells, strict=False) if heading]
    if len(named) != 1 or len(headings) != len(cells):
        return found
    units = (unit for unit in (named[0][0][1], *(c[0] for c in cells)) if unit and is_unit(unit))
    found = (len(cells) > 1 and _cell_value(text, named[0][1].span())) or found
    return replace(found, unit=found.unit or next(units, None))
