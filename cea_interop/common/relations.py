"""Text such as `a <= b`, `1 <= a <= 2` or `a == 3 +- 0.1`, cut into its sides."""

import re
from dataclasses import dataclass

EXAMPLES = "'stress <= 250', '10 <= speed <= 20' or 'flow == 3 +- 0.01'"
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "±": "+-", "\u2212": "-"})
_SIGN = re.compile(r"([<>=]=?)")
_TOLERANCE = re.compile(r"(.*)\+/?-\s*([-+.\deE_]+)\s*(%?)\s*", re.DOTALL)


@dataclass(frozen=True)
class Relation:
    """A comparison, with the text of each side.

    Attributes:
        sides: Two that are equal, or two or three in rising order.
        strict: For each inequality sign, whether it excludes equality. Empty for an equality.
        turned: Whether the sides were written in falling order.
        tolerance: The number after `+-`, which is `in_percent` of the right side or absolute.
    """

    sides: tuple[str, ...]
    strict: tuple[bool, ...]
    turned: bool = False  # it was written in falling order
    tolerance: float | None = None
    in_percent: bool = False

    @property
    def is_equality(self) -> bool:
        return not self.strict

    @classmethod
    def parse(cls, text: str) -> "Relation":
        parts = [part.strip() for part in _SIGN.split(text.translate(_SIGNS))]
        sides, signs = parts[::2], parts[1::2]
        kinds = {sign[0] for sign in signs}
        if len(kinds) != 1 or len(signs) > 2 or not all(sides) or sides[0].endswith("!"):
            raise ValueError(f"write it like {EXAMPLES}")
        found = _TOLERANCE.fullmatch(sides[-1])
        if kinds != {"="}:
            if found:
                raise ValueError("only an equality takes a tolerance; for a sum, write + (-1)")
            order = -1 if kinds == {">"} else 1
            return cls(tuple(sides[::order]), tuple(len(s) == 1 for s in signs[::order]), order < 0)
        if len(signs) > 1:
            raise ValueError("an equality has two sides")
        if not found:
            return cls(tuple(sides), ())
        try:
            tolerance = float(found[2])
        except ValueError:
            raise ValueError(f"the tolerance must be a plain number, got {found[2]!r}") from None
        if not 0 < tolerance < float("inf"):
            raise ValueError("the tolerance must be above zero")
        return cls((sides[0], found[1].strip()), (), False, tolerance, bool(found[3]))
