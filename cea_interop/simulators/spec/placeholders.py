"""Placeholders such as `{{width}}`, `{{width:.3f}}` and `{{-width/2:8.3f}}`."""

import difflib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from cea_interop.common.checks import unknown_name
from cea_interop.common.formulas import Formula
from cea_interop.space.printed_axis import Precision

FIELD = 20  # characters: all that CalculiX, Abaqus and much other Fortran read of a number
DEFAULT_PRECISION = Precision(14)  # -1.2345678901234e-05 fills the field
_OPENING = r"\{\{(?P<body>[^{}:\n]+)(?::(?P<format>[^{}\n]*))?\}"
DOUBLE_BRACES = re.compile(_OPENING + r"\}")
HALF_CLOSED = re.compile(_OPENING + r"(?!\s*[{},])")  # {{a}, {b}} is a matrix
# Python's format specification.
FORMAT = re.compile(
    r"(?P<flags>(?:.?[<>=^])?[-+ ]?z?#?0?)(?P<width>\d*)(?P<grouping>[,_]?)"
    r"(?:\.(?P<precision>\d+))?(?P<type>[a-zA-Z%]?)"
)
_WORD = re.compile(r"[^\W\d][\w.]*")
_WHOLE_WORD = re.compile(r"(?<![\w.])[^\W\d]")  # not the e of 1e5
_BRACKETS = re.compile(r"\([^)]*|\[[^\]]*")
_KEEP_INTEGERS = ("+", "*", "neg", "abs", "min", "max", "sum")


class UnwritableValueError(ValueError):
    """A placeholder has no finite value at some point, or one that its format cannot hold."""


@dataclass(frozen=True)
class Placeholder:
    """A name or a formula with its Python format, which may be empty. `text` has the braces."""

    text: str
    formula: Formula
    format: str

    @property
    def name(self) -> str | None:
        """The name that stands alone in it, or None for a formula."""
        return self.formula.tree if isinstance(self.formula.tree, str) else None

    @property
    def width(self) -> float:
        """The most characters that its format allows."""
        parts = FORMAT.fullmatch(self.format)
        if not parts or not parts["width"]:
            return math.inf
        # A zero-padded id, as in case{{id:03d}}, makes a name and no field.
        return math.inf if self.name == "id" and "0" in parts["flags"] else int(parts["width"])

    @property
    def precision(self) -> Precision:
        """What its format keeps of a float."""
        parts = FORMAT.fullmatch(self.format)
        if not parts or not (parts["precision"] or parts["type"]):
            return DEFAULT_PRECISION
        count, kind = int(parts["precision"] or 6), parts["type"].lower()
        if kind in ("f", "%"):
            return Precision(DEFAULT_PRECISION.digits, count + 2 * (kind == "%"))
        return Precision(min(max(count + (kind == "e"), 1), DEFAULT_PRECISION.digits))

    def value(self, values: Mapping[str, Any]) -> Any:
        """Its value at one point. A formula that can only give integers gives an int."""
        if self.name is not None:
            return values[self.name]
        given = {name: values[name] for name in self.formula.names}
        number = float(self.formula.value({name: float(item) for name, item in given.items()}))
        if not math.isfinite(number):
            at = ", ".join(f"{name} = {item}" for name, item in given.items())
            raise UnwritableValueError(f"{self.text} has no finite value{at and ' at '}{at:.200}")
        if _is_integer(self.formula.tree, given):
            return int(number)
        return float(f"{number:.15g}") + 0.0  # 3 * 0.1 is 0.3, and there is no -0.0

    def formatted(self, value: Any) -> str:
        """The text of a value, however wide."""
        try:
            return format(value, self.format) if self.format else _in_field(value)
        except (ValueError, TypeError, OverflowError) as error:
            raise UnwritableValueError(f"{self.text} cannot show {value!r}: {error}") from None

    def filled(self, values: Mapping[str, Any]) -> str:
        """Its text at one point."""
        if len(text := self.formatted(self.value(values))) > self.width:
            raise UnwritableValueError(
                f"{self.text} would be {text}, which is more than {self.width} characters"
            )
        return text


def _in_field(value: Any) -> str:
    text, digits = str(value), DEFAULT_PRECISION.digits
    while isinstance(value, float) and len(text) > FIELD:
        text, digits = f"{value:.{digits - 1}e}", digits - 1
    return text


def _is_integer(node: Any, values: Mapping[str, Any]) -> bool:
    """Whether a formula's node is an integer by its operations, as it would be in Python."""
    if not isinstance(node, tuple):
        return isinstance(values[node], int) if isinstance(node, str) else node == int(node)
    operation, *operands = node
    natural_power = operation == "^" and isinstance(operands[1], float)
    if operation in _KEEP_INTEGERS or natural_power:
        return all(_is_integer(operand, values) for operand in operands)
    return operation in ("floor", "ceil")


def placeholder_in(braces: re.Match[str], names: Collection[str]) -> Placeholder | None:
    """The placeholder in a match of DOUBLE_BRACES, or None if it is no formula of these names."""
    body = braces["body"].strip()
    try:
        formula = Formula.parse(body, names)
    except ValueError:
        return None
    is_literal = not formula.names and not _WORD.match(body)  # {{1}} is an array in C
    if is_literal or body == f'"{formula.tree}"' or any(n not in names for n in formula.names):
        return None
    return Placeholder(braces[0], formula, (braces["format"] or "").rstrip(" "))


def placeholders_of(text: str, names: Collection[str]) -> list[Placeholder]:
    found = (placeholder_in(braces, names) for braces in DOUBLE_BRACES.finditer(text))
    return [placeholder for placeholder in found if placeholder]


def mistake_in(braces: re.Match[str], names: Collection[str]) -> tuple[str, bool] | None:
    """Why double braces are no placeholder, and whether they were surely meant to be one.

    The result is None for what is plainly the simulator's own syntax: JSON, a matrix or a number.
    """
    body = braces["body"].strip()
    mentions = any(word in names for word in _WORD.findall(body))
    separators = re.findall(r'"|(?<!\d),|,(?!\d)' if mentions else '[",]', _BRACKETS.sub("", body))
    if separators or not (mentions or _WHOLE_WORD.search(body)):
        return None
    meant = "," not in body and (mentions or bool(_WORD.match(body)))
    try:
        used = Formula.parse(body, names).names
    except ValueError as error:
        quoted = next((n for n in names if n in body and not _WORD.fullmatch(n)), None)
        return str(error) + (f". In a formula, write '{quoted}' in quotes" if quoted else ""), meant
    if not (unknown := [name for name in used if name not in names]):
        return "it names no variable", False
    is_near = bool(difflib.get_close_matches(unknown[0].lower(), [name.lower() for name in names]))
    if "(" in unknown[0]:  # the parser takes round(width) for a name, as it does v(out)
        return f"{unknown[0].partition('(')[0]!r} is no function", meant
    cause = str(unknown_name("placeholder", unknown[0], names))
    return cause, meant or is_near or len(unknown) < len(used)
