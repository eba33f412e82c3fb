"""Arithmetic on named quantities. A formula is parsed, and never executed as Python.

A quantity is a number, a value for each of n points (n,), or k entries for each point (k, n).
Arithmetic works entry by entry, and a reduction such as `sum` turns the entries into one value.
"""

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
_REDUCTIONS: dict[str, Callable[..., Any]] = {
    "first": lambda entries: entries[0],
    "last": lambda entries: entries[-1],
    "nth": lambda entries, place: _nth(entries, int(place)),
    "max": lambda entries: entries.max(axis=0),
    "min": lambda entries: entries.min(axis=0),
    "sum": lambda entries: _sum(entries),
    "mean": lambda entries: _sum(entries) / len(entries),
    "rms": lambda entries: np.sqrt(_sum(entries * entries) / len(entries)),
}
_NUMBER = re.compile(r"(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WORD = re.compile(r"[^\W\d][\w.]*")
_SUFFIX = re.compile(r"\([\w.,]+\)|\[[\w.]+\]|\[\d+(, *\d+)+\]")  # v(out), rms[Rho], plan[1,2]
_QUOTED = re.compile(r"'([^']+)'|\"([^\"]+)\"|`([^`]+)`")
_OPERATOR = re.compile(r"\*\*|[-+*/^(),]")
_SIGNS = str.maketrans({"\u2212": "-", "×": "*", "·": "*"})

# A node is a number, a name, or (operation, operand, ...). Sums and products are flat, so that only
# brackets and powers make a tree deep.
Node = float | str | tuple[Any, ...]
Linear = tuple[dict[str, float], float]
Quantities = Mapping[str, Any]


@dataclass(frozen=True)
class Reduction:
    """The operation of a node such as `max(stress)`.

    `alias` is the node's text, if a simulator could also print that as the name of an output.
    """

    function: str
    alias: str | None


@dataclass(frozen=True)
class Formula:
    text: str
    tree: Node

    @classmethod
    def parse(cls, text: str, known: Collection[str] = ()) -> "Formula":
        """Parse `text`. Names in `known` win over functions and constants."""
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

    @functools.cached_property
    def reductions(self) -> tuple[tuple[Reduction, "Formula"], ...]:
        """Each reduction in the formula, outermost first, with the formula that it reduces."""
        return tuple((node[0], Formula(self.text, node[1])) for node in _reductions(self.tree))

    @property
    def is_reduction(self) -> bool:
        """Whether the formula as a whole is one, as `max(a + b)` is and `max(a) + b` is not."""
        return isinstance(self.tree, tuple) and isinstance(self.tree[0], Reduction)

    def needs(self, reported: Collection[str]) -> list[str]:
        """The names that it is computed from, leaving out reductions that are `reported`."""
        return _names(self.tree, reported)

    def value(self, values: Quantities, series: Quantities | None = None) -> Any:
        """The formula's value, which is NaN or infinite where it is not defined.

        Inside a reduction, a name stands for its entry of `series` (k, n), if it has one.
        Raises ValueError if quantities with different numbers of entries are combined.
        """
        with np.errstate(all="ignore"):
            return _value(self.tree, values, series)

    def magnitude(self, values: Mapping[str, Any]) -> Any:
        """The size of the terms before they cancel, which its rounding error grows with."""
        with np.errstate(all="ignore"):
            return _magnitude(self.tree, values)

    def linear(self, constants: Mapping[str, float]) -> Linear | None:
        """The coefficients by name and the constant term, or None if the formula is not linear."""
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
        is_function = name in _FUNCTIONS or name in _FOLDS or name in _REDUCTIONS
        if suffix and (name + suffix[0] in self._known or not is_function or suffix[0][0] == "["):
            self._at = suffix.end()
            return name + suffix[0].replace(" ", "")
        if self._take("("):
            return self._call(name, name + suffix[0] if suffix else None)
        return math.pi if name == "pi" and name not in self._known else name

    def _call(self, name: str, alias: str | None) -> Node:
        if name not in (functions := _FUNCTIONS | _FOLDS | _REDUCTIONS):
            raise ValueError(f"{name!r} is no function: there are {', '.join(functions)}")
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        if name == "nth":
            if len(arguments) != 2 or not _is_place(arguments[1]):
                raise ValueError("nth takes a series and a place from 1, as in nth(frequency, 2)")
        elif name in _FOLDS and len(arguments) > 1:
            return self._closed((name, *arguments))
        elif name == "hypot" or len(arguments) > 1:
            raise ValueError(
                f"{name} takes {'two or more values' if name in _FOLDS else 'one value'}"
            )
        return self._closed((Reduction(name, alias) if name in _REDUCTIONS else name, *arguments))

    def _closed(self, node: Node) -> Node:
        if not self._take(")"):
            raise self._error(")")
        return node


def _is_place(node: Node) -> bool:
    return isinstance(node, float) and node.is_integer() and node >= 1


def _names(node: Node, reported: Collection[str] = ()) -> list[str]:
    if not isinstance(node, tuple):
        return [node] if isinstance(node, str) else []
    if isinstance(node[0], Reduction) and node[0].alias in reported:
        return []
    return [name for operand in node[1:] for name in _names(operand, reported)]


def _reductions(node: Node) -> list[tuple[Any, ...]]:
    if not isinstance(node, tuple):
        return []
    inner = [found for operand in node[1:] for found in _reductions(operand)]
    return [node, *inner] if isinstance(node[0], Reduction) else inner


def _nth(entries: Any, place: int) -> Any:
    return entries[place - 1] if place <= len(entries) else np.full_like(entries[0], np.nan)


def _sum(entries: Any) -> Any:
    """The sum of each point's entries, rounded alike however many points there are."""
    return np.ascontiguousarray(entries.T).sum(axis=1)


def _reduced(node: tuple[Any, ...], values: Quantities, series: Quantities | None) -> Any:
    """The value that is reported under the reduction's own text, or else the computed one."""
    reduction, operand, *place = node
    entries = _value(operand, {**values, **series} if series else values, series)
    computed = _REDUCTIONS[reduction.function](np.atleast_2d(entries), *place)
    computed = computed if np.ndim(entries) else computed[0]
    if (reported := values.get(reduction.alias)) is None:
        return computed
    return np.where(np.isnan(reported), computed, reported)


def _is_divisor(node: Node) -> bool:
    return isinstance(node, tuple) and node[0] == "/"


def _value(node: Any, values: Quantities, series: Quantities | None = None) -> Any:
    if not isinstance(node, tuple):
        return values[node] if isinstance(node, str) else node
    operation, first, *others = node
    if isinstance(operation, Reduction):
        return _reduced(node, values, series)
    total = _value(first, values, series)
    if operation == "neg":
        return -total
    if operation in _FUNCTIONS:
        return _FUNCTIONS[operation](total)
    for operand in others:
        if operation == "+":
            total = total + _value(operand, values, series)
        elif _is_divisor(operand):
            total = np.divide(total, _value(operand[1], values, series))
        elif operation == "*":
            total = total * _value(operand, values, series)
        else:
            total = _FOLDS.get(operation, np.float_power)(total, _value(operand, values, series))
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
