"""Variables that come in order, such as switching times or the knots of a curve.

A random start breaks that order. A descent would restore it by pushing neighbours together, and
so lose most of them. Sorting keeps them apart.
"""

import numpy as np

from cea_interop.algorithms.auto.local.model import NEAR
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.domain import Domain

_MIN_RISES = 5  # six random values are sorted, up or down, once in 360 times


def monotone_groups(domain: Domain, x: Floats) -> list[Ints]:
    """Groups of real variables that share their bounds and whose values in `x` are monotone.

    Each group is an array of columns, from that of the lowest value to that of the highest.
    """
    groups: dict[tuple[float, float], list[int]] = {}
    for column in np.flatnonzero(~domain.discrete).tolist():
        groups.setdefault((domain.lower[column], domain.width[column]), []).append(column)
    found = []
    for (_, width), group in groups.items():
        if len(group) <= _MIN_RISES:
            continue
        for columns in (np.array(group), np.array(group[::-1])):
            steps = np.diff(x[columns]) / (NEAR * width)  # nearly equal values show no order
            if steps.min() > -1 and (steps > 1).sum() >= _MIN_RISES:
                found.append(columns)
    return found


def sort_groups(candidates: Floats, monotone_groups: list[Ints]) -> None:
    """Sort the values of each group within each row of `candidates`, in place."""
    for columns in monotone_groups:
        candidates[:, columns] = np.sort(candidates[:, columns], axis=1)
