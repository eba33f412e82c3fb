"""Penalties: the weighted sum, and the three of Simionescu, Beale and Dozier (2004)."""

from typing import Literal

import numpy as np

from cea_interop.constraints.nearest import nearest_feasible
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.numerics.kernel import kernel

Penalty = Literal["1K", "vK", "DK"]


@kernel
def weighted_violation(g: Floats, h: Floats, eq_tol: float, k_ineq: float, k_eq: float) -> Floats:
    """k_ineq Σ max(0, g) + k_eq Σ max(0, |h| - eq_tol) for each row."""
    total = np.empty(len(g))
    for row in range(len(g)):
        by_g = by_h = 0.0
        for column in range(g.shape[1]):
            by_g += max(g[row, column], 0.0)
        for column in range(h.shape[1]):
            by_h += max(abs(h[row, column]) - eq_tol, 0.0)
        total[row] = k_ineq * by_g + k_eq * by_h
    return total


def penalty_order(
    penalty: Penalty, x: Floats, values: Evaluations, eq_tol: float, k: float | None = None
) -> Ints:
    """Indices from best to worst by the fitness of eq. 6, 7 or 8. Ties keep their order.

    The fitness is f where a point is feasible, and else a multiple of K. Without `k`, the order is
    the one that every large enough K gives: feasible points by f, then the others by the multiple.
    """
    feasible = values.feasible
    if penalty == "vK":
        multiple = _count_violated(values.g, values.h, eq_tol)
    elif penalty == "DK" and feasible.any():
        multiple = nearest_feasible(x, feasible)[1]
    else:
        multiple = np.ones(len(x))
    if k is None:
        return np.lexsort(_sort_keys(values.f, feasible, multiple))
    with np.errstate(over="ignore"):
        return np.lexsort((np.where(feasible, values.f, k * multiple), values.failed))


@kernel
def _count_violated(g: Floats, h: Floats, eq_tol: float) -> Floats:
    counts = np.empty(len(g))
    for row in range(len(g)):
        count = 0
        for column in range(g.shape[1]):
            count += g[row, column] > 0
        for column in range(h.shape[1]):
            count += abs(h[row, column]) > eq_tol
        counts[row] = count
    return counts


@kernel
def _sort_keys(f: Floats, feasible: Bools, multiple: Floats) -> tuple[Floats, Floats]:
    """Each point's value in its class, and the class (feasible, infeasible, failed)."""
    within, classes = np.empty(len(f)), np.empty(len(f))
    for row in range(len(f)):
        within[row] = f[row] if feasible[row] else multiple[row]
        classes[row] = 0 if feasible[row] else 1 if f[row] < np.inf else 2
    return within, classes
