"""Arithmetic on named quantities. A formula is parsed, and never executed as Python."""

import functools
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

LONGEST = 100_000  # characters: a dense linear constraint on some thousand variables
DEEPEST = 40

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log2", "log10")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "ln": np.log,
    "floor": np.floor,
    "ceil": np.ceil,
}
_FOLDS: dict[str, Any] = {"min": np.minimum, "max": np.maximum, "hypot": np.hypot}
_NUMBER = re.compile(r"(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WORD = re.compile(r"[^\W\d][\w.]*")
_SUFFIX = re.compile(r"\([\w.,]+\)|\[[\w.]+\]")  # as in v(out) and rms[Rho]
_QUOTED = re.compile(r"'([^']+)'|\"([^\"]+)\"|`([^`]+)`")
_OPERATOR = re.compile(r"\*\*|[-+*/^(),]")
_SIGNS = str.maketrans({"\u2212": "-", "×": "*", "·": "*"})

# A node is a number, a name, or (operation, operand, ...). Sums and products are flat, so that only
# brackets and powers make a tree deep.
Node = float | str | tuple[Any, ...]
Linear = tuple[dict[str, float], float]


@dataclass(frozen=True)
class Formula:
    text: str
    tree: Node

    @classmethod
    def parse(cls, text: str, known: Collection[str] = ()) -> "Formula":
        """`known` names win over functions and constants."""
        if len(text) > LONGEST:
            raise ValueError(f"a formula may have {LONGEST:,} characters, got {len(text):,}")
        if text.strip() in known:
            return cls.of_name(text.strip())
        return cls(text.strip(), _Parser(text.translate(_SIGNS), known).whole())

    @classmethod
    def of_name(cls, name: str) -> "Formula":
        return cls(name, name)

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(_names(self.tree)))

    def value(self, values: Mapping[str, Any]) -> Any:
        """For numbers or arrays. It is NaN or infinite where it is not defined."""
        with np.errstate(all="ignore"):
            return _value(self.tree, values)

    def magnitude(self, values: Mapping[str, Any]) -> Any:
        """The size of its terms before they cancel, which its rounding error grows with."""
        with np.errstate(all="ignore"):
            return _magnitude(self.tree, values)

    def linear(self, constants: Mapping[str, float]) -> Linear | None:
        """Its coefficients by name and its constant term, if it is linear in the other names."""
        return _linear(self.tree, constants)


class _Parser:
    def __init__(self, text: str, known: Collection[str]) -> None:
        self._text, self._known, self._at, self._depth = text, known, 0, 0

    def whole(self) -> Node:
        tree = self._sum()
        if self._peek() or self._at < len(self._text):
            raise self._error("an operator such as + or *")
        return tree

    def _error(self, expected: str) -> ValueError:
        rest = self._text[self._at :]
        return ValueError(f"expected {expected} at " + (f"{rest!r:.30}" if rest else "the end"))

    def _peek(self) -> str:
        while self._text[self._at : self._at + 1].isspace():
            self._at += 1
        operator = _OPERATOR.match(self._text, self._at)
        return operator[0] if operator else ""

    def _take(self, *operators: str) -> str:
        operator = self._peek()
        self._at += len(operator) if operator in operators else 0
        return operator if operator in operators else ""

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _sum(self) -> Node:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            terms.append(self._product() if sign == "+" else ("neg", self._product()))
        return terms[0] if len(terms) == 1 else ("+", *terms)

    def _product(self) -> Node:
        factors = [self._signed()]
        while sign := self._take("*", "/"):
            factors.append(self._signed() if sign == "*" else ("/", self._signed()))
        return factors[0] if len(factors) == 1 else ("*", *factors)

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > DEEPEST:
            raise ValueError(f"a formula may be nested {DEEPEST} deep")
        if sign := self._take("+", "-"):
            node = self._signed() if sign == "+" else ("neg", self._signed())
        else:
            node = self._atom()
            if self._take("^", "**"):
                node = ("^", node, self._signed())
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        if self._take("("):
            return self._closed(self._sum())
        if number := self._match(_NUMBER):
            if not math.isfinite(value := float(number[0])):
                raise ValueError(f"{number[0]:.30} is too large")
            return value
        if quoted := self._match(_QUOTED):
            return next(filter(None, quoted.groups()))
        if not (word := self._match(_WORD)):
            raise self._error("a number, a name or (")
        name, suffix = word[0], _SUFFIX.match(self._text, self._at)
        is_function = name in _FUNCTIONS or name in _FOLDS
        if suffix and (name + suffix[0] in self._known or not is_function or suffix[0][0] == "["):
            self._at = suffix.end()
            return name + suffix[0]
        if self._take("("):
            return self._call(name)
        return math.pi if name == "pi" and name not in self._known else name

    def _call(self, name: str) -> Node:
        if name not in _FUNCTIONS and name not in _FOLDS:
            raise ValueError(f"{name!r} is no function: there are {', '.join(_FUNCTIONS | _FOLDS)}")
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        if (len(arguments) > 1) != (name in _FOLDS):
            raise ValueError(
                f"{name} takes {'two or more values' if name in _FOLDS else 'one value'}"
            )
        return self._closed((name, *arguments))

    def _closed(self, node: Node) -> Node:
        if not self._take(")"):
            raise self._error(")")
        return node


