"""Variables that come in order, such as switching times or the knots of a curve.

A random start breaks that order. A descent would restore it by pushing neighbours together, and
so lose most of them. Sorting keeps them apart.
"""

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.domain import Domain

_LEAST_STEPS = 5  # six random values are in order once in 360 times
_CLEAR_STEP = 1e-3  # of the range; values that are all but equal show no order


def chains(domain: Domain, x: Floats) -> list[Ints]:
    """The sets of real variables with one range whose values in x rise or fall, lowest first."""
    groups: dict[tuple[float, float], list[int]] = {}
    for column in np.flatnonzero(~domain.discrete).tolist():
        groups.setdefault((domain.lower[column], domain.width[column]), []).append(column)
    found = []
    for (_, width), group in groups.items():
        if len(group) <= _LEAST_STEPS:
            continue
        for columns in (np.array(group), np.array(group[::-1])):
            steps = np.diff(x[columns]) / (_CLEAR_STEP * width)
            if steps.min() > -1 and (steps > 1).sum() >= _LEAST_STEPS:
                found.append(columns)
    return found


def put_in_order(candidates: Floats, chains: list[Ints]) -> None:
    for columns in chains:
        candidates[:, columns] = np.sort(candidates[:, columns], axis=1)
