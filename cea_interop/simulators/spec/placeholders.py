"""Placeholders such as `{{width}}`, `{{width:.3f}}` and `{{-width/2:8.3f}}`.

Without a format, a real has 14 digits, which fit the 20-character fields of Fortran programs. Sums
and products of integers, `floor` and `ceil` give an integer. A whole array is written row by row
with spaces between, and its format can have no width. Double braces around JSON, a matrix or plain
numbers are no placeholder. A formula without a finite value fails its run before the simulator
starts.
"""

import difflib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.common.checks import unknown_name
from cea_interop.common.formulas import Formula
from cea_interop.space.array_formulas import ArrayExpander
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
_KEEP_INTEGERS = ("+", "*", "neg", "abs", "min", "max")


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


def placeholders_in(braces: re.Match[str], names: Mapping[str, Any]) -> list[Placeholder]:
    """What a match of DOUBLE_BRACES holds: one placeholder, or one for each entry of an array.

    There is none if it is no formula of the `names`, of whose values only the shapes matter.
    ValueError is raised if it uses arrays wrongly.
    """
    body = braces["body"].strip()
    try:
        formula = Formula.parse(body, names)
    except ValueError:
        return []
    is_literal = not formula.names and not _WORD.match(body)  # {{1}} is an array in C
    if is_literal or body == f'"{formula.tree}"' or any(n not in names for n in formula.names):
        return []
    shapes = {n: names[n].shape for n in formula.names if isinstance(names[n], np.ndarray)}
    entries = ArrayExpander(shapes).entries(formula) if shapes or formula.reductions else [formula]
    found = [Placeholder(braces[0], item, (braces["format"] or "").rstrip(" ")) for item in entries]
    if len(found) > 1 and found[0].width < math.inf:
        raise ValueError(
            "the entries of an array are written with spaces between them, which would shift "
            "fixed fields: leave the width out, or write each entry, as in {{x[0]:8.3f}}"
        )
    return found


def doubt_about(braces: re.Match[str], names: Collection[str]) -> str | None:
    """Why double braces are no placeholder, if they may be either a slip or the simulator's own.

    The result is None for JSON, a matrix or a number. ValueError is raised for a certain slip.
    """
    body = braces["body"].strip()
    mentions = any(word in names for word in _WORD.findall(body))
    # Beside a name, a comma between digits may be a decimal comma.
    separator = r'"|(?<!\d),|,(?!\d)' if mentions else '[",]'
    if re.search(separator, _BRACKETS.sub("", body)) or not (mentions or _WHOLE_WORD.search(body)):
        return None
    cause, is_misspelt = _fault(body, names)
    if is_misspelt or ("," not in body and (mentions or _WORD.match(body))):
        raise ValueError(cause)
    return cause


def _fault(body: str, names: Collection[str]) -> tuple[str, bool]:
    """Why a text is no formula of the `names`, and whether it is one but for a misspelt name."""
    try:
        used = Formula.parse(body, names).names
    except ValueError as error:
        quoted = next((n for n in names if n in body and not _WORD.fullmatch(n.split("[")[0])), "")
        return str(error) + (quoted and f". In a formula, write '{quoted}' in quotes"), False
    if not (unknown := [name for name in used if name not in names]):
        return "it names no variable", False
    if "(" in unknown[0]:  # the parser takes round(width) for a name, as it does v(out)
        return f"{unknown[0].partition('(')[0]!r} is no function", False
    is_near = bool(difflib.get_close_matches(unknown[0].lower(), [name.lower() for name in names]))
    return str(unknown_name("placeholder", unknown[0], names)), is_near or len(unknown) < len(used)
