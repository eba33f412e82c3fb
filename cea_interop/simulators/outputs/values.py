"""A value as it is printed: its number, its unit, and what casts doubt on it."""

import math
import re
from dataclasses import dataclass, replace

from cea_interop.tables.numbers import NumberReader, means_no_value
from cea_interop.tables.units import is_unit

NO_VALUE = (
    r"(?:[-+]?\*{2,}+|#{3,}+|\?{2,}+|(?i:[-+]?[qs]?nan[qs]?(?:\(\w*\))?|n/?a|null|none|nil|missing"
    r"|fail(?:ed|ure)?|error|err|undef(?:ined)?|diverged|overflow|invalid|unknown|unavailable"
    r"|aborted|indeterminate|unconverged|(?:did |could |can)?not[ _](?:be )?"
    r"(?:converged?|found|available|computed|evaluated|calculated|determined|defined))"
    r"(?!\w))"
)
INFINITE = r"[-+]?(?i:inf(?:inity)?)(?!\w)"
NUMBER_START = r"[-+−]?[.,]?\d"
NUMBER = r"[-+−]?\.?\d[\d.]*+(?:[eEdD][-+]?\d++)?+"
VALUE_START = re.compile(rf'"?(?:[$€£]?{NUMBER_START}|{NO_VALUE}|{INFINITE}|[-*]++(?![^\s,;|]))')
COMPLEX, SEVERAL = "it is a complex number", "there are several numbers"
_NO_VALUE = re.compile(NO_VALUE)
_OPENING = re.compile(r"""["']?(?:(?:np\.\w{3,9}|array|tensor)\()?(?:[(\[]{1,2} *+)?([$€£¥] ?)?""")
_PIECE = r"""[^\s,;|"'’<>()\[\]{}±×∠]{1,400}+"""
_TOKEN = re.compile(rf"{_PIECE}(?:[,'’\u00a0\u202f\u2009](?=\d){_PIECE}){{0,9}}")
_CELL = re.compile(_PIECE)
_NUMBER_AND_SUFFIX = re.compile(
    r"([-+−]?(?=[.,]?\d)(?:[\d.,'’\u00a0\u202f\u2009]*\d)?(?:\.(?!\.)(?<![.,]\d\.))?"
    r"(?:[eEdDqQ][-+−]?\d+|(?<=\d)[-+]\d{3}\b)?)(.*)"
)
_SPACED_POWER = re.compile(
    r" ?(?:[eE] ?|[x×*·] ?10(?: ?(?:\^|\*\*) ?|(?=[⁻⁰¹²³⁴-⁹])))([-+−⁻]?[\d⁰¹²³⁴-⁹]{1,3})\b(?!\.\d)"
)
_SPACED_GROUPS = re.compile(r"[-+]?\d{1,3}(?: \d{3})+(?:[.,]\d+)?(?![\w.,]*\d| +[-+]?\d)")
_IMAGINARY_PART = re.compile(
    rf"[ \t]*+[-+−±](?:[ \t]*+[-+])?[ \t]*+\(?(?:[ijIJ] ?[*·×]? ?\(?{NUMBER}"
    rf"|{NUMBER}\)? ?[*·×]? ?(?:[ij]|im|(?<=[*·×])I|(?<! )[IJ])\b(?! *=))"
    rf"|,? ++(?:j{NUMBER}|{NUMBER}[ij])(?!\w| *[=:])| ?[ij](?! *[\w=:])|[ij]\b"
    rf"| *+(?:∠|/_|[<@] *+(?={NUMBER} ?(?:°|deg\b|rad\b)))"
)
_UNIT_PIECE = r"""(?:[^\s\d,;|()\[\]=:"'<+-]|1/)(?:[^\s,;|()\[\]=:"'<]|\([^()\n]{1,12}\)){0,30}+"""
_UNIT = re.compile(
    rf"[(\[]((?:[^()\[\]\n]|\([^()\n]{{1,12}}\)){{1,30}})[)\]]"
    rf"|({_UNIT_PIECE})( {_UNIT_PIECE})?( {_UNIT_PIECE})?"
)
_GAP = re.compile(r"[ \t]*+(?:[,;|][ \t]*+)?")
_ALSO_ENGLISH = frozenset(("in", "a", "A", "us", "am", "pm", "min", "count", "second", "IN"))
_REMARK = re.compile(
    "(?i:ok|okay|pass|passed|fail|failed|converged|final|total|max|min|approx|rms|peak|yes|no|done"
    "|true|false|feasible|infeasible|each|dc|ac)"
)
_GOES_ON = re.compile(r" (?!at |for |on )\w")
_ADD_UP = frozenset(("h", "hr", "hours", "min", "minutes", "m", "ft", "feet", "lb", "°", "days"))
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_MAGNITUDE = re.compile(r" (?:k|M|G|u|n|p|[mM]eg|MEG|thousand|[mb]illion|bn)(?![\w/]| *[=:])")
_ARITHMETIC = re.compile(
    r" *+(?:[-=]{0,2}>(?<! >)|→|[*/^=x×]|[-+] |\.\.+|to ) *+[-+(]?\.?\d| \d+/\d"
)
_NEXT_NUMBER = re.compile(rf"{NUMBER}(?![\w%:/])|\*{{3,}}+|(?i:nan)\b")
_BETWEEN_VALUES = re.compile(r" ?\([^()\n]{1,30}\)(?=[,;])|,? and(?= )")
_COUNTED_NOUN = re.compile(r" ?[a-z]+s[.,)]*(?!\S)")  # the end of `1.5, 20 iterations`
_LABELLED = re.compile(r"[ \t]*+[=:]")
_LINE_END = re.compile(r"[ \t.,;|]*+(?:\n|\Z)")


