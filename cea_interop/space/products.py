"""Comparisons of a product with zero, rewritten as logical rules about the signs of its factors.

`p * (p - 8) >= 0` holds in two pieces, and `a * b == 0` on two lines. As an `or`, each is a branch
that a search can compare with the others, and that a point can land on exactly.
"""

from dataclasses import replace

from cea_interop.common.formulas import Formula, Node
from cea_interop.common.logic import AllOf, AnyOf, Comparison, Membership, Rule, joined
from cea_interop.space.space import Space

_MOST_FACTORS = 6  # each doubles the size of the rule
_DEFINED_IF_POSITIVE = ("^", "sqrt", "log", "ln", "log2", "log10")
_NOT_ALWAYS_DEFINED = ("asin", "acos")


def by_factors(rule: Rule, space: Space) -> Rule:
    """The same rule, with an `or` for each product of factors that can change their sign."""
    if isinstance(rule, AllOf | AnyOf):
        return joined(type(rule), (by_factors(part, space) for part in rule.parts))
    if isinstance(rule, Membership) or rule.slack or 0.0 not in (rule.left.tree, rule.right.tree):
        return rule
    product, sign = (rule.left.tree, 1) if rule.right.tree == 0.0 else (rule.right.tree, -1)
    if not _is_defined(product, space):  # a factor of 0 would let the rule hold where it is not
        return rule
    factors = []
    for factor in _factors(product):
        if known := _known_sign(factor, space):
            sign *= known
        else:
            factors.append(factor)
    if not 1 < len(factors) <= _MOST_FACTORS:
        return rule
    if rule.equal:
        return joined(AnyOf, (_compared(rule, factor, 1) for factor in factors))
    return _negative(rule, factors, sign)


def _factors(node: Node) -> list[Node]:
    match node:
        case ("*", *parts):
            return [factor for part in parts for factor in _factors(part)]
        case ("neg", operand):
            return [-1.0, *_factors(operand)]
    return [node]


def _is_defined(node: Node, space: Space) -> bool:
    """Whether a formula surely has a value all over the space."""
    match node:
        case ("/", operand):
            return _known_sign(operand, space) != 0
        case ("^", base, float(power)) if power >= 0 and power.is_integer():
            return _is_defined(base, space)
        case (operation, first, *others) if isinstance(node, tuple):
            if operation in _DEFINED_IF_POSITIVE and _known_sign(first, space) <= 0:
                return False
            operands = (_is_defined(operand, space) for operand in (first, *others))
            return operation not in _NOT_ALWAYS_DEFINED and all(operands)
    return True


def _known_sign(node: Node, space: Space) -> int:
    """1 or -1 for a number or variable that always has this sign, or a divisor that is; else 0."""
    match node:
        case float():
            return (node > 0) - (node < 0)
        case str():
            at = space.names.index(node)
            return int(space.lower[at] > 0) - int(space.upper[at] < 0)
        case ("/", operand):
            return _known_sign(operand, space)
    return 0


def _negative(like: Comparison, factors: list[Node], sign: int) -> Rule:
    """The rule that `sign` times the product is at most 0, or below it if `like` is strict."""
    first, *others = factors
    if not others:
        return _compared(like, first, sign)
    cases = ((_compared(like, first, -s), _negative(like, others, s * sign)) for s in (1, -1))
    return joined(AnyOf, (joined(AllOf, case) for case in cases))


def _compared(like: Comparison, factor: Node, sign: int) -> Comparison:
    """`sign` times `factor` against 0. `p - 8` becomes p against 8, which is a simple bound."""
    sides: tuple[Node, Node]
    match factor:
        case ("+", left, ("neg", right)):
            sides = left, right
        case ("+", left, right):
            sides = left, ("neg", right)
        case _:
            sides = factor, 0.0
    left, right = (Formula(like.left.text, side) for side in sides[::sign])
    return replace(like, left=left, right=right)
