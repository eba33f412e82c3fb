"""Ways to leave a local optimum. Each gives `count` candidates of one kind and one size."""

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.space.domain import Domain


def _some_columns(rng: np.random.Generator, count: int, allowed: Bools) -> Bools:
    """The same small number of allowed columns in each row."""
    how_many = min(int(rng.geometric(0.5)), int(allowed.sum()))
    scores = np.where(allowed, rng.random((count, len(allowed))), 2.0)
    chosen: Bools = scores <= np.sort(scores, axis=1)[:, how_many - 1 : how_many]
    return chosen


def _runs(rng: np.random.Generator, count: int, n: int) -> Bools:
    """The same small number of neighbouring columns in each row."""
    first = rng.integers(n, size=(count, 1))
    within: Bools = (np.arange(n) - first) % n < 1 + rng.geometric(0.5)
    return within


def shake(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """A normal step in every variable."""
    size = 10 ** rng.uniform(-2, -0.5)
    shaken: Floats = x + size * domain.width * rng.standard_normal((count, len(x)))
    return shaken


def redraw(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """New values for a few variables."""
    columns = _some_columns(rng, count, np.ones(len(x), dtype=bool))
    return np.where(columns, domain.sample(rng, count), x)


def swap(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """Two variables trade their places in their ranges."""
    unit = np.tile((x - domain.lower) / domain.width, (count, 1))
    rows, first = np.arange(count), rng.integers(len(x), size=count)
    second = (first + rng.integers(1, max(len(x), 2), size=count)) % len(x)
    unit[rows, first], unit[rows, second] = unit[rows, second], unit[rows, first]
    swapped: Floats = domain.lower + unit * domain.width
    return swapped


def jolt(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """A long normal step in a few neighbouring variables."""
    within = _runs(rng, count, len(x))
    step = 10 ** rng.uniform(-1.3, -0.3) * domain.width * rng.standard_normal((count, len(x)))
    return np.where(within, x + step, x)


def scale(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """A few neighbouring variables grow or shrink together, and so keep their ratios."""
    within = _runs(rng, count, len(x)) & ~domain.categorical
    factors = np.exp(10 ** rng.uniform(-1.3, -0.5) * rng.standard_normal((count, 1)))
    return np.where(within, np.where(domain.log, x + np.log(factors), x * factors), x)


def step_on_grid(domain: Domain, rng: np.random.Generator, x: Floats, count: int) -> Floats:
    """A few discrete variables go to nearby values, or to any other category."""
    shape = count, len(x)
    steps = rng.geometric(0.6, shape) * rng.choice((-1.0, 1.0), shape)
    nearby = np.where(np.clip(x + steps, domain.first, domain.last) == x, x - steps, x + steps)
    other = (x + 1 + np.floor(rng.random(shape) * (domain.width - 1))) % domain.width
    columns = _some_columns(rng, count, domain.discrete)
    return np.where(columns, np.where(domain.categorical, other, nearby), x)


def blend(rng: np.random.Generator, x: Floats, other: Floats, count: int) -> Floats:
    """A run of variables from another optimum."""
    ends = rng.integers(len(x), size=(2, count, 1))
    within = (np.arange(len(x)) - ends[0]) % len(x) <= ends[1] // 2
    return np.where(within, other, x)
