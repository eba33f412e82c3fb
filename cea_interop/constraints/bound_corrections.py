"""Ways to bring a trial point back into its box.

Mitran, Kononova, Caraffini and Zaharie, "Patterns of convergence and bound constraint violation in
differential evolution on SBOX-COST benchmarking suite", GECCO 2023. Table and equation numbers are
theirs. The corrections change the given `rows` of `trials` (N, n) in place.
"""

import math

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel
from cea_interop.numerics.random_stream import Stream, uniform

SATURATION, MIRROR, UNIFORM, HALFWAY, EXPONENTIAL = range(5)

_BETA_EPSILON = 0.1
_LEAST_VARIANCE = 1e-15


@kernel
def find_outside(trials: Floats, lower: Floats, upper: Floats) -> tuple[Ints, int]:
    """The rows that leave the box, and the number of components that do."""
    rows = np.empty(len(trials), np.int64)
    n_rows = n_components = 0
    for i in range(len(trials)):
        count = 0
        for j in range(len(lower)):
            count += (trials[i, j] < lower[j]) | (trials[i, j] > upper[j])
        rows[n_rows] = i
        n_rows += count > 0
        n_components += count
    return rows[:n_rows], n_components


@kernel
def correct_components(
    trials: Floats,
    rows: Ints,
    rule: int,
    references: Floats,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> None:
    """Correct each component outside by a `rule` of Table 1. `references` (N, n) are inside."""
    for i in rows:
        for j in range(len(lower)):
            y, a, b = trials[i, j], lower[j], upper[j]
            if a <= y <= b:
                continue
            bound, inwards = (a, 1.0) if y < a else (b, -1.0)
            if rule == SATURATION:
                depth = 0.0
            elif rule == MIRROR:  # a long overshoot is reflected by both bounds in turn
                depth = abs(y - bound) % (2 * (b - a))
                depth = min(depth, 2 * (b - a) - depth)
            elif rule == UNIFORM:
                depth = uniform(stream) * (b - a)
            elif rule == HALFWAY:
                depth = abs(references[i, j] - bound) / 2
            else:  # eq. 2
                depth = -math.log1p(uniform(stream) * math.expm1(-abs(references[i, j] - bound)))
            trials[i, j] = min(max(bound + inwards * depth, a), b)


@kernel
def correct_vectors(
    trials: Floats, rows: Ints, references: Floats, lower: Floats, upper: Floats
) -> None:
    """Move each trial along the line to its reference (N, n), as far as the box."""
    for i in rows:
        alpha = 1.0
        for j in range(len(lower)):
            y, reference = trials[i, j], references[i, j]
            if not lower[j] <= y <= upper[j]:
                bound = lower[j] if y < lower[j] else upper[j]
                alpha = min(alpha, (bound - reference) / (y - reference))  # eq. 4
        for j in range(len(lower)):
            y = references[i, j] + alpha * (trials[i, j] - references[i, j])  # eq. 3
            trials[i, j] = min(max(y, lower[j]), upper[j])


def correct_by_beta(
    trials: Floats,
    rows: Ints,
    population: Floats,
    lower: Floats,
    upper: Floats,
    rng: np.random.Generator,
) -> None:
    """Redraw each offending component with the population's mean and variance (eq. 1)."""
    at, columns = np.nonzero((trials[rows] < lower) | (trials[rows] > upper))
    unit = (population - lower) / (upper - lower)
    drawn = unit.mean(axis=0)[columns]  # stays where no Beta distribution has these moments
    m = np.where(drawn <= 0, _BETA_EPSILON, np.where(drawn >= 1, 1 - _BETA_EPSILON, drawn))
    total = m * (1 - m) / np.maximum(unit.var(axis=0)[columns], _LEAST_VARIANCE) - 1  # α + β
    exists = total > 0
    drawn[exists] = rng.beta((m * total)[exists], ((1 - m) * total)[exists])
    a, b = lower[columns], upper[columns]
    trials[rows[at], columns] = np.clip(a + drawn * (b - a), a, b)
