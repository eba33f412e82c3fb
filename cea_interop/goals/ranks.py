"""The rank of a result under the feasibility rules (Deb, 2000), and the test of a gain.

A lower rank is better. Code outside this package compares and sorts ranks, and does not look
inside them.
"""

import math

from cea_interop.goals.evaluations import Evaluations

Rank = tuple[float, float]


def rank_of(violation: float, f: float) -> Rank:
    """The rank of a point with this violation and this minimised f: less violation, then less f."""
    return violation, f


def rank_at(values: Evaluations, row: int) -> Rank:
    """The rank of one row. Sorting by it gives `Evaluations.order`."""
    return values.violation.item(row), values.f.item(row)


WORST_RANK = rank_of(math.inf, math.inf)  # that of a failed evaluation


def rounded_rank(rank: Rank, digits: int) -> Rank:
    """The rank with its violation and f rounded to so many significant digits."""
    violation, f = rank
    return violation and float(f"{violation:.{digits}g}"), float(f"{f:.{digits}g}")


def is_gain(new: Rank, old: Rank, f_tolerance: float = 0.0, violation_share: float = 1.0) -> bool:
    """Whether `new` is better than `old` by enough to count.

    If both are feasible, f must fall by more than `f_tolerance`. Otherwise only the violation
    counts, and must fall below `violation_share` times the old one.
    """
    (violation, f), (old_violation, old_f) = new, old
    if violation or old_violation:
        return violation < violation_share * old_violation
    return f < old_f - f_tolerance
