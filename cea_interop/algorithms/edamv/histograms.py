"""EDAmv's two models, and the offspring that come from them."""

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel
from cea_interop.numerics.random_stream import Stream, uniform


@kernel
def adaptive_width_histogram(
    values: Floats, lower: float, upper: float, end_count: float, edges: Floats, counts: Floats
) -> None:
    """Algorithm 1 for one variable: fills edges (W + 3,) and counts (W + 2,) from values (N,)."""
    bins = len(counts) - 2
    low, next_low, high, next_high = np.inf, np.inf, -np.inf, -np.inf
    for value in values:
        low, next_low = min(low, value), min(next_low, max(low, value))
        high, next_high = max(high, value), max(next_high, min(high, value))
    first = max(low - 0.5 * (next_low - low), lower)  # eq. 2
    last = min(high + 0.5 * (high - next_high), upper)  # eq. 3
    width = (last - first) / bins  # eq. 4
    for at in range(1, bins + 1):
        edges[at], counts[at] = first + (at - 1) * width, 0.0
    edges[0], edges[bins + 1], edges[bins + 2] = lower, last, upper
    for value in values:
        counts[1 + (min(int((value - first) / width), bins - 1) if width > 0 else 0)] += 1
    counts[0] = end_count if first > lower else 0.0  # eq. 5
    counts[bins + 1] = end_count if last < upper else 0.0


@kernel
def real_offspring(
    offspring: Floats,
    parents: Floats,
    sources: Floats,
    best: Floats,
    columns: Ints,
    lower: Floats,
    upper: Floats,
    bins: int,
    end_count: float,
    mutation_rate: float,
    beta_min: float,
    beta_max: float,
    stream: Stream,
) -> None:
    """Fill the real `columns` of offspring (N, d) by Algorithm 3, lines 1 to 12.

    A row is either sampled from the histograms or, by eq. 15, mutated from its row of `sources`.
    """
    mutated, sampled = np.empty(len(parents), np.int64), np.empty(len(parents), np.int64)
    n_mutated = n_sampled = 0
    all_real = len(columns) == len(best)
    for row in range(len(parents)):
        mutated[n_mutated] = sampled[n_sampled] = row
        # Eq. 15 maps the best point to itself: without cells to vary, it is sampled instead.
        mutable = not all_real or _differs(sources[row], best)
        mutates = (uniform(stream) < mutation_rate) & mutable
        n_mutated, n_sampled = n_mutated + mutates, n_sampled + 1 - mutates
    edges, counts = np.empty(bins + 3), np.empty(bins + 2)
    for j in columns:
        for at in range(n_mutated):
            beta = beta_min + uniform(stream) * (beta_max - beta_min)  # eq. 16
            row = mutated[at]
            offspring[row, j] = best[j] + beta * (best[j] - sources[row, j])  # eq. 15
        adaptive_width_histogram(parents[:, j], lower[j], upper[j], end_count, edges, counts)
        for at in range(1, len(counts)):
            counts[at] += counts[at - 1]
        for at in range(n_sampled):
            chosen = _cell_of(counts, uniform(stream) * counts[-1])  # eq. 6
            width = edges[chosen + 1] - edges[chosen]
            offspring[sampled[at], j] = edges[chosen] + uniform(stream) * width


@kernel
def _differs(point: Floats, other: Floats) -> bool:
    same = 0
    while same < len(point) and point[same] == other[same]:
        same += 1
    return same < len(point)


@kernel
def update_probabilities(
    probability: Floats, starts: Ints, parents: Floats, columns: Ints, first: Floats, gamma: float
) -> None:
    """Update the discrete variables' histograms from the parents by eq. 8, in place.

    The cells of `columns[m]` are `probability[starts[m] : starts[m + 1]]`.
    """
    for cell in range(len(probability)):
        kept = (1 - gamma) * probability[cell]
        probability[cell] = kept if kept > 1e-300 else 0.0  # subnormal numbers are slow
    for m in range(len(columns)):
        for value in parents[:, columns[m]]:
            probability[starts[m] + int(value - first[columns[m]])] += gamma / len(parents)


@kernel
def discrete_offspring(
    offspring: Floats,
    probability: Floats,
    starts: Ints,
    columns: Ints,
    first: Floats,
    stream: Stream,
) -> None:
    """Fill the discrete `columns` of offspring (N, d) by Algorithm 3, lines 13 to 16."""
    for m in range(len(columns)):
        cumulative, total = np.empty(starts[m + 1] - starts[m]), 0.0
        for cell in range(len(cumulative)):
            total += probability[starts[m] + cell]
            cumulative[cell] = total
        for row in range(len(offspring)):
            chosen = _cell_of(cumulative, uniform(stream) * total)
            offspring[row, columns[m]] = first[columns[m]] + chosen


@kernel
def _cell_of(cumulative: Floats, drawn: float) -> int:
    """The first cell whose cumulative weight exceeds `drawn`, by bisection without branches."""
    cell, count = 0, len(cumulative)
    while count > 1:
        half = count >> 1
        cell += half * (cumulative[cell + half - 1] <= drawn)
        count -= half
    return cell
