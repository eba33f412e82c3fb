"""Mutation, crossover and selection, for a population x (N, n)."""

import math

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel
from cea_interop.numerics.random_stream import Stream, below, skip, uniform, uniform_ahead

_LARGEST_P = 0.2


@kernel
def _other_index(stream: Stream, count: int, first: int, second: int, third: int) -> int:
    """An index below `count` that is none of the three."""
    while True:
        index = below(stream, count)
        if index != first and index != second and index != third:
            return index


@kernel
def rand_mutants(x: Floats, scale: float, stream: Stream) -> Floats:
    """rand/1: x_r0 + F (x_r1 - x_r2), where the target and the three are all different."""
    mutants = np.empty_like(x)
    for i in range(len(x)):
        r0 = _other_index(stream, len(x), i, i, i)
        r1 = _other_index(stream, len(x), i, r0, r0)
        r2 = _other_index(stream, len(x), i, r0, r1)
        for j in range(x.shape[1]):
            mutants[i, j] = x[r0, j] + scale * (x[r1, j] - x[r2, j])
    return mutants


@kernel
def pbest_mutants(x: Floats, best: Ints, archive: Floats, scales: Floats, stream: Stream) -> Floats:
    """current-to-pbest/1: x_i + F_i (x_pbest - x_i + x_r1 - x_r2). r2 may be in the archive."""
    mutants = np.empty_like(x)
    for i in range(len(x)):
        r1 = _other_index(stream, len(x), i, i, i)
        r2 = _other_index(stream, len(x) + len(archive), i, r1, r1)
        scale, pbest = scales[i], best[i]
        for j in range(x.shape[1]):
            last = x[r2, j] if r2 < len(x) else archive[r2 - len(x), j]
            mutants[i, j] = x[i, j] + scale * (x[pbest, j] - x[i, j] + x[r1, j] - last)
    return mutants


@kernel
def pbest_ranks(count: int, p: float, stream: Stream) -> Ints:
    """For each individual, a rank among the best p N. With p = 0 each draws p from [2/N, 0.2]."""
    ranks = np.empty(count, np.int64)
    for i in range(count):
        top = p * count if p > 0 else 2 + uniform(stream) * (_LARGEST_P * count - 2)
        ranks[i] = below(stream, max(2, int(top + 0.5)))
    return ranks


@kernel
def binomial_crossover(mutants: Floats, x: Floats, rates: Floats, stream: Stream) -> int:
    """Turn mutants into trials, in place. Returns how many mutated components stay."""
    n, kept = x.shape[1], 0
    for i in range(len(x)):
        certain, rate = below(stream, n), rates[i]
        draws = skip(stream, n)
        for j in range(n):
            keep = (uniform_ahead(draws, j) < rate) | (j == certain)
            mutant, target = mutants[i, j], x[i, j]
            mutants[i, j] = mutant if keep else target
            kept += keep
    return kept


@kernel
def exponential_crossover(mutants: Floats, x: Floats, rates: Floats, stream: Stream) -> int:
    """As `binomial_crossover`, but one run of components stays, which may wrap around."""
    n, kept = x.shape[1], 0
    for i in range(len(x)):
        first, length = below(stream, n), 1
        while length < n and uniform(stream) < rates[i]:
            length += 1
        for step in range(first + length, first + n):
            j = step if step < n else step - n
            mutants[i, j] = x[i, j]
        kept += length
    return kept


@kernel
def select(
    x: Floats,
    f: Floats,
    violation: Floats,
    trials: Floats,
    rows: Ints,
    trial_f: Floats,
    trial_violation: Floats,
) -> Floats:
    """Swap each evaluated trial with its target, unless it is worse by the feasibility rules.

    `trial_f[k]` and `trial_violation[k]` belong to `trials[rows[k]]`. Returns the gains (N,): 0
    without a strict improvement, and else its share of the largest one. Gains in f and in violation
    have different units, so each kind has its own largest. Replacing a failed point gains 1.
    """
    gains = np.zeros(len(x))
    kinds = np.zeros(len(x), np.int64)
    largest = np.zeros(2)
    for k, i in enumerate(rows):
        if trial_violation[k] < violation[i]:
            gains[i], kinds[i] = violation[i] - trial_violation[k], 1
        elif trial_violation[k] > violation[i] or trial_f[k] > f[i]:
            continue
        elif trial_f[k] < f[i]:
            gains[i] = f[i] - trial_f[k]
        if gains[i] < math.inf:
            largest[kinds[i]] = max(largest[kinds[i]], gains[i])
        f[i], violation[i] = trial_f[k], trial_violation[k]
        for j in range(x.shape[1]):
            x[i, j], trials[i, j] = trials[i, j], x[i, j]
    for i in rows:
        if gains[i] > 0:
            gains[i] = gains[i] / largest[kinds[i]] if gains[i] < math.inf else 1.0
    return gains
