"""The start points of descents: random, from L-SHADE's population, or perturbed local optima.

Perturbing an optimum and descending again is basin hopping (Wales and Doye, 1997). Here a pool of
the best optima takes the place of their Metropolis acceptance rule.
"""

import zlib

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.bandit import PRIOR_TRIES
from cea_interop.algorithms.auto.local.descent import Descent, DescentStart
from cea_interop.algorithms.auto.ordered_variables import monotone_groups, sort_groups
from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats, Ints

GLOBAL_START_RADIUS = 0.2  # a descent's first trust radius, in ranges, from a random point
_LOCAL_START_RADIUS = 0.05  # smaller near an optimum, so that it stays in the new basin

# The pool. More optima and more patience give diversity, at the cost of work on the best.
_POOL_SIZE = 6
_PARENT_BIAS = 3  # a parent's place is u³ of the pool for uniform u: the best in over half
_SAME_OPTIMUM_DISTANCE = 0.02  # of each range: nearer optima take one place
_PATIENCE, _PATIENCE_PER_VARIABLE = 20, 2  # descents without a gain, before it is emptied

# The variety of starts. No one setting suits all problems, so each start draws its own.
_SCREENING_CHANCE = 0.7  # that it is the best of several candidates
_SCREENING_GRADIENTS = 2  # whose cost those candidates have
_MAX_CANDIDATES = 64  # caps that cost in many variables
_SORTING_CHANCE = 0.6  # that monotone groups are sorted; the others can reach optima with ties
_LOG_DAMPINGS = -10, -2  # range of log10 of the restoration's first damping
_MEMBER_BIAS = 0.2  # of the geometric draw from the ranked population: the fifth on average

# The kind of start is drawn by its prior odds and its mean reward.
_PRIOR_REWARD = 0.5  # of a kind, in all its `PRIOR_TRIES`
_POOL_ENTRY_REWARD = 0.3  # for a new optimum in the pool, against 1 for a gain
# Random starts, and moves of discrete variables, each have one kind against the reals' many.
_PRIOR_ODDS = {
    "random": 2,
    "population": 1,
    "gaussian": 1,
    "resample": 1,
    "swap": 1,
    "crossover": 1,
    "block_gaussian": 1,
    "block_scaling": 1,
    "discrete": 4,
}
_MOVES = {
    "resample": moves.resample,
    "swap": moves.swap,
    "block_gaussian": moves.block_gaussian_step,
    "block_scaling": moves.block_scaling,
    "discrete": moves.discrete_step,
}


