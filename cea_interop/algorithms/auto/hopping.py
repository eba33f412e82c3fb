"""Where the next descent starts: anywhere, at a population's member, or near a good optimum."""

import zlib

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.chains import chains, put_in_order
from cea_interop.algorithms.auto.findings import Findings
from cea_interop.algorithms.auto.local.descent import Descent, Start
from cea_interop.algorithms.auto.local.model import Point
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats, Ints

FAR_RADIUS, NEAR_RADIUS = 0.2, 0.05
_POOL_SIZE = 6
_MOST_CANDIDATES = 64
_MOST_REMEMBERED = 500
_SCREENED = 0.7  # share of the starts that are the best of several candidates
_ORDERED = 0.6  # share that keep an order of variables; the others reach optima with ties
_PRIOR_ODDS = {
    "fresh": 2,
    "member": 1,
    "shake": 1,
    "redraw": 1,
    "swap": 1,
    "blend": 1,
    "jolt": 1,
    "scale": 1,
    "grid": 4,
}
_MOVES = {
    "redraw": moves.redraw,
    "swap": moves.swap,
    "jolt": moves.jolt,
    "scale": moves.scale,
    "grid": moves.step_on_grid,
}


class Hopping(PlainData):
    """Basin hopping on a pool of local optima. Kinds of start are drawn by their success so far.

    The pool is emptied when it has long stopped improving.
    """

    def __init__(self, task: Task, known: Findings, rng: np.random.Generator) -> None:
        self.task, self.known, self.rng = task, known, rng
        self.pool: list[Point] = []
        self.hessian: Floats | None = None  # at the best of the pool; hops start with it
        self.chains: list[Ints] = []  # at the best of the pool
        self.since_gain = 0
        self.tried: dict[int, None] = {}  # checksums of discrete values, oldest first
        kinds = [kind for kind in _PRIOR_ODDS if kind != "grid" or task.domain.discrete.any()]
        self.tries, self.gains = dict.fromkeys(kinds, 0.0), dict.fromkeys(kinds, 0.0)

    def next_start(self, population: Floats) -> Start:
        """`population` is ranked, best first. It may be empty."""
        domain, rng, kind = self.task.domain, self.rng, self._draw_kind()
        screened = rng.random() < _SCREENED
        count = min(2 * domain.dimension + 4, _MOST_CANDIDATES) if screened else 1
        held, radius, parent = np.zeros(domain.dimension, dtype=bool), NEAR_RADIUS, None
        if kind == "member" and len(population):
            candidates = population[[min(int(rng.geometric(0.2)), len(population)) - 1]]
        elif kind in ("fresh", "member"):
            kind, candidates, radius = "fresh", domain.sample(rng, count), FAR_RADIUS
        else:
            parent = self.pool[int(len(self.pool) * rng.random() ** 3)].x
            held = domain.discrete & (kind == "grid" or rng.random() < 0.5)
            if domain.discrete.all():  # with nothing to refine, the screening is the search
                candidates = self._move(kind, parent, _MOST_CANDIDATES)
            elif kind == "grid":
                candidates = self._untried_neighbour(parent)
            else:
                candidates = self._move(kind, parent, count)
        if self.chains and rng.random() < _ORDERED:
            put_in_order(candidates, self.chains)
        # Descents differ in how they head for feasibility, which leads them to other branches.
        feasibility_first, damping = bool(rng.random() < 0.5), 10 ** rng.uniform(-10, -2)
        hessian = None if parent is None or kind == "grid" else self.hessian
        return Start(kind, candidates, radius, held, feasibility_first, damping, parent, hessian)

    def _draw_kind(self) -> str:
        if not self.pool:
            return "fresh"
        rates = {kind: (self.gains[kind] + 0.5) / (n + 3) for kind, n in self.tries.items()}
        # Squared, since a run has few descents to learn from.
        odds = np.cumsum([_PRIOR_ODDS[kind] * rate**2 for kind, rate in rates.items()])
        return list(self.tries)[int(odds.searchsorted(self.rng.random() * odds[-1]))]

    def _move(self, kind: str, x: Floats, count: int) -> Floats:
        others = [point.x for point in self.pool if point.x is not x]
        if kind == "blend" and others:
            return moves.blend(self.rng, x, others[self.rng.integers(len(others))], count)
        return _MOVES.get(kind, moves.shake)(self.task.domain, self.rng, x, count)

    def _untried_neighbour(self, x: Floats) -> Floats:
        """The nearest of some random neighbours whose discrete values no descent has had."""
        domain = self.task.domain
        near = domain.snap(
            np.vstack([moves.step_on_grid(domain, self.rng, x, 8) for _ in range(6)])
        )
        distances = np.where(domain.categorical, near != x, np.abs(near - x)).sum(axis=1)
        near = near[distances.argsort(kind="stable")]
        row = next((at for at, y in enumerate(near) if self._checksum(y) not in self.tried), -1)
        self._remember(near[row])
        chosen: Floats = near[[row]]
        return chosen

    def _checksum(self, x: Floats) -> int:
        return zlib.crc32(x[self.task.domain.discrete].tobytes())

    def _remember(self, x: Floats) -> None:
        self.tried[self._checksum(x)] = None
        if len(self.tried) > _MOST_REMEMBERED:
            del self.tried[next(iter(self.tried))]

    def learn(self, descent: Descent) -> None:
        found, kind = descent.outcome, descent.start.kind
        if found.failed:
            return
        self._remember(found.x)
        gained = not self.pool or self.known.clearly_better(found, self.pool[0])
        twins = [point for point in self.pool if self._same_optimum(point, found)]
        if all(found.rank <= twin.rank for twin in twins):
            others = [point for point in self.pool if not any(point is twin for twin in twins)]
            self.pool = sorted([found, *others], key=lambda point: point.rank)[:_POOL_SIZE]
        if gained:
            self.hessian, self.chains = descent.hessian(), chains(self.task.domain, found.x)
        if kind in self.tries:
            entered = not twins and any(point is found for point in self.pool)
            self.tries[kind] += 1
            self.gains[kind] += gained + 0.3 * entered
        self.since_gain = 0 if gained else self.since_gain + 1
        if self.since_gain > 20 + 2 * self.task.domain.dimension:
            self.pool, self.since_gain, self.tried = [], 0, {}

    def _same_optimum(self, one: Point, other: Point) -> bool:
        domain, better = self.task.domain, self.known.clearly_better
        if not (better(one, other) or better(other, one)):
            return True
        close = np.where(domain.discrete, 0.5, 0.02 * domain.width)
        return bool((np.abs(one.x - other.x) < close).all())
