"""Constraints that cost nothing to check: `requires`, on the user's rows."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from cea_interop.common.checks import unknown_name
from cea_interop.common.logic import AllOf, Comparison, Rule, RuleParser, leaves
from cea_interop.numerics.arrays import Bools, Floats, as_floats
from cea_interop.space.array_formulas import ArrayExpander
from cea_interop.space.comparisons import ComparisonTable, hold
from cea_interop.space.disjunctions import Disjunctions
from cea_interop.space.products import by_factors
from cea_interop.space.space import Space, contains, declared_variables, shapes_of
from cea_interop.space.variables import Categorical

Requirement = str | Callable[[Any], Any]


def listed(requires: Any) -> tuple[Requirement, ...]:
    """The user's `requires` as a tuple, also if it is a single formula or function."""
    given = [requires] if isinstance(requires, str) or callable(requires) else requires
    items = tuple(given) if isinstance(given, Iterable) else None
    if items is None or not all(isinstance(item, str) or callable(item) for item in items):
        raise ValueError(f"requires must be a list of formulas and functions, got {requires!r:.80}")
    return items


def rule_parser(space: Space) -> RuleParser:
    """The parser of rules about the variables of `space`, its arrays included."""
    variables = dict(zip(space.names, space.variables, strict=True))
    options = {name: v.options for name, v in variables.items() if isinstance(v, Categorical)}
    return RuleParser(shapes_of(space) | variables, options)


def _scalar_rule(text: str, space: Space, parser: RuleParser, arrays: ArrayExpander) -> Rule:
    try:
        rule = parser.parse(text)
        for name in parser.unknown_names(rule):
            array = name.partition("[")[0]
            if shape := shapes_of(space).get(array):
                raise ValueError(
                    f"there is no {name}: {array} has shape {shape}, and counts from 0"
                )
            raise unknown_name("variable", name, declared_variables(space))
        return by_factors(arrays.rule(rule), space)
    except ValueError as error:
        raise ValueError(f"requires {text!r:.100}: {error}") from None


class Requirements:
    """The formulas and functions of `requires`.

    Its columns are the comparisons that must always hold, then the values of the functions.

    Attributes:
        table: Those comparisons.
        disjunctions: The rules with an `or` or a category, or None. They have no columns.
        logical_formulas: By text, the formulas that are more than one relation of numbers.
        widths: The number of values of each function. A run that is loaded without its functions
            knows only these.
    """

    def __init__(
        self, space: Space, requires: Sequence[Requirement], widths: Sequence[int] | None = None
    ) -> None:
        self.space = space
        self.formulas = [item for item in requires if isinstance(item, str)]
        self.functions = [item for item in requires if not isinstance(item, str)]
        plain: list[tuple[str, Comparison]] = []
        logical: list[tuple[str, Rule]] = []
        self.logical_formulas: dict[str, Rule] = {}
        if self.formulas:
            parser, arrays = rule_parser(space), ArrayExpander(shapes_of(space))
        for text in self.formulas:
            rule, label = _scalar_rule(text, space, parser, arrays), repr(text)
            if not parser.is_relation(text):
                self.logical_formulas[text] = rule
            for part in rule.parts if isinstance(rule, AllOf) else [rule]:
                if isinstance(part, Comparison):
                    plain.append((label, part))
                else:
                    logical.append((label, part))
        self.table = ComparisonTable(space, [part for _, part in plain])
        self.disjunctions = Disjunctions(space, [part for _, part in logical]) if logical else None
        self._table_labels = [label for label, _ in plain]
        self.disjunction_labels = [label for label, _ in logical]
        self.widths = None if widths is None else list(widths)

    def __bool__(self) -> bool:
        return bool(self.formulas or self.functions or self.widths)

    @property
    def logical_columns(self) -> list[int]:
        """The columns of the variables whose size matters to the `logical_formulas`."""
        found = (leaf for rule in self.logical_formulas.values() for leaf in leaves(rule))
        names = {name for leaf in found if isinstance(leaf, Comparison) for name in leaf.names}
        return [at for at, name in enumerate(self.space.names) if name in names]

    def give_again(self, requires: Sequence[Requirement]) -> None:
        """Take the functions of a stored run from `requires`, whose formulas must be the run's."""
        for text in requires:
            if isinstance(text, str) and text not in self.formulas:
                raise ValueError(f"the stored run does not require {text!r:.100}")
        self.functions = [item for item in requires if not isinstance(item, str)]

    def check_complete(self) -> None:
        """Raise ValueError if a stored run's functions have not been given again."""
        if not self.complete:
            raise ValueError(
                f"this run requires {len(self.widths or ())} function(s), which no file can hold: "
                f"give them again as requires=, got {len(self.functions)}"
            )

    @property
    def complete(self) -> bool:
        """Whether all the functions are at hand."""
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
        return [*self._table_labels, *functions]

    @property
    def equal(self) -> Bools:
        return np.append(self.table.equal, np.zeros(sum(self.widths or ()), dtype=bool))

    def values(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each column's g or h (n, columns), and the size of its rounding error."""
        values, errors = self.table.values(rows)
        if not self.widths:
            return values, errors
        returned = np.zeros((len(rows), sum(self.widths)))
        if self.functions:
            for row, out in zip(rows, returned, strict=True):
                parts = [self._call(function, row) for function in self.functions]
                if [len(part) for part in parts] != self.widths:
                    raise ValueError("a function of requires must always return as many values")
                out[:] = np.concatenate(parts)
        return np.hstack((values, returned)), np.hstack((errors, np.zeros_like(returned)))

    def met_by(self, rows: Floats) -> Bools:
        """Whether each row is in the space and meets all the requirements."""
        met = contains(self.space, rows)
        if self and met.any():
            met[met] = hold(*self.values(rows[met]), self.equal).all(axis=1)
        if self.disjunctions:
            met[met] = self.disjunctions.met_by(rows[met])
        return met
