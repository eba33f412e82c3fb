"""The additive ε-indicator (Zitzler, Thiele, Laumanns, Fonseca and da Fonseca, 2003), by point.

A point's ε-gain is how far a set must fall in all objectives to dominate it. It rewards both
convergence and spread, as a hypervolume gain does, but its cost is linear in the objectives.
"""

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel


@kernel
def _least_lead(point: Floats, columns: Floats, leads: Floats, skipped: int) -> float:
    """The ε-gain of `point` on the set `columns` (n_obj, k) without a member. It fills `leads`."""
    for k in range(len(leads)):
        leads[k] = columns[0, k] - point[0]
    for j in range(1, len(point)):
        value = point[j]
        for k in range(len(leads)):
            leads[k] = max(leads[k], columns[j, k] - value)
    least = np.inf
    for k in range(len(leads)):
        if leads[k] < least and k != skipped:
            least = leads[k]
    return least


@kernel
def epsilon_gains(points: Floats, front: Floats) -> Floats:
    """The ε-gain of each of `points` on `front`. It is negative for a dominated one."""
    columns, leads, gains = (
        np.ascontiguousarray(front.T),
        np.empty(len(front)),
        np.empty(len(points)),
    )
    for i in range(len(points)):
        gains[i] = _least_lead(points[i], columns, leads, -1)
    return gains


@kernel
def own_gaps(front: Floats, rows: Ints) -> Floats:
    """The ε-gain of each of these `rows` on the rest of `front`."""
    columns, leads, gaps = np.ascontiguousarray(front.T), np.empty(len(front)), np.empty(len(rows))
    for at in range(len(rows)):
        gaps[at] = _least_lead(front[rows[at]], columns, leads, rows[at])
    return gaps


@kernel
def spread_subset(f: Floats, count: int) -> Ints:
    """Up to `count` rows of `f`: the best in each objective, then each time the largest ε-gain."""
    size, n_obj = f.shape
    gains, chosen = np.full(size, np.inf), np.empty(min(count, size), np.int64)
    negated, leads = np.ascontiguousarray(-f.T), np.empty(size)
    for at in range(len(chosen)):
        row = gains.argmax()
        if at < n_obj and gains[negated[at].argmax()] > -np.inf:
            row = negated[at].argmax()
        chosen[at], gains[row] = row, -np.inf
        _least_lead(-f[row], negated, leads, -1)
        for k in range(size):
            gains[k] = min(gains[k], leads[k])
    return chosen
