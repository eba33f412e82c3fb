"""The name and the unit in the heading of a column of measurements."""

import functools
import re

from cea_interop.tables.columns import folded
from cea_interop.tables.measured.times import seconds_in
from cea_interop.tables.units import is_unit, same_dimension, same_unit

_BRACKETED = re.compile(r"(.+?)([ _]*)(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])")
_SEPARATOR = re.compile(r"\s+in\s+|\s*[/,_]\s*|\s+")
_MEASURED = re.compile(r"\b(measured|meas|observed|obs|experimental|data)\b")
_SLASH = re.compile(r"_(per_)?|(?<=\d)(?=[a-z])")  # as in flow_L_s and flow_m3s
_LONGEST = 200
NO_MATCH = 3


def is_known_unit(text: str, stated: str | None = None) -> bool:
    return is_unit(text, stated) or bool(seconds_in(text)) or bool(stated and agree(text, stated))


def _is_remark(text: str) -> bool:
    return bool(_MEASURED.search(text.lower())) or not text.strip("-–")


def may_be_unit(text: str) -> bool:
    """Whether text looks like a unit, known or not."""
    looks_so = is_known_unit(text) or re.fullmatch(r"\D{1,4}|.*[/^°²³].*", text)
    return bool(looks_so) and not _is_remark(text)


def without_brackets(text: str) -> str:
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", text)


def agree(unit: str, other: str) -> bool:
    """Whether two spellings mean one unit, also `hrs` and `h`."""
    if seconds := seconds_in(unit):
        return seconds == seconds_in(other)
    return same_unit(unit, other) or (len(unit) > 3 and same_unit(unit.lower(), other))


def clear_unit(heading: str, stated: str | None) -> str | None:
    """The unit in a heading that is no output's name. In `gauge_A` and `T_min`, there is none."""
    for _, unit in splits(heading, stated):
        if unit and (may_be_unit(unit) or unit == stated):
            is_word = unit == "min" or (len(unit) < 3 and not heading.endswith(f"/{unit}"))
            if heading.endswith((")", "]")) or not is_word or same_dimension(unit, stated or ""):
                return unit
    return None


@functools.lru_cache(maxsize=4096)
def splits(heading: str, stated: str | None = None) -> list[tuple[str, str | None]]:
    """The ways to read a heading as a name and a unit: `flow (L/s)`, `flow / L/s`, `flow_L_s`."""
    if len(heading) > _LONGEST:
        return []
    if parts := _BRACKETED.fullmatch(heading):
        inner = (parts[3] or parts[4] or "").strip().removeprefix("in ")
        if is_known_unit(inner, stated) or parts[2] or parts[4]:  # v(out) is a name
            return [(parts[1], None if _is_remark(inner) else inner)]
        return []
    cuts = ((heading[: cut.start()], heading[cut.end() :]) for cut in _SEPARATOR.finditer(heading))
    spelled = ((name, _SLASH.sub("/", unit)) for name, unit in cuts if name and unit)
    return [(name, unit) for name, unit in spelled if is_known_unit(unit, stated)]


def match(heading: str, name: str, stated: str | None = None) -> tuple[int, str | None]:
    """How far a heading is from a name, from 0 to NO_MATCH, and the unit that it adds.

    Letter case comes first, since t and T are often two columns.
    """
    best: tuple[int, str | None] = NO_MATCH, None
    for stem, unit in [(heading, None), *splits(heading, stated)]:
        words = folded(stem)
        tests = (
            stem == name,
            words == folded(name),
            _MEASURED.sub("", words).strip() == folded(name),
        )
        if True in tests and tests.index(True) < best[0]:
            best = tests.index(True), unit
    return best