def _names(node: Node) -> list[str]:
    if isinstance(node, tuple):
        return [name for operand in node[1:] for name in _names(operand)]
    return [node] if isinstance(node, str) else []


def _is_divisor(node: Node) -> bool:
    return isinstance(node, tuple) and node[0] == "/"


def _value(node: Any, values: Mapping[str, Any]) -> Any:
    if not isinstance(node, tuple):
        return values[node] if isinstance(node, str) else node
    operation, first, *others = node
    total = _value(first, values)
    if operation == "neg":
        return -total
    if operation in _FUNCTIONS:
        return _FUNCTIONS[operation](total)
    for operand in others:
        if operation == "+":
            total = total + _value(operand, values)
        elif _is_divisor(operand):
            total = np.divide(total, _value(operand[1], values))
        elif operation == "*":
            total = total * _value(operand, values)
        else:
            total = _FOLDS.get(operation, np.float_power)(total, _value(operand, values))
    return total


def _magnitude(node: Node, values: Mapping[str, Any]) -> Any:
    if isinstance(node, tuple) and node[0] in ("+", "neg"):
        return sum(_magnitude(term, values) for term in node[1:])
    if isinstance(node, tuple) and node[0] == "*":
        sizes = (
            np.divide(1.0, np.abs(_value(part[1], values)))
            if _is_divisor(part)
            else _magnitude(part, values)
            for part in node[1:]
        )
        return math.prod(sizes)
    return np.abs(_value(node, values))


def _linear(node: Node, constants: Mapping[str, float]) -> Linear | None:
    if all(name in constants for name in _names(node)):
        with np.errstate(all="ignore"):
            value = float(_value(node, constants))
        return ({}, value) if math.isfinite(value) else None
    if not isinstance(node, tuple):
        return {str(node): 1.0}, 0.0
    if node[0] in ("+", "neg"):
        sign, slopes, constant = -1.0 if node[0] == "neg" else 1.0, dict[str, float](), 0.0
        for term in node[1:]:
            if (part := _linear(term, constants)) is None:
                return None
            constant += sign * part[1]
            for name, slope in part[0].items():
                slopes[name] = slopes.get(name, 0.0) + sign * slope
        return slopes, constant
    if node[0] != "*":
        return None
    varying = [part for part in node[1:] if not set(_names(part)) <= constants.keys()]
    if len(varying) > 1 or _is_divisor(varying[0]):
        return None
    factor = _linear(("*", 1.0, *(part for part in node[1:] if part is not varying[0])), constants)
    if factor is None or (part := _linear(varying[0], constants)) is None:
        return None
    return {name: factor[1] * slope for name, slope in part[0].items()}, factor[1] * part[1]
