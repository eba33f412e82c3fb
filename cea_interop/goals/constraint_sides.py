"""The sides of named constraints, and the columns of g and h that each side gives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cea_interop.common.formulas import Formula
from cea_interop.goals.named_constraints import Constraint, Limit
from cea_interop.goals.outputs import Series
from cea_interop.goals.quantities import Found
from cea_interop.numerics.arrays import Floats

# A maximum has kinks, so a strategy gets its entries if they are as few as load cases are.
_MOST_ENTRIES_OF_EXTREME = 20
_MOST_ENTRIES_OF_ARRAY = 1000  # more would cost a strategy far more time than they save runs


@dataclass(frozen=True)
class Side:
    """One limit on one quantity. Its value is (quantity − limit) / scale.

    An inequality's scale is the size of its limit, so that pascals and millimetres weigh alike,
    and is negative for a lower limit. An equality's turns its tolerance into `eq_tol`.
    """

    constraint: Constraint
    quantity: str
    limit: Limit
    scale: float
    is_equality: bool = False
    tight: bool = False

    def entries(self, formula: Formula, found: Found, series: Series) -> Floats:
        """The values (k, m) at m points, from a group of `GoalFormulas.evaluated`."""
        limit = found[self.limit] if isinstance(self.limit, str) else self.limit or 0.0
        quantity = found[self.quantity]
        with np.errstate(all="ignore"):
            if series and np.ndim(limit) < 2:
                quantity = self._entries_of_extreme(formula, found, series)
            try:
                entries: Floats = np.atleast_2d((quantity - limit) / self.scale)
            except ValueError:  # the arrays differ in length
                return np.full((1, quantity.shape[-1]), np.nan)
        return entries if len(entries) <= _MOST_ENTRIES_OF_ARRAY else self.worst(entries)

    def _entries_of_extreme(self, formula: Formula, found: Found, series: Series) -> Floats:
        """For `max(s) <= limit` and `min(s) >= limit`, the entries of s; or else the quantity."""
        quantity, function = found[self.quantity], "max" if self.scale > 0 else "min"
        if self.is_equality or not formula.is_reduction or np.isnan(quantity).all():
            return quantity
        reduction, inner = formula.reductions[0]
        if reduction.function != function:
            return quantity
        try:
            entries: Floats = np.atleast_2d(inner.value(found | series, series))
        except ValueError:
            return quantity
        # The two differ if the simulator has printed a value under the formula's own text.
        agrees = np.array_equal(getattr(entries, function)(axis=0), quantity, equal_nan=True)
        return entries if agrees and len(entries) <= _MOST_ENTRIES_OF_EXTREME else quantity

    def worst(self, entries: Floats) -> Floats:
        """The entry (1, m) of each point that is farthest from holding. NaN is the worst."""
        place = (np.abs(entries) if self.is_equality else entries).argmax(axis=0)
        return np.take_along_axis(entries, place[None], axis=0)

    def columns(self, entries: Floats, width: int) -> Floats:
        """`width` columns (m, width): the entries if they are that many, or else the worst."""
        return (entries if len(entries) == width else self.worst(entries).repeat(width, axis=0)).T


def sides_of(constraints: Sequence[Constraint], eq_tol: float) -> list[Side]:
    """The sides in the order of their columns: those of g, and then those of h."""
    g, h = list[Side](), list[Side]()
    for item in constraints:
        if item.tolerance is not None:
            scale = item.reach / eq_tol if eq_tol else 1.0
            h.append(Side(item, item.name, item.lower, scale, is_equality=True, tight=item.tight))
            continue
        size = max((abs(e) for e in item.limits if isinstance(e, float | int)), default=0) or 1.0
        ends = (item.lower, -size), (item.upper, size)
        g += (Side(item, item.name, limit, scale) for limit, scale in ends if limit is not None)
    return g + h
