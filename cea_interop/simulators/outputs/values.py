"""A value as it is printed after a label: the number, its unit, and what casts doubt on it."""

import re
from dataclasses import replace

from cea_interop.simulators.outputs.findings import UNDEFINED, Finding, Span
from cea_interop.tables.numbers import means_no_value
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
_NO_VALUE = re.compile(NO_VALUE)
_OPENING = re.compile(r"""["']?(?:(?:np\.\w{3,9}|array|tensor)\()?(?:[(\[]{1,2} *+)?([$€£¥] ?)?""")
_PIECE = r"""[^\s,;|"'’<>()\[\]{}±×]{1,400}+"""
_TOKEN = re.compile(rf"{_PIECE}(?:[,'’\u00a0\u202f\u2009](?=\d){_PIECE}){{0,9}}")
_CELL = re.compile(_PIECE)
_NUMBER = re.compile(
    r"([-+−]?(?=[.,]?\d)(?:[\d.,'’\u00a0\u202f\u2009]*\d)?(?:\.(?!\.)(?<![.,]\d\.))?"
    r"(?:[eEdDqQ][-+−]?\d+|(?<=\d)[-+]\d{3}\b)?)(.*)"
)
_SPACED_POWER = re.compile(
    r" ?(?:[eE] ?|[x×*·] ?10(?: ?(?:\^|\*\*) ?|(?=[⁻⁰¹²³⁴-⁹])))([-+−⁻]?[\d⁰¹²³⁴-⁹]{1,3})\b(?!\.\d)"
)
_SPACED_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?(?![\w.,]*\d| +[-+]?\d)")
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
_ARITHMETIC = re.compile(r" *+(?:[-=]{0,2}>(?<! >)|→|[*/^=x×]|[-+] |\.\.+|to ) *+(?=[-+(]?\.?\d)")
_NEXT_NUMBER = re.compile(r"[-+−]?\.?\d[\d.]*+(?:[eEdD][-+]?\d+)?+(?![\w%:/])|\*{3,}+|(?i:nan)\b")
_WORD = re.compile(r" ?([^\W\d]\S*)")
_LABELLED = re.compile(r"[ \t]*+[=:]")
_LINE_END = re.compile(r"[ \t.,;|]*+(?:\n|\Z)")
_MOST_OTHERS = 5


def is_undefined(cell: str) -> bool:
    return (
        bool(_NO_VALUE.match(cell)) or "***" in cell or not cell.strip("-*") or means_no_value(cell)
    )


def ends_line(text: str, at: int) -> bool:
    return bool(_LINE_END.match(text, at))


def skip_gap(text: str, at: int) -> int:
    return gap.end() if (gap := _GAP.match(text, at)) else at


def value_at(
    text: str, at: int, stated: str | None, *, comma_divides: bool = False
) -> Finding | None:
    """None if a word or nothing is there. `stated` is the spec's unit."""
    opening = _OPENING.match(text, at)
    start, currency = (opening.end(), opening[1]) if opening else (at, None)
    if undefined := _NO_VALUE.match(text, start):
        return Finding(undefined.span(), UNDEFINED)
    listed = comma_divides or "[" in text[at:start] or "(" in text[at:start]
    if not (token := (_CELL if listed else _TOKEN).match(text, start)):
        return None
    if "***" in token[0] or (is_undefined(token[0]) and ends_line(text, token.end())):
        return Finding(token.span(), UNDEFINED)
    if re.fullmatch(rf"{INFINITE}|[-+]?(?:∞|1\.#INF0*)", token[0]):
        return Finding(token.span(), token[0])
    if not (parts := _NUMBER.fullmatch(token[0])):
        return None
    cell, suffix, end = parts[1], parts[2].rstrip(".!"), start + parts.end(1)
    doubt = None
    if not suffix and (groups := _SPACED_GROUPS.match(text, start)):
        cell, end = groups[0], groups.end()
        if not re.search(r" 0|[.,]", cell):
            doubt = "it may be one number or several"
    elif "e" not in cell.lower() and (power := _SPACED_POWER.match(text, end)):
        cell, suffix, end = f"{cell}e{power[1].translate(_SUPERSCRIPTS)}", "", power.end()
    found = Finding((start, end), cell, currency and currency.strip())
    if doubt:
        return replace(found, doubt=doubt, others=(token.span(),))
    if _MAGNITUDE.match(text, end) and not (stated and text.startswith(stated, end + 1)):
        shown = text[start : end + 12].split()[:2]
        return Finding((start, end), " ".join(shown))
    if suffix and not suffix.startswith(("+-", "+/-", "->", "..")):
        if not _is_attached_unit(suffix, stated):
            return Finding(token.span(), token[0])
        return _with_rivals(replace(found, unit=suffix), text, token.end(), stated)
    unit, end = unit_at(text, end, stated)
    return _with_rivals(replace(found, unit=found.unit or unit), text, end, stated)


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


def _with_rivals(found: Finding, text: str, end: int, stated: str | None) -> Finding:
    """Further numbers make it a list, a sum or a change, unless they count something else."""
    if arithmetic := _ARITHMETIC.match(text, end):
        other = _NEXT_NUMBER.match(text, arithmetic.end())
        return replace(found, doubt="more follows it", others=(other.span(),) if other else ())
    if re.match(r" \d+/\d", text[end : end + 9]) or (
        found.unit in _ADD_UP and re.match(r" \d[\d.]* ?[a-z]", text[end : end + 20])
    ):
        return replace(found, doubt="more follows it")  # 3 1/2, or 2 min 30 s
    others: list[Span] = []
    while len(others) < _MOST_OTHERS and (other := _NEXT_NUMBER.match(text, skip_gap(text, end))):
        unit, end = unit_at(text, other.end(), stated)
        if (found.unit and unit and unit != found.unit) or (not unit and _counts(text, end)):
            break
        others.append(other.span())
    if not others:
        return found
    return replace(found, doubt="there are several numbers", others=tuple(others))


def _counts(text: str, at: int) -> bool:
    """As the 20 of `1.5, 20 iterations` does."""
    word = _WORD.match(text, at)
    return bool(word and word[1].islower() and word[1].rstrip(".,)").endswith("s"))
