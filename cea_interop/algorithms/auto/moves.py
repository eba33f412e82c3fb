"""The restart moves, by which both the surrogate phase and basin hopping leave a local optimum.

A move with a `count` gives that many candidates (count, n) about `x`, not yet snapped to the grid.
"""

import numpy as np

from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Bools, Floats, squared_distances
from cea_interop.space.domain import Domain

# Sizes are drawn anew for each call, since the distance to the next basin is unknown.
_GAUSSIAN_LOG_SIZES = -2, -0.5  # log10 of the deviation, in ranges
_BLOCK_LOG_SIZES = -1.3, -0.4  # the same for a block, or its factor: longer, as fewer move
_GEOMETRIC_P = 0.5  # of the number of variables that move, and of a discrete step: two on average

# More candidates give a better start, and take time.
_NEIGHBOUR_DRAWS = 6  # of as many each, with their own number of variables that move
_MAXIMIN_CANDIDATES = 30
RECENT = 500  # earlier points that they are compared with


def _some_columns(rng: np.random.Generator, count: int, allowed: Bools) -> Bools:
    """A mask (count, n) that picks the same small number of `allowed` columns in each row."""
    how_many = min(int(rng.geometric(_GEOMETRIC_P)), int(allowed.sum()))
    scores = np.where(allowed, rng.random((count, len(allowed))), np.inf)
    chosen: Bools = scores <= np.sort(scores, axis=1)[:, how_many - 1 : how_many]
    return chosen


def _blocks(rng: np.random.Generator, count: int, n: int) -> Bools:
    """A mask (count, n) that picks a block of adjacent columns, of one length in all rows."""
    first = rng.integers(n, size=(count, 1))
    within: Bools = (np.arange(n) - first) % n < 1 + rng.geometric(_GEOMETRIC_P)
    return within


def gaussian_step(
    domain: Domain,
    rng: np.random.Generator,
    x: Floats,
    count: int,
    deviations: Floats | None = None,
) -> Floats:
    """Add a normal step to every variable, with these `deviations` (n,) or of a random size."""
    if deviations is None:
        deviations = 10 ** rng.uniform(*_GAUSSIAN_LOG_SIZES) * domain.width
    moved: Floats = x + deviations * rng.standard_normal((count, len(x)))
    return moved


def resample(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """Draw new uniform values for a few variables."""
    columns = _some_columns(rng, count, np.ones(len(x), dtype=bool))
    return np.where(columns, domain.sample(rng, count), x)


def swap(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """Exchange the positions of two variables within their ranges."""
    unit = np.tile((x - domain.lower) / domain.width, (count, 1))
    rows, first = np.arange(count), rng.integers(len(x), size=count)
    second = (first + rng.integers(1, max(len(x), 2), size=count)) % len(x)
    unit[rows, first], unit[rows, second] = unit[rows, second], unit[rows, first]
    swapped: Floats = domain.lower + unit * domain.width
    return swapped


def block_gaussian_step(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """Add a long normal step to a block of adjacent variables."""
    within = _blocks(rng, count, len(x))
    step = (
        10 ** rng.uniform(*_BLOCK_LOG_SIZES) * domain.width * rng.standard_normal((count, len(x)))
    )
    return np.where(within, x + step, x)


def block_scaling(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """Multiply a block of adjacent variables by one factor, which keeps their ratios."""
    within = _blocks(rng, count, len(x)) & ~domain.categorical
    factors = np.exp(10 ** rng.uniform(*_BLOCK_LOG_SIZES) * rng.standard_normal((count, 1)))
    return np.where(within, np.where(domain.log, x + np.log(factors), x * factors), x)


def discrete_step(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """Move a few discrete variables to nearby values, or to any other category."""
    shape = count, len(x)
    steps = rng.geometric(_GEOMETRIC_P, shape) * rng.choice((-1.0, 1.0), shape)
    nearby = np.where(np.clip(x + steps, domain.first, domain.last) == x, x - steps, x + steps)
    other = (x + 1 + np.floor(rng.random(shape) * (domain.width - 1))) % domain.width
    columns = _some_columns(rng, count, domain.discrete)
    return np.where(columns, np.where(domain.categorical, other, nearby), x)


def discrete_neighbours(
    domain: Domain, rng: np.random.Generator, x: Floats
) -> tuple[Floats, Floats]:
    """Valid points from several draws of `discrete_step`, and their distances from `x` in steps."""
    draws = [discrete_step(domain, rng, x, _NEIGHBOUR_DRAWS) for _ in range(_NEIGHBOUR_DRAWS)]
    near = domain.snap(np.vstack(draws))
    return near, np.where(domain.categorical, near != x, np.abs(near - x)).sum(axis=1)


def least_tried_neighbours(
    domain: Domain, rng: np.random.Generator, x: Floats, archive: Archive, tried: Floats
) -> Floats:
    """The nearest new discrete neighbours. Each of the `tried` with their values is a step."""
    near, distances = discrete_neighbours(domain, rng, x)
    uses = (near[:, None] == tried[-RECENT:])[:, :, domain.discrete].all(axis=2).sum(axis=1)
    costs = np.where(archive.is_new(near), distances + uses, np.inf)
    chosen: Floats = near[costs == costs.min()]
    return chosen


def least_tried_branches(near: Floats, x: Floats, tried: Floats) -> Floats:
    """Those of the points `near` x whose changed values are least often among the `tried`."""
    uses = ((near[:, None] == tried[-RECENT:]) | (near == x)[:, None]).all(axis=2).sum(axis=1)
    chosen: Floats = near[uses == uses.min()]
    return chosen


def maximin_point(domain: Domain, rng: np.random.Generator, known: Floats) -> Floats:
    """Of some random valid points, the one (n,) that is furthest from the recent `known` ones."""
    known = known[-RECENT:]
    points = domain.snap(domain.sample(rng, _MAXIMIN_CANDIDATES))
    a, b = (points - domain.lower) / domain.width, (known - domain.lower) / domain.width
    furthest: Floats = points[squared_distances(a, b).min(axis=1).argmax()]
    return furthest


def crossover(rng: np.random.Generator, x: Floats, other: Floats, count: int) -> Floats:
    """Copy a block of up to half of the variables from `other`: two-point crossover."""
    ends = rng.integers(len(x), size=(2, count, 1))
    within = (np.arange(len(x)) - ends[0]) % len(x) <= ends[1] // 2
    return np.where(within, other, x)
