"""The operators that make children of the elite. Their points are not yet on the grid.

Pareto sets are mostly smooth, so neighbours on the front show the directions in which to move, as
in the mating restriction of MOEA/D (Zhang and Li, 2007).
"""

import numpy as np

from cea_interop.algorithms.auto.pareto.elite import Elite
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.numerics.kernel import kernel
from cea_interop.numerics.random_stream import Stream, below, new_stream, uniform
from cea_interop.space.domain import Domain

# Towards or away from a neighbour; along the difference of two; along that of any two points, in
# some variables; along one axis; and with some variables from any other point.
LINE, NEAR_DIFFERENCE, FAR_DIFFERENCE, AXIS, CROSSOVER = OPERATORS = range(5)

_LINE_REACH = 0.8  # of the way to the neighbour: further points would fall beside it
_CROSSOVER_REACH = 0.5  # the same for the variables that a crossover keeps
SCALE_FACTORS = 0.3, 1.0  # of a difference, as is usual in differential evolution
_FAR_DECADES, _AXIS_DECADES = 1.5, 3.0  # that step sizes span, since the right one is unknown
_REDRAW_CHANCE = 0.4  # that a step along an axis is uniform: a better basin may lie anywhere
_LONG_STEP_BIAS = 1.5  # a power that favours long steps, which alone leave a local front
_FEW_VARIABLES_BIAS = 3  # a power: a quarter of the variables move on average, and often one
_MIN_SEARCHED = 0.4  # a neighbour is the nearest of at least k to this power of the k members


def mutated(
    domain: Domain, rng: np.random.Generator, x: Floats, moving: Bools, decades: float
) -> Floats:
    """`x` (k, n) with normal steps where it is `moving`. Their sizes span so many `decades`.

    A discrete variable moves by at least one value, and a category is drawn anew.
    """
    rows, columns = np.nonzero(moving)
    widths, shares = domain.width[columns], rng.random(len(rows))
    steps = widths / 2 * 10 ** (-decades * shares**_LONG_STEP_BIAS) * rng.standard_normal(len(rows))
    steps = np.where(domain.discrete[columns], np.sign(steps) * np.ceil(np.abs(steps)), steps)
    drawn, x = domain.lower[columns] + widths * shares, x.copy()
    x[rows, columns] = np.where(domain.categorical[columns], drawn, x[rows, columns] + steps)
    return x


def some_variables(rng: np.random.Generator, count: int, n: int) -> Bools:
    """A mask (count, n) that picks one variable or more in each row, mostly few."""
    chosen: Bools = rng.random((count, n)) < rng.random((count, 1)) ** _FEW_VARIABLES_BIAS
    chosen[np.arange(count), rng.integers(n, size=count)] = True
    return chosen


def children_of_elite(
    domain: Domain, rng: np.random.Generator, elite: Elite, others: Floats, operators: Ints
) -> Floats:
    """A child (count, n) by each of `operators`. `others` (k, n) are the far points."""
    rows, n, ordered = elite.parents(len(operators), rng), domain.dimension, ~domain.categorical
    x, scaled, stream = elite.x[rows], elite.scaling(elite.f), new_stream(rng)

    def neighbours(own: Ints) -> Floats:
        return elite.x[_neighbours(scaled, rows[own], stream)]

    def on_line(own: Ints, reach: float) -> Floats:
        shares = rng.uniform(-reach, reach, (len(own), 1)) * ordered
        moved: Floats = x[own] + shares * (neighbours(own) - x[own])
        return moved

    line, near, far, axis, crossed = (np.flatnonzero(operators == each) for each in OPERATORS)
    x[line] = on_line(line, _LINE_REACH)
    factors = rng.uniform(*SCALE_FACTORS, (len(near), 1)) * ordered
    x[near] += factors * (neighbours(near) - neighbours(near))
    plus, minus = others[rng.integers(len(others), size=(2, len(far)))]
    factors = 10 ** rng.uniform(-_FAR_DECADES, 0, (len(far), 1)) * ordered
    x[far] += factors * (plus - minus) * some_variables(rng, len(far), n)
    moving = np.arange(n) == rng.integers(n, size=(len(axis), 1))
    drawn = domain.lower + domain.width * rng.random(moving.shape)
    redrawn = moving & (rng.random((len(axis), 1)) < _REDRAW_CHANCE)
    x[axis] = np.where(redrawn, drawn, mutated(domain, rng, x[axis], moving, _AXIS_DECADES))
    donors = others[rng.integers(len(others), size=len(crossed))]
    kept = on_line(crossed, _CROSSOVER_REACH)
    x[crossed] = np.where(some_variables(rng, len(crossed), n), donors, kept)
    return x


@kernel
def _neighbours(f: Floats, rows: Ints, stream: Stream) -> Ints:
    """For each of `rows`, the nearest other row of `f` in a run of random place and length.

    Short runs give further neighbours, so steps come at all scales, and cost little.
    """
    found, size = rows.copy(), len(f)
    for at in range(len(rows)):
        least, k = np.inf, below(stream, size)
        for _ in range(int(size ** (_MIN_SEARCHED + (1 - _MIN_SEARCHED) * uniform(stream))) + 1):
            k, distance = k + 1 if k + 1 < size else 0, 0.0
            for j in range(f.shape[1]):
                distance += (f[k, j] - f[rows[at], j]) ** 2
            if k != rows[at] and distance < least:
                least, found[at] = distance, k
    return found
