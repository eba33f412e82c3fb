"""Rankings that weigh the objective against the constraints (Runarsson and Yao, 2005)."""

import numpy as np

from cea_interop.core.arrays import Floats, Ints
from cea_interop.core.kernel import kernel
from cea_interop.core.random_stream import Stream, new_stream, random_bits

_BITS = 21
_MASK = 2**_BITS - 1
MOST_RANKED = _MASK


def stochastic_ranking(f: Floats, penalty: Floats, p_f: float, rng: np.random.Generator) -> Ints:
    """Indices from best to worst, by the bubble sort of Fig. 2.

    Neighbours are compared by f if both are feasible or with probability `p_f`, and else by their
    penalty.
    """
    if not penalty.any():  # then the sweeps are a plain sort
        return f.argsort(kind="stable")
    # Ranks fit in one word with the index, so a swap moves one integer.
    by_f = np.searchsorted(np.sort(f), f)
    by_penalty = np.where(penalty > 0, np.searchsorted(np.sort(penalty), penalty) + 1, 0)
    keys = by_penalty << (2 * _BITS) | by_f << _BITS | np.arange(len(f))
    _sweep(keys, round(p_f * 2**16), new_stream(rng))
    order: Ints = keys & _MASK
    return order


@kernel
def _sweep(keys: Ints, threshold: int, stream: Stream) -> None:
    count = len(keys)
    f_field, penalty_field = _MASK << _BITS, _MASK << (2 * _BITS)
    fields = np.empty(count + 4, np.int64)
    for _ in range(count):
        for start in range(0, count, 4):
            bits = np.int64(random_bits(stream))
            for lane in range(4):
                by_f = (bits >> (16 * lane)) & 0xFFFF < threshold
                fields[start + lane] = f_field if by_f else penalty_field
        # The comparisons are coin tosses, so the loop is free of branches.
        swaps = 0
        carried = keys[0]
        for at in range(count - 1):
            following = keys[at + 1]
            # Against a feasible point, ties in the penalty (both are feasible) go on to f.
            field = fields[at] | f_field * (following & penalty_field == 0)
            swap = -np.int64(carried & field > following & field)
            exchange = (carried ^ following) & swap
            keys[at] = carried ^ exchange
            carried = following ^ exchange
            swaps |= swap
        keys[count - 1] = carried
        if swaps == 0:
            break


@kernel
def _pareto_levels(objectives: Floats) -> Floats:
    """The non-dominated level of each row of (n, m), from 1. Rows must be in lexicographic order.

    In that order only earlier rows can dominate a row, and its level is one above their highest.
    """
    count, width = objectives.shape
    levels = np.ones(count)
    for row in range(count):
        for earlier in range(row - 1, -1, -1):
            if levels[earlier] < levels[row]:
                continue
            better, worse = False, False
            for column in range(width):
                better |= objectives[earlier, column] < objectives[row, column]
                worse |= objectives[earlier, column] > objectives[row, column]
            if better and not worse:
                levels[row] = levels[earlier] + 1
    return levels


def pareto_penalty(excess: Floats, f: Floats | None = None) -> Floats:
    """Level 0 for feasible points; the others by eq. 6, or without `f` by eq. 7."""
    infeasible = np.flatnonzero(excess.any(axis=1))
    levels = np.zeros(len(excess))
    if len(infeasible):
        objectives = (excess if f is None else np.column_stack((f, excess)))[infeasible]
        order = np.lexsort(objectives.T[::-1])
        levels[infeasible[order]] = _pareto_levels(objectives[order])
    return levels
