"""Where the next descent starts: anywhere, at a population's member, or near a good optimum."""

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.evolution import Evolution
from cea_interop.algorithms.auto.knowledge import Knowledge
from cea_interop.algorithms.auto.local.descent import Descent, Start
from cea_interop.algorithms.auto.local.model import Point
from cea_interop.algorithms.auto.tune import T
from cea_interop.core.arrays import Floats
from cea_interop.core.plain_data import PlainData
from cea_interop.core.strategy import Task


class Hopping(PlainData):
    """Basin hopping on a pool of local optima. Kinds of start are drawn by their success so far."""

    def __init__(self, task: Task, known: Knowledge, rng: np.random.Generator) -> None:
        self.task, self.known, self.rng = task, known, rng
        self.pool: list[Point] = []
        self.since_gain = 0
        kinds = ["fresh", "member", "shake", "redraw", "swap", "blend"]
        if task.domain.discrete.any():
            kinds.append("grid")
        kinds = [k for k in kinds if k not in T.get("no", [])]
        self.tries = dict.fromkeys(kinds, 0.0)
        self.gains = dict.fromkeys(kinds, 0.0)

    def refine(self, x: Floats, point: Point | None, radius: float) -> Descent:
        held = np.zeros(len(x), dtype=bool)
        return Descent(self.task, self.known, Start("given", x[None].copy(), radius, held, point=point), self.rng)

    def next_descent(self, evolution: Evolution | None) -> Descent:
        domain, rng = self.task.domain, self.rng
        kind = self._draw_kind()
        count = 1 if rng.random() < T.get("one", 0.5) else min(2 * domain.dimension + 4, 64)
        held, radius, parent = np.zeros(domain.dimension, dtype=bool), T.get("r0", 0.2), None
        member = evolution.member(int(rng.geometric(0.2)) - 1) if evolution and kind == "member" else None
        if member is not None:
            candidates, radius = member[None], T.get("r1", 0.05)
        elif kind in ("fresh", "member"):
            kind, candidates = "fresh", domain.sample(rng, count)
        else:
            parent = self.pool[int(len(self.pool) * rng.random() ** T.get("sel", 3))]
            if domain.discrete.all():
                count = 64
            candidates, radius = self._move(kind, parent.x, count), T.get("r1", 0.05)
            held = domain.discrete & (rng.random() < 0.5)
        start = Start(kind, candidates, radius, held, rng.random() < T.get("ff", 0.5), 10 ** rng.uniform(-10, -2), parent=parent)
        return Descent(self.task, self.known, start, rng)

    def _draw_kind(self) -> str:
        if not self.pool:
            return "fresh"
        odds = np.array([(self.gains[kind] + 1) / (self.tries[kind] + 5) for kind in self.tries])
        odds[0] *= T.get("fw", 2)
        return list(self.tries)[int(odds.cumsum().searchsorted(self.rng.random() * odds.sum()))]

    def _move(self, kind: str, x: Floats, count: int) -> Floats:
        others = [point.x for point in self.pool if point.x is not x]
        if kind == "blend" and others:
            return moves.blend(self.rng, x, others[self.rng.integers(len(others))], count)
        move = {"redraw": moves.redraw, "swap": moves.swap, "grid": moves.step_on_grid}
        return move.get(kind, moves.shake)(self.task.domain, self.rng, x, count)

    def learn(self, descent: Descent) -> None:
        found, known, start = descent.outcome, self.known, descent.start
        if found.failed:
            return
        gained = not self.pool or known.clearly_better(found, self.pool[0])
        twins = [
            point
            for point in self.pool
            if not (known.clearly_better(found, point) or known.clearly_better(point, found))
            or (np.abs(point.x - found.x) < T.get("twin", 0.02) * self.task.domain.width).all() and (point.x == found.x)[self.task.domain.discrete].all()
        ]
        is_new = all(found.rank <= twin.rank for twin in twins)
        if is_new:
            others = [point for point in self.pool if not any(point is twin for twin in twins)]
            self.pool = sorted([found, *others], key=lambda point: point.rank)[: T.get("pool", 6)]
        if start.kind in self.tries:
            self.tries[start.kind] += 1
            entered = not twins and any(point is found for point in self.pool)
            self.gains[start.kind] += gained + T.get("ent", 0.3) * entered
        self.since_gain = 0 if gained else self.since_gain + 1
        if self.since_gain > T.get("pat", 50) + T.get("patn", 10) * self.task.domain.dimension:
            self.pool, self.since_gain = [], 0
