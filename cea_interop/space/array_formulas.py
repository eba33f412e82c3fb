"""Formulas and rules of array variables, rewritten as those of the arrays' entries.

Arithmetic on arrays works entry by entry. A reduction such as `sum` gives one number, and a rule
that still has an array outside any reduction holds for each entry.
"""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cea_interop.common.formulas import Formula, Node, Reduction
from cea_interop.common.logic import AllOf, AnyOf, Comparison, Membership, Rule, joined, leaves
from cea_interop.space.variables import entry_names

_MOST_PIECES = 2000  # smooth comparisons that may replace one with `max` or `min`


def _with_sides(comparison: Comparison, left: Node, right: Node) -> Comparison:
    return replace(
        comparison,
        left=Formula(comparison.left.text, left),
        right=Formula(comparison.right.text, right),
    )


class ArrayExpander:
    """Rewrites for the arrays with the given `shapes`, by name."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._shapes = shapes
        self._entries = {name: entry_names(name, shape) for name, shape in shapes.items()}
        self._reduced = functools.cache(self._reduce)

    def rule(self, rule: Rule) -> Rule:
        """The rule in terms of scalar variables. Raises ValueError if shapes do not agree."""
        comparisons = (leaf for leaf in leaves(rule) if isinstance(leaf, Comparison))
        sides = (side.tree for leaf in comparisons for side in (leaf.left, leaf.right))
        count = self._count(("+", *sides))
        return joined(AllOf, (self._rule_at(rule, entry) for entry in range(count)))

    def entries(self, formula: Formula) -> list[Formula]:
        """Each entry of a formula, in terms of scalar variables. Raises as `rule` does."""
        count = self._count(formula.tree)
        return [Formula(formula.text, self._at(formula.tree, entry)) for entry in range(count)]

    def _rule_at(self, rule: Rule, entry: int) -> Rule:
        if isinstance(rule, AllOf | AnyOf):
            return joined(type(rule), (self._rule_at(part, entry) for part in rule.parts))
        if isinstance(rule, Membership):
            return rule
        left, right = rule.left, rule.right
        # max(x) <= c holds if it does for all entries, and min(x) <= c if it does for any.
        for kind, on_left, on_right in ((AllOf, "max", "min"), (AnyOf, "min", "max")):
            lefts, rights = (
                self._pieces(left.tree, entry, on_left),
                self._pieces(right.tree, entry, on_right),
            )
            if not rule.equal and 1 < len(lefts) * len(rights) <= _MOST_PIECES:
                pairs = itertools.product(lefts, rights)
                return joined(kind, (_with_sides(rule, *pair) for pair in pairs))
        return _with_sides(rule, self._at(left.tree, entry), self._at(right.tree, entry))

    def _pieces(self, node: Node, entry: int, extreme: str) -> list[Node]:
        """Formulas whose `extreme` ("max" or "min") is the node.

        A limit on each of them has no kink, which the limit on `max(x) - min(x)` has.
        """
        match node:
            case (Reduction(function=function), operand) if function == extreme:
                return self._reduced_entries(function, operand)
            case ("neg", operand):
                opposite = "min" if extreme == "max" else "max"
                return [("neg", piece) for piece in self._pieces(operand, entry, opposite)]
            case ("+", *terms):
                pieces = [self._pieces(term, entry, extreme) for term in terms]
                if math.prod(map(len, pieces)) <= _MOST_PIECES:
                    return [("+", *chosen) for chosen in itertools.product(*pieces)]
        return [self._at(node, entry)]

    def _arrays(self, node: Node) -> list[str]:
        """The arrays in a formula that are outside any reduction."""
        if not isinstance(node, tuple):
            return [node] if isinstance(node, str) and node in self._shapes else []
        if isinstance(node[0], Reduction):
            return []
        return [name for operand in node[1:] for name in self._arrays(operand)]

    def _count(self, node: Node) -> int:
        """The number of entries that a formula has."""
        by_shape = {self._shapes[name]: name for name in self._arrays(node)}
        if len(by_shape) > 1:
            found = " and ".join(f"{name} has {shape}" for shape, name in by_shape.items())
            raise ValueError(f"arrays that are combined must have one shape: {found}")
        return math.prod(next(iter(by_shape), ()))

    def _at(self, node: Node, entry: int) -> Node:
        """One entry of a formula."""
        if not isinstance(node, tuple):
            return (
                self._entries[node][entry]
                if isinstance(node, str) and node in self._entries
                else node
            )
        if isinstance(node[0], Reduction):
            return self._reduced(node)
        return node[0], *(self._at(operand, entry) for operand in node[1:])

    def _reduced_entries(self, function: str, operand: Node) -> list[Node]:
        if not self._arrays(operand):
            several = " or two or more values" * (function in ("min", "max"))
            raise ValueError(f"{function} takes an array variable{several}")
        return [self._at(operand, entry) for entry in range(self._count(operand))]

    def _reduce(self, node: tuple[Any, ...]) -> Node:
        entries = self._reduced_entries(function := node[0].function, node[1])
        count = float(len(entries))
        match function:
            case "first":
                return entries[0]
            case "last":
                return entries[-1]
            case "nth" if node[2] > count:
                raise ValueError(f"nth asks for entry {node[2]:.0f} of only {count:.0f}")
            case "nth":
                return entries[int(node[2]) - 1]
            case "sum":
                return "+", *entries
            case "mean":
                return "*", ("+", *entries), ("/", count)
            case "rms":
                return "sqrt", ("*", ("+", *(("*", e, e) for e in entries)), ("/", count))
        return function, *entries