@dataclass(frozen=True, slots=True)
class PrintedValue:
    """The place of a value in a text. With a `doubt`, it cannot be taken as it is."""

    start: int
    end: int
    unit: str | None = None
    doubt: str | None = None


def to_float(cell: str, numbers: NumberReader) -> float:
    """NaN for a word of failure or an overflow. Raises ValueError for what is no number."""
    if is_undefined(cell):
        return math.nan
    cell = _SPACED_POWER.sub(lambda power: "e" + power[1].translate(_SUPERSCRIPTS), cell)
    return numbers.value(cell)


def is_undefined(cell: str) -> bool:
    return (
        bool(_NO_VALUE.match(cell)) or "***" in cell or not cell.strip("-*") or means_no_value(cell)
    )


def is_complex(text: str, end: int) -> bool:
    """Whether an imaginary part or a phase follows the number that ends here."""
    return bool(_IMAGINARY_PART.match(text, end))


def ends_line(text: str, at: int) -> bool:
    return bool(_LINE_END.match(text, at))


def skip_gap(text: str, at: int) -> int:
    return gap.end() if (gap := _GAP.match(text, at)) else at


def value_at(
    text: str, at: int, stated: str | None, *, comma_divides: bool = False
) -> PrintedValue | None:
    """The value that starts here, or None for a word or nothing. `stated` is the spec's unit."""
    opening = _OPENING.match(text, at)
    start, currency = (opening.end(), opening[1]) if opening else (at, None)
    if undefined := _NO_VALUE.match(text, start):
        return PrintedValue(*undefined.span())
    listed = comma_divides or "[" in text[at:start] or "(" in text[at:start]
    if not (token := (_CELL if listed else _TOKEN).match(text, start)):
        return None
    if "***" in token[0] or (is_undefined(token[0]) and ends_line(text, token.end())):
        return PrintedValue(*token.span())
    if re.fullmatch(rf"{INFINITE}|[-+]?(?:∞|1\.#INF0*)", token[0]):
        return PrintedValue(*token.span())
    if not (parts := _NUMBER_AND_SUFFIX.fullmatch(token[0])):
        return None
    suffix, end = parts[2].rstrip(".!"), start + parts.end(1)
    if not suffix and (groups := _SPACED_GROUPS.match(text, start)):
        end = groups.end()
        if not re.search(r" 0|[.,]", groups[0]):
            return PrintedValue(start, end, doubt="it may be one number or several")
    elif "e" not in parts[1].lower() and (power := _SPACED_POWER.match(text, end)):
        suffix, end = "", power.end()
    if is_complex(text, end):
        return PrintedValue(start, end, doubt=COMPLEX)
    if (scale := _MAGNITUDE.match(text, end)) and not (stated and text.startswith(stated, end + 1)):
        return PrintedValue(start, scale.end())
    if suffix and not suffix.startswith(("+-", "+/-", "->", "..")):
        if not _is_attached_unit(suffix, stated):
            return PrintedValue(*token.span())
        unit, after = suffix, token.end()
    else:
        unit, after = unit_at(text, end, stated)
    found = PrintedValue(start, end, currency.strip() if currency else unit)
    return replace(found, doubt=_doubt(text, after, found.unit, stated))


def _is_attached_unit(suffix: str, stated: str | None) -> bool:
    """To SPICE, 3ms and 10pF are 0.003 and 1e-11, so only the spec can make them units."""
    scales = suffix[0].lower() in "fpnuµμmkgt" and suffix not in ("kg", "mm", "MPa", "GPa", "kN")
    return is_unit(suffix, stated) and bool(stated or not scales)


def unit_at(text: str, at: int, stated: str | None) -> tuple[str | None, int]:
    """The unit that follows, if one does, and its end."""
    if not (found := _UNIT.match(text, start := skip_gap(text, at))):
        return None, at
    if found[1]:
        return (found[1], found.end()) if is_unit(found[1], stated) else (None, at)
    for end in (found.end(piece) for piece in (4, 3, 2) if found[piece]):
        unit = text[start:end].rstrip(".")
        if not is_unit(unit, stated) or _LABELLED.match(text, end):
            continue
        goes_on = _GOES_ON.match(text, end)
        symbol = len(unit) == 1 and unit not in "hmgs°%"
        next_label = symbol and _NEXT_NUMBER.match(text, skip_gap(text, end))
        last = unit.rpartition(" ")[2]
        if unit == stated or not (next_label or (goes_on and last in _ALSO_ENGLISH)):
            return unit, end
    word = found[2].rstrip(".")
    alone = not text[at:start].strip() and ends_line(text, found.end(2))
    if stated and alone and word[:1].isalpha() and not _REMARK.fullmatch(word):
        return word, found.end(2)
    return None, at


def _doubt(text: str, at: int, unit: str | None, stated: str | None) -> str | None:
    """What follows a value may make it a list, a sum or a change."""
    if is_complex(text, at):
        return COMPLEX
    if _ARITHMETIC.match(text, at) or (
        unit in _ADD_UP and re.match(r" \d[\d.]* ?[a-z]", text[at : at + 20])  # 2 min 30 s
    ):
        return "more follows it"
    at = link.end() if (link := _BETWEEN_VALUES.match(text, at)) else at
    if not (other := _NEXT_NUMBER.match(text, skip_gap(text, at))):
        return None
    its_unit, end = unit_at(text, other.end(), stated)
    is_another_quantity = unit and its_unit != unit if its_unit else _COUNTED_NOUN.match(text, end)
    return None if is_another_quantity else SEVERAL
