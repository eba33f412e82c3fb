"""Constraints that cost nothing to check: `requires`, on the user's rows."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.common.checks import unknown_name
from cea_interop.common.formulas import Formula, Linear
from cea_interop.common.relations import Relation
from cea_interop.numerics.arrays import Bools, Floats, as_floats
from cea_interop.space.space import Space, contains
from cea_interop.space.variables import Categorical

Requirement = str | Callable[[Any], Any]
_SHORT = 6  # names in a formula
ROUNDING = 1e-13  # of the size of its terms: how closely an equality must hold


@dataclass(frozen=True)
class Rule:
    """left - right <= slack, or < if `strict`, or == if `equal`."""

    text: str
    left: Formula
    right: Formula
    equal: bool = False
    strict: bool = False
    slack: float = 0.0


def listed(requires: Any) -> tuple[Requirement, ...]:
    given = [requires] if isinstance(requires, str) or callable(requires) else requires
    items = tuple(given) if isinstance(given, Iterable) else None
    if items is None or not all(isinstance(item, str) or callable(item) for item in items):
        raise ValueError(f"requires must be a list of formulas and functions, got {requires!r:.80}")
    return items


def _rules(text: str, space: Space) -> list[Rule]:
    relation = Relation.parse(text)
    sides = [Formula.parse(side, space.names) for side in relation.sides]
    variables = dict(zip(space.names, space.variables, strict=True))
    for name in (name for side in sides for name in side.names):
        if name not in variables:
            raise unknown_name("variable", name, space.names)
        if isinstance(variables[name], Categorical):
            raise ValueError(f"{name} is categorical, so it has no size: use a function")
    if not relation.is_equality:
        pairs = zip(itertools.pairwise(sides), relation.strict, strict=True)
        return [Rule(text, *pair, strict=strict) for pair, strict in pairs]
    if (slack := relation.tolerance) is None:
        return [Rule(text, sides[0], sides[1], equal=True)]
    if relation.in_percent:
        if sides[1].names:
            raise ValueError("a tolerance in % needs a number on the right")
        slack *= abs(float(sides[1].value({}))) / 100
    return [Rule(text, left, right, slack=slack) for left, right in (sides, sides[::-1])]


class Requirements:
    """The rules of the formulas, then the values of the functions, as columns.

    `widths` has the number of values of each function. A run that is loaded without its functions
    knows only those.
    """

    def __init__(
        self, space: Space, requires: Sequence[Requirement], widths: Sequence[int] | None = None
    ) -> None:
        self.space = space
        self.formulas = [item for item in requires if isinstance(item, str)]
        self.functions = [item for item in requires if not isinstance(item, str)]
        self.rules: list[Rule] = []
        for text in self.formulas:
            try:
                self.rules += _rules(text, space)
            except ValueError as error:
                raise ValueError(f"requires {text!r:.100}: {error}") from None
        self.widths = None if widths is None else list(widths)

    def __bool__(self) -> bool:
        return bool(self.formulas or self.functions or self.widths)

    def give_again(self, requires: Sequence[Requirement]) -> None:
        """The functions of a stored run. Any formulas with them must be its own."""
        for text in requires:
            if isinstance(text, str) and text not in self.formulas:
                raise ValueError(f"the stored run does not require {text!r:.100}")
        self.functions = [item for item in requires if not isinstance(item, str)]

    def check_complete(self) -> None:
        if not self.complete:
            raise ValueError(
                f"this run requires {len(self.widths or ())} function(s), which no file can hold: "
                f"give them again as requires=, got {len(self.functions)}"
            )

    @property
    def complete(self) -> bool:
        return len(self.functions) == len(self.widths or ())

    def measure(self, row: Floats) -> None:
        """Learn `widths` from one call of each function."""
        self.widths = [self._call(function, row).size for function in self.functions]

    def _call(self, function: Callable[[Any], Any], row: Floats) -> Floats:
        value = function(self.space.decode(row) if self.space.named else row.copy())
        if isinstance(value, float):
            return np.array([value])
        if value is None or np.asarray(value).dtype == bool:
            raise ValueError(
                f"a function of requires must return g, which is at most 0 where it holds: got "
                f"{value!r:.40}. For a <= b, return a - b"
            )
        return as_floats(value, "the value of a function of requires").ravel()

    @property
    def labels(self) -> list[str]:
        counts = enumerate(self.widths or (), 1)
        functions = [f"function {number}" for number, count in counts for _ in range(count)]
        return [*(repr(rule.text) for rule in self.rules), *functions]

    @property
    def equal(self) -> Bools:
        flags = [rule.equal for rule in self.rules]
        return np.array(flags + [False] * sum(self.widths or ()), dtype=bool)

    def linear(self, rule: Rule) -> Linear | None:
        """left - right - slack in the variables that are not fixed."""
        space = self.space
        ends = zip(space.names, space.lower.tolist(), space.upper.tolist(), strict=True)
        fixed = {name: lower for name, lower, upper in ends if lower == upper}
        difference = ("+", rule.left.tree, ("neg", rule.right.tree), -rule.slack)
        return Formula(rule.text, difference).linear(fixed)

    def coefficients(self, rule: Rule) -> Floats | None:
        """Those of a linear rule by column, and then its constant term."""
        if (linear := self.linear(rule)) is None:
            return None
        return np.array([*(linear[0].get(name, 0.0) for name in self.space.names), linear[1]])

    @functools.cached_property
    def _long_linear_rules(self) -> tuple[list[int], Floats, Floats]:
        """A matrix is much quicker than their formulas."""
        found = {
            at: row
            for at, rule in enumerate(self.rules)
            if len(rule.left.names) + len(rule.right.names) > _SHORT and not rule.strict
            if (row := self.coefficients(rule)) is not None
        }
        table = np.array([*found.values()]).reshape(len(found), len(self.space) + 1)
        return list(found), np.ascontiguousarray(table[:, :-1]), table[:, -1]

    def values(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each column's g or h, (n, columns), and the size of its rounding error."""
        values = np.zeros((len(rows), len(self.rules) + sum(self.widths or ())))
        errors, columns = values.copy(), dict(zip(self.space.names, rows.T, strict=True))
        with np.errstate(all="ignore"):
            long, slopes, constants = self._long_linear_rules
            if long:  # einsum rounds a row alike in any batch, which BLAS does not promise
                values[:, long] = np.einsum("ij,kj->ik", rows, slopes) + constants
                sizes = np.einsum("ij,kj->ik", np.abs(rows), np.abs(slopes)) + np.abs(constants)
                errors[:, long] = ROUNDING * sizes
            for at in sorted(set(range(len(self.rules))).difference(long)):
                rule = self.rules[at]
                size = rule.left.magnitude(columns) + rule.right.magnitude(columns)
                errors[:, at] = ROUNDING * size
                values[:, at] = rule.left.value(columns) - rule.right.value(columns) - rule.slack
                if rule.strict:
                    values[:, at] += errors[:, at] + np.finfo(float).tiny
        if self.functions:
            for row, out in zip(rows, values[:, len(self.rules) :], strict=True):
                parts = [self._call(function, row) for function in self.functions]
                if [len(part) for part in parts] != self.widths:
                    raise ValueError("a function of requires must always return as many values")
                out[:] = np.concatenate(parts)
        return values, np.where(np.isfinite(errors), errors, 0.0)

    def met_by(self, rows: Floats) -> Bools:
        """Whether each row is in the space and breaks none."""
        met = contains(self.space, rows)
        if self and met.any():
            values, errors = self.values(rows[met])
            met[met] = np.where(self.equal, np.abs(values) <= errors, values <= 0).all(axis=1)
        return met