class BasinHopping(PlainData):
    """Basin hopping on a pool of local optima. Kinds of start are drawn by their success so far.

    The pool is emptied when it has long stopped improving.
    """

    def __init__(self, task: Task, shared: SharedState, rng: np.random.Generator) -> None:
        self.task, self.shared, self.rng = task, shared, rng
        self.pool: list[Point] = []
        self.hessian: Floats | None = None  # at the best of the pool; perturbed starts inherit it
        self.monotone_groups: list[Ints] = []  # at the best of the pool
        self.since_gain = 0
        self.tried: dict[int, None] = {}  # checksums of discrete values, oldest first
        kinds = [kind for kind in _PRIOR_ODDS if kind != "discrete" or task.domain.discrete.any()]
        self.tries, self.rewards = dict.fromkeys(kinds, 0.0), dict.fromkeys(kinds, 0.0)

    def next_start(self, population: Floats) -> DescentStart:
        """Draw the next descent's start. `population` is L-SHADE's, best first, or empty."""
        domain, rng, kind = self.task.domain, self.rng, self._draw_kind()
        screened = rng.random() < _SCREENING_CHANCE
        n_screened = _SCREENING_GRADIENTS * (domain.dimension + 1)
        count = min(n_screened, _MAX_CANDIDATES) if screened else 1
        fixed, radius, parent = np.zeros(domain.dimension, dtype=bool), _LOCAL_START_RADIUS, None
        if kind == "population" and len(population):
            candidates = population[[min(int(rng.geometric(_MEMBER_BIAS)), len(population)) - 1]]
        elif kind in ("random", "population"):
            kind, candidates, radius = "random", domain.sample(rng, count), GLOBAL_START_RADIUS
        else:
            parent = self.pool[int(len(self.pool) * rng.random() ** _PARENT_BIAS)].x
            fixed = domain.discrete & (kind == "discrete" or bool(rng.integers(2)))
            if domain.discrete.all():  # with nothing to refine, the screening is the search
                candidates = self._move(kind, parent, _MAX_CANDIDATES)
            elif kind == "discrete":
                candidates = self._untried_neighbour(parent)
            else:
                candidates = self._move(kind, parent, count)
        if self.monotone_groups and rng.random() < _SORTING_CHANCE:
            sort_groups(candidates, self.monotone_groups)
        # Descents differ in how they head for feasibility, which leads them to other branches.
        feasibility_first = bool(rng.integers(2))
        damping = 10 ** rng.uniform(*_LOG_DAMPINGS)
        hessian = None if parent is None or kind == "discrete" else self.hessian
        return DescentStart(
            kind, candidates, radius, fixed, feasibility_first, damping, parent, hessian
        )

    def _draw_kind(self) -> str:
        if not self.pool:
            return "random"
        rates = {
            kind: (self.rewards[kind] + _PRIOR_REWARD) / (n + PRIOR_TRIES)
            for kind, n in self.tries.items()
        }
        # Squared, since a run has few descents to learn from.
        odds = np.cumsum([_PRIOR_ODDS[kind] * rate**2 for kind, rate in rates.items()])
        return list(self.tries)[int(odds.searchsorted(self.rng.random() * odds[-1]))]

    def _move(self, kind: str, x: Floats, count: int) -> Floats:
        others = [point.x for point in self.pool if point.x is not x]
        if kind == "crossover" and others:
            return moves.crossover(self.rng, x, others[self.rng.integers(len(others))], count)
        return _MOVES.get(kind, moves.gaussian_step)(self.task.domain, self.rng, x, count)

    def _untried_neighbour(self, x: Floats) -> Floats:
        """The nearest of some random neighbours of `x` whose discrete values are untried."""
        near, distances = moves.discrete_neighbours(self.task.domain, self.rng, x)
        near = near[distances.argsort(kind="stable")]
        row = next((at for at, y in enumerate(near) if self._checksum(y) not in self.tried), -1)
        self._remember(near[row])
        chosen: Floats = near[[row]]
        return chosen

    def _checksum(self, x: Floats) -> int:
        return zlib.crc32(x[self.task.domain.discrete].tobytes())

    def _remember(self, x: Floats) -> None:
        self.tried[self._checksum(x)] = None
        if len(self.tried) > moves.RECENT:
            del self.tried[next(iter(self.tried))]

    def learn(self, descent: Descent) -> None:
        """Enter a finished descent's optimum in the pool, and reward its kind of start."""
        found, kind = descent.outcome, descent.start.kind
        if found.failed:
            return
        self._remember(found.x)
        gained = not self.pool or self.shared.clearly_better(found, self.pool[0])
        duplicates = [point for point in self.pool if self._same_optimum(point, found)]
        if all(found.rank <= duplicate.rank for duplicate in duplicates):
            others = [point for point in self.pool if not any(point is own for own in duplicates)]
            self.pool = sorted([found, *others], key=lambda point: point.rank)[:_POOL_SIZE]
        if gained:
            self.hessian = descent.hessian()
            self.monotone_groups = monotone_groups(self.task.domain, found.x)
        if kind in self.tries:
            entered = not duplicates and any(point is found for point in self.pool)
            self.tries[kind] += 1
            self.rewards[kind] += gained + _POOL_ENTRY_REWARD * entered
        self.since_gain = 0 if gained else self.since_gain + 1
        if self.since_gain > _PATIENCE + _PATIENCE_PER_VARIABLE * self.task.domain.dimension:
            self.pool, self.since_gain, self.tried = [], 0, {}

    def _same_optimum(self, one: Point, other: Point) -> bool:
        domain, better = self.task.domain, self.shared.clearly_better
        if not (better(one, other) or better(other, one)):
            return True
        close = np.where(domain.discrete, 0.5, _SAME_OPTIMUM_DISTANCE * domain.width)
        return bool((np.abs(one.x - other.x) < close).all())
