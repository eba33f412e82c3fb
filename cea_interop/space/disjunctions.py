"""The rules of `requires` that have an `or` or test a category, at the user's rows."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cea_interop.common.logic import AllOf, AnyOf, Comparison, Membership, Rule, leaves
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.space.comparisons import ComparisonTable, hold
from cea_interop.space.space import Space


class Junction(NamedTuple):
    """An `or` if `is_any`, else an `and`. It is `categorical` if all its leaves test categories."""

    is_any: bool
    parts: tuple["Term", ...]
    categorical: bool


Term = int | Junction  # an int is the index of a leaf


def total(term: Term, costs: Floats) -> Floats:
    """A term's cost from those of the leaves (..., leaves): summed by `and`, the least by `or`."""
    if isinstance(term, int):
        return costs[..., term]
    parts = (total(part, costs) for part in term.parts)
    return functools.reduce(np.minimum if term.is_any else np.add, parts)


class Disjunctions:
    """Logical rules as trees over one list of leaves: the comparisons, then the category tests.

    Attributes:
        terms: The tree of each rule.
        table: The comparisons.
        memberships: By the index of each category test, its column and a flag per option.
        equal: Whether each leaf is an equality.
    """

    def __init__(self, space: Space, rules: Sequence[Rule]) -> None:
        found = dict.fromkeys(leaf for rule in rules for leaf in leaves(rule))
        comparisons = [leaf for leaf in found if isinstance(leaf, Comparison)]
        tests = [leaf for leaf in found if isinstance(leaf, Membership)]
        self._indices = {leaf: at for at, leaf in enumerate([*comparisons, *tests])}
        self.table = ComparisonTable(space, comparisons)
        self.memberships = {
            self._indices[test]: (space.names.index(test.name), np.array(test.allowed))
            for test in tests
        }
        self.equal = np.append(self.table.equal, np.zeros(len(tests), dtype=bool))
        self.terms = [self._term(rule) for rule in rules]

    def _term(self, rule: Rule) -> Term:
        if not isinstance(rule, AllOf | AnyOf):
            return self._indices[rule]
        parts = tuple(map(self._term, rule.parts))
        return Junction(isinstance(rule, AnyOf), parts, all(map(self.is_categorical, parts)))

    def is_categorical(self, term: Term) -> bool:
        return term in self.memberships if isinstance(term, int) else term.categorical

    def values(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each leaf's value (n, leaves) and rounding error. A category test is 0 if met, else 1."""
        values, errors = np.zeros((2, len(rows), len(self.equal)))
        if count := len(self.table.equal):
            values[:, :count], errors[:, :count] = self.table.values(rows)
        for at, (column, allowed) in self.memberships.items():
            values[:, at] = ~allowed[rows[:, column].astype(np.int64)]
        return values, errors

    def all_met(self, broken: Floats) -> Bools:
        """Whether all rules hold, given 1 for each leaf (n, leaves) that does not, else 0."""
        return np.asarray(total(Junction(False, tuple(self.terms), False), broken) == 0)

    def met_by(self, rows: Floats) -> Bools:
        """Whether each row of the space meets all the rules."""
        return self.all_met(np.where(hold(*self.values(rows), self.equal), 0.0, 1.0))

    @functools.cached_property
    def columns(self) -> list[int]:
        """The columns of the variables that the comparisons mention."""
        names = {name for item in self.table.comparisons for name in item.names}
        return [at for at, name in enumerate(self.table.space.names) if name in names]

    def exact_bounds(self, plain: ComparisonTable) -> Bools:
        """The lower and upper bounds (2, d) that a branch may need exactly.

        `power == 0` needs its own. Through a `plain` equality such as `a + b == 1`, a branch can
        also force other variables onto theirs.
        """
        table, space = self.table, self.table.space
        ends, exact = np.array([space.lower, space.upper]), np.zeros((2, len(space)), dtype=bool)
        for at, item in enumerate(table.comparisons):
            if item.strict:
                continue
            if (row := table.coefficients(at)) is None:  # its extremes are not known
                exact |= np.isin(space.names, item.names)
                continue
            used = np.flatnonzero(row[:-1])
            for sign in (1.0, -1.0) if item.equal else (1.0,):
                sides = (sign * row[used] < 0).astype(int)  # the corner where it is least
                terms = np.append(row[used] * ends[sides, used], row[-1])
                if abs(terms.sum()) <= 1e-9 * np.abs(terms).sum() < np.inf:
                    exact[sides, used] = True
        own = {space.names[at] for at in self.columns}
        for item in plain.comparisons:
            if item.equal and own.intersection(item.names):
                exact |= np.isin(space.names, item.names)
        return exact

    def covering(self, ends: Floats) -> Floats:
        """The rows `ends` (2, d) of a search box, widened to reach past each simple bound."""
        space, ends = self.table.space, ends.copy()
        for column, _, limit in self.table.bounds.values():
            if np.isfinite(limit):
                reached = *ends[:, column], limit / 2, limit * 2
                ends[:, column] = min(reached), max(reached)
        return ends.clip(space.lower, space.upper)

    def exact_values(self, column: int) -> list[float]:
        """The numbers that an equality compares this variable with."""
        bounds = self.table.bounds.items()
        return [bound.limit for at, bound in bounds if bound.column == column and self.equal[at]]
