"""Telling a unit from a word, and whether two spellings mean one unit. Nothing is converted."""

import functools
import math
import re
import unicodedata

Dimension = tuple[float, tuple[tuple[str, int], ...]]  # a factor, and the powers of base units

_PREFIXES = dict(zip("fpnumcdhkMGT", (-15, -12, -9, -6, -3, -2, -1, 2, 3, 6, 9, 12), strict=True))
# Those that take a prefix: spellings, factor, definition.
_METRIC = (
    ("m", 1, ""), ("g", 1, ""), ("s sec", 1, ""), ("A", 1, ""), ("K", 1, ""), ("mol", 1, ""),
    ("rad", 1, ""), ("B", 1, ""), ("Hz", 1, "1/s"), ("N", 1, "kg m/s2"), ("Pa", 1, "N/m2"),
    ("J", 1, "N m"), ("Nm", 1, "N m"), ("W", 1, "J/s"), ("Wh", 3600, "J"), ("V", 1, "W/A"),
    ("Ω ohm Ohm", 1, "V/A"), ("F", 1, "A s/V"), ("H", 1, "V s/A"), ("S", 1, "A/V"),
    ("T", 1, "V s/m2"), ("bar", 1e5, "Pa"), ("L l", 1, "dm3"), ("Ah", 3600, "A s"), ("eV", 1, ""),
    ("t", 1e3, "kg"), ("VA", 1, "W"), ("cal", 1, ""),
)  # fmt: skip
_OTHERS = (
    ("meter metre", 1, "m"), ("millimeter millimetre", 1, "mm"), ("micron", 1, "um"),
    ("gram", 1, "g"), ("kilogram", 1, "kg"), ("tonne", 1, "t"), ("second secs", 1, "s"),
    ("millisecond", 1, "ms"), ("min minute", 60, "s"), ("h hr hour", 3600, "s"),
    ("day", 86400, "s"), ("newton", 1, "N"), ("pascal", 1, "Pa"), ("megapascal", 1, "MPa"),
    ("watt", 1, "W"), ("volt", 1, "V"), ("amp ampere", 1, "A"), ("joule", 1, "J"),
    ("hertz", 1, "Hz"), ("kelvin", 1, "K"), ("radian", 1, "rad"), ("Nmm", 1, "N mm"),
    ("KHz", 1, "kHz"), ("Kg", 1, "kg"), ("Mpa", 1, "MPa"), ("Gpa", 1, "GPa"),
    ("CMS", 1, "m3/s"), ("LPS lps", 1, "L/s"),
    *((spellings, 1, "") for spellings in (
        "° deg degree", "°C degC C celsius", "°F degF", "% percent pct", "ppm", "dB", "dBm", "dBi",
        "rpm", "in inch inches", "ft foot feet", "lb lbm pound", "lbf", "kgf", "kip", "oz", "ton",
        "psi", "ksi", "atm", "mmHg", "hp", "mph", "knot", "gal", "gpm", "cfm", "BTU", "count",
        "$ USD dollar", "€ EUR euro", "£ GBP", "¥", "CHF",
    )),
    ("cfs CFS", 1, "ft3/s"),
)  # fmt: skip
_FACTOR = re.compile(r"([/*·⋅. -]*)\(?([^\W\d_]+|°[CF]?|[%$€£¥]|1(?=/))(?:\^?(-?\d))?\)?")
_LONGEST = 30
_DIMENSIONS: dict[str, Dimension] = {}


def _normalised(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip()
    text = re.sub(r"^(?:°|deg) (?=[CF]$)", "°", text)
    return text.replace("μ", "u").replace("**", "^").replace("−", "-")


def _dimension(text: str) -> Dimension | None:
    """A unit's factor and base units, or None. All that follows a slash divides, as in W/m K."""
    factor, powers, at, sign = 1.0, dict[str, int](), 0, 1
    while at < len(text):
        part = _FACTOR.match(text, at)
        if not part or (not at and part[1]) or part[2] not in _DIMENSIONS:
            return None
        sign = -1 if "/" in part[1] else sign
        power, (scale, bases), at = sign * int(part[3] or 1), _DIMENSIONS[part[2]], part.end()
        factor *= scale**power if abs(math.log10(factor)) < 100 else 1.0
        for base, times in bases:
            powers[base] = powers.get(base, 0) + times * power
    return (factor, tuple(sorted(item for item in powers.items() if item[1]))) if text else None


def _define() -> None:
    _DIMENSIONS["1"] = 1.0, ()
    for entry in (*_METRIC, *_OTHERS):
        spellings = entry[0].split()
        scale, bases = _dimension(entry[2]) or (1.0, ((spellings[0], 1),))
        for spelling in spellings:
            _DIMENSIONS[spelling] = size = entry[1] * scale, bases
            if len(spelling) > 2 or spelling == "lb":
                _DIMENSIONS.setdefault(spelling + "s", size)
            for prefix, power in _PREFIXES.items() if entry in _METRIC else ():
                _DIMENSIONS.setdefault(prefix + spelling, (size[0] * 10.0**power, bases))
    for word in ("pt", "ct", "ut", "nt", "Tt", "dt", "dT", "dV", "dL", "dH", "dS", "dF", "Tm"):
        del _DIMENSIONS[word]  # far more often a symbol


_define()
_IN_CAPITALS = {spelling.upper() for spelling in _DIMENSIONS if len(spelling) > 1}


@functools.lru_cache(maxsize=1024)
def is_unit(text: str, stated: str | None = None) -> bool:
    """Whether the text is a well-known unit, or the `stated` one."""
    if len(text) > _LONGEST:
        return text == stated
    normalised = _normalised(text)
    return bool(
        _dimension(normalised) or normalised in _IN_CAPITALS or (stated and same_unit(text, stated))
    )


@functools.lru_cache(maxsize=1024)
def same_unit(printed: str, stated: str) -> bool:
    """Whether two spellings mean one unit: N/mm^2 is MPa, and so is MPA, but MW is not mW."""
    one, other = _normalised(printed), _normalised(stated)
    size, other_size = (
        _dimension(text) if len(text) <= _LONGEST else None for text in (one, other)
    )
    if size and other_size:
        return size[1] == other_size[1] and math.isclose(size[0], other_size[0])
    return one.casefold() == other.casefold()


def same_dimension(unit: str, other: str) -> bool:
    """Whether two well-known units differ at most by a factor, as h and s do."""
    sizes = [_dimension(_normalised(text)[:_LONGEST]) for text in (unit, other)]
    return bool(sizes[0] and sizes[1] and sizes[0][1] == sizes[1][1])
