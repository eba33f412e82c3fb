"""Rankings that weigh the objective against the constraints (Runarsson and Yao, 2005)."""

import numpy as np
from numpy.typing import NDArray

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel
from cea_interop.numerics.random_stream import Stream, new_stream, random_bits

_BITS = 21
_MASK = 2**_BITS - 1
_F_FIELD, _PENALTY_FIELD = _MASK << _BITS, _MASK << (2 * _BITS)
MOST_RANKED = _MASK


def stochastic_ranking(f: Floats, penalty: Floats, p_f: float, rng: np.random.Generator) -> Ints:
    """Indices from best to worst, by the bubble sort of Fig. 2.

    Neighbours are compared by f if both are feasible or with probability `p_f`, and else by their
    penalty.
    """
    if not penalty.any():  # then the sweeps are a plain sort
        return f.argsort(kind="stable")
    # Ranks fit in one word with the index, so a swap moves one integer.
    by_f = _ranks(f, f.argsort())
    by_penalty = (_ranks(penalty, penalty.argsort()) + 1) * (penalty > 0)
    keys = by_penalty << (2 * _BITS) | by_f << _BITS | np.arange(len(f))
    threshold, stream = round(p_f * 2**16), new_stream(rng)
    sweeps = len(f)
    while True:
        # Sweeps overlap, so one that ends the sort is seen too late: toss the same coins up to it.
        even, odd = keys[::2].copy(), keys[1::2].copy()
        needed = _sweep(even, odd, sweeps, threshold, stream.copy())
        if needed == sweeps:
            break
        sweeps = needed
    keys[::2], keys[1::2] = even, odd
    order: Ints = keys & _MASK
    return order


@kernel
def _ranks(values: Floats, order: Ints) -> Ints:
    """Each value's place in the sorted `order`. Equal values share one."""
    ranks = np.zeros(len(values), np.int64)
    for at in range(1, len(order)):
        ranks[order[at]] = ranks[order[at - 1]] + (values[order[at]] > values[order[at - 1]])
    return ranks


@kernel
def _sweep(even: Ints, odd: Ints, sweeps: int, threshold: int, stream: Stream) -> int:
    """Run the bubble sort's sweeps on the keys, which are split into even and odd places.

    Returns the number of the first sweep without a swap, or `sweeps`. Each sweep runs two places
    behind the one before it. So it meets the same keys as if it had waited, while the comparisons
    of one step touch different pairs and fit vector instructions.
    """
    count = len(even) + len(odd)
    swaps = np.zeros(count, np.int64)  # by sweep, the first one last
    words = np.empty(count // 8 + 1, np.uint64)
    coins = words.view(np.uint16)
    for step in range(count - 1 + 2 * (sweeps - 1)):
        front, side = step // 2, step % 2
        left, right = (odd, even[1:]) if side else (even, odd)
        # Sweep s compares left[front - s] with right[front - s].
        first, end = max(front - count + 1, 0), min(front + 1, len(right))
        for word in range((end - first + 3) // 4):
            words[word] = random_bits(stream)
        skipped = max(front - sweeps + 1, 0) - first
        first += skipped
        flags = swaps[count - 1 - front + first :]
        _compare(left[first:end], right[first:end], coins[skipped:], threshold, flags)
        ended, between = divmod(step - (count - 2), 2)
        if ended >= 0 and not between and not swaps[count - 1 - ended]:
            return ended + 1
    return sweeps


@kernel
def _compare(
    left: Ints, right: Ints, coins: NDArray[np.uint16], threshold: int, swaps: Ints
) -> None:
    """Compare and swap pairs (Fig. 2, lines 4 to 13). Branches would be mispredicted here."""
    for at in range(len(left)):
        one, other = left[at], right[at]
        # Against a feasible point, a tie in the penalty means that both are feasible: f decides.
        by_penalty = _PENALTY_FIELD if other & _PENALTY_FIELD else _PENALTY_FIELD | _F_FIELD
        field = _F_FIELD if coins[at] < threshold else by_penalty
        exchange = (one ^ other) if one & field > other & field else 0
        left[at], right[at] = one ^ exchange, other ^ exchange
        swaps[at] |= exchange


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
    """Each point's Pareto level by eq. 6, or without `f` by eq. 7, and 0 if it is feasible."""
    objectives = excess if f is None else np.column_stack((f, excess))
    levels, infeasible = np.zeros(len(excess)), excess.any(axis=1)
    if infeasible.any():
        order = np.lexsort(objectives.T[::-1])
        levels[order] = _pareto_levels(objectives[order])
    levels[~infeasible] = 0.0
    return levels
