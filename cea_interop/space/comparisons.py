"""The values of comparisons at the user's rows."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cea_interop.common.formulas import Formula, Linear, Node
from cea_interop.common.logic import Comparison
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.space.space import Space

ROUNDING = 1e-13  # of the size of its terms: how closely an equality must hold
_SHORT = 6  # names in a formula, up to which it is quicker than a row of a matrix


class SimpleBound(NamedTuple):
    """A comparison of one variable with a number: sign * (row[column] - limit) against 0."""

    column: int
    sign: float
    limit: float


class ComparisonTable:
    """Evaluates comparisons as columns, each of which is at most 0, or 0, where it holds.

    Attributes:
        equal, strict: A flag per comparison.
        bounds: By index, the comparisons that are simple bounds.
    """

    def __init__(self, space: Space, comparisons: Sequence[Comparison]) -> None:
        self.space, self.comparisons = space, comparisons
        self.equal = np.array([item.equal for item in comparisons], dtype=bool)
        self.strict = np.array([item.strict for item in comparisons], dtype=bool)

    @functools.cached_property
    def bounds(self) -> dict[int, SimpleBound]:
        columns, found = {name: at for at, name in enumerate(self.space.names)}, {}
        for at, item in enumerate(self.comparisons):
            for sign, one, other in ((1.0, item.left, item.right), (-1.0, item.right, item.left)):
                if isinstance(one.tree, str) and not other.names and not item.slack:
                    found[at] = SimpleBound(columns[one.tree], sign, float(other.value({})))
        return found

    @functools.cached_property
    def _fixed(self) -> dict[str, float]:
        space = self.space
        ends = zip(space.names, space.lower.tolist(), space.upper.tolist(), strict=True)
        return {name: lower for name, lower, upper in ends if lower == upper}

    def linear(self, at: int) -> Linear | None:
        """left - right - slack of a comparison, if it is linear in the variables that can vary."""
        item = self.comparisons[at]
        difference = ("+", item.left.tree, ("neg", item.right.tree), -item.slack)
        return Formula("", difference).linear(self._fixed)

    def coefficients(self, at: int) -> Floats | None:
        """The coefficients of a linear comparison by column, and then its constant term."""
        if (linear := self.linear(at)) is None:
            return None
        return np.array([*(linear[0].get(name, 0.0) for name in self.space.names), linear[1]])

    @functools.cached_property
    def _long_linear(self) -> tuple[list[int], Floats, Floats]:
        """The indices, slopes and constants of the comparisons that a matrix evaluates."""
        found = {
            at: row
            for at, item in enumerate(self.comparisons)
            if len(item.names) > _SHORT and not item.strict
            if (row := self.coefficients(at)) is not None
        }
        table = np.array([*found.values()]).reshape(len(found), len(self.space) + 1)
        return list(found), np.ascontiguousarray(table[:, :-1]), table[:, -1]

    @functools.cached_property
    def _without_arithmetic(self) -> tuple[list[int], Ints, Floats]:
        """The comparisons whose sides are names or numbers, which one subtraction evaluates.

        Gives their indices, the places (2, k) of their sides in a row with the numbers appended,
        and those numbers.
        """
        found = {
            at: (item.left.tree, item.right.tree)
            for at, item in enumerate(self.comparisons)
            if not (
                isinstance(item.left.tree, tuple)
                or isinstance(item.right.tree, tuple)
                or item.slack
            )
        }
        sides = [side for pair in found.values() for side in pair]
        numbers = [side for side in dict.fromkeys(sides) if isinstance(side, float)]
        known: list[Node] = [*self.space.names, *numbers]
        places = {side: at for at, side in enumerate(known)}
        table = np.array([places[side] for side in sides], dtype=np.int64).reshape(-1, 2).T
        return list(found), table, np.array(numbers)

    @functools.cached_property
    def _others(self) -> list[int]:
        done = {*self._long_linear[0], *self._without_arithmetic[0]}
        return [at for at in range(len(self.comparisons)) if at not in done]

    @np.errstate(all="ignore")
    def values(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each comparison's g or h (n, comparisons), and the size of its rounding error."""
        values, errors = np.empty((2, len(rows), len(self.comparisons)))
        long, slopes, constants = self._long_linear
        if long:  # einsum rounds a row alike in any batch, which BLAS does not promise
            values[:, long] = np.einsum("ij,kj->ik", rows, slopes) + constants
            errors[:, long] = np.einsum("ij,kj->ik", np.abs(rows), np.abs(slopes)) + np.abs(
                constants
            )
        simple, places, numbers = self._without_arithmetic
        if simple:
            known = np.hstack((rows, np.broadcast_to(numbers, (len(rows), len(numbers)))))
            left, right = known[:, places[0]], known[:, places[1]]
            values[:, simple], errors[:, simple] = left - right, np.abs(left) + np.abs(right)
        by_name = dict(zip(self.space.names, rows.T, strict=True)) if self._others else {}
        for at in self._others:
            item = self.comparisons[at]
            values[:, at] = item.left.value(by_name) - item.right.value(by_name) - item.slack
            errors[:, at] = item.left.magnitude(by_name) + item.right.magnitude(by_name)
        errors *= ROUNDING
        if self.strict.any():
            values[:, self.strict] += errors[:, self.strict] + np.finfo(float).tiny
        return values, np.where(np.isfinite(errors), errors, 0.0)


def hold(values: Floats, errors: Floats, equal: Bools) -> Bools:
    """Whether each g is at most 0, and each h is 0 to within its rounding error."""
    return np.where(equal, np.abs(values) <= errors, values <= 0)
