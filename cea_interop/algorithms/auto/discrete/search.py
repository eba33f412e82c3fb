"""A walk over the discrete values: a mixed-integer step, a descent in the reals, and a new cut."""

import math

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.discrete.approximation import Approximation, TrustRegion
from cea_interop.algorithms.auto.discrete.linearisation import Linearisation, sides
from cea_interop.algorithms.auto.findings import Findings
from cea_interop.algorithms.auto.local.descent import Descent, Start
from cea_interop.algorithms.auto.local.model import Point
from cea_interop.algorithms.auto.search import Search
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats

_LEAST_STEP = 1e-6  # of a real variable's range, for slopes that are used across all of it
_DESCENT_RADIUS = 0.1
_PATIENCE = 6  # steps without a gain, after which the walk goes on from a worse point
_REGIONS = (
    TrustRegion(relaxed=True),
    TrustRegion(),
    TrustRegion(reach=1),
    TrustRegion(reach=1, most_changes=2),
    TrustRegion(reach=1, most_changes=4),
    TrustRegion(most_changes=3, relaxed=True),
    TrustRegion(reach=2, most_changes=6),
    TrustRegion(reach=5),
)
_SHARES = np.array([[1.0], [0.7], [0.0]])  # of the reals' step: the descent starts at the best
_MOST_ITERATIONS = 12  # of a descent: a cut is as good anywhere nearby, and others refine the best


class Walk(PlainData):
    """What lasts from step to step. `base` is the linearisation at `point`, once there is one."""

    def __init__(self, task: Task, known: Findings, rng: np.random.Generator) -> None:
        self.task, self.known, self.rng = task, known, rng
        self.approximation = Approximation(task, rng)
        self.point = self.best = known.best
        self.base: Linearisation | None = None
        self.hessian: Floats | None = None  # of the last descent
        self.n_idle = 0
        self.gains, self.tries = np.zeros((2, len(_REGIONS))).tolist()

    def follow_best(self) -> None:
        if self.known.clearly_better(self.known.best, self.best):
            self.point = self.best = self.known.best
            self.base, self.n_idle = None, 0

    def draw_region(self) -> int:
        """The whole space while the cuts hold, and else by each region's success so far."""
        if not any(self.tries) or (self.approximation.convex and self.rng.random() < 0.7):
            return 1
        odds = (np.array(self.gains) + 1) / (np.array(self.tries) + 3)
        return int(self.rng.choice(len(odds), p=odds / odds.sum()))

    def learn(self, region: int, point: Point, cut: Linearisation | None) -> None:
        gained = self.known.clearly_better(point, self.point)
        self.tries[region] += 1
        self.gains[region] += gained
        self.n_idle = 0 if gained else self.n_idle + 1
        if self.known.clearly_better(point, self.best):
            self.best = point
        if not point.failed and (gained or self.n_idle % _PATIENCE == 0):
            self.point, self.base = point, cut
        if self.n_idle == 2 * _PATIENCE and not self.approximation.convex:
            self.point, self.base, self.n_idle = self.approximation.any_witness(self.rng), None, 0


class GridStep(Search):
    """One step of a walk. `hopeful` is False if convex models leave no room for a gain."""

    def __init__(self, walk: Walk) -> None:
        self.walk, self.task, self.hopeful = walk, walk.task, False
        self.work = 0.0  # of its programmes
        self.descent: Descent | None = None
        self.cut: Linearisation | None = None  # whose stencil is out
        walk.follow_best()
        if walk.base is None:
            self._linearise(walk.point.x)
        else:
            self._plan(walk.base)

    def _linearise(self, x: Floats) -> None:
        noise = self.walk.known.noise
        step = max(_LEAST_STEP, math.sqrt(noise.relative) if noise else 0.0)
        self.cut = Linearisation(self.task.domain, self.task.domain.snap(x), step)
        self.points = self.cut.stencil()

    def _plan(self, base: Linearisation) -> None:
        walk, domain = self.walk, self.task.domain
        self.region, work_before = walk.draw_region(), walk.approximation.work
        answer = walk.approximation.step(base, _REGIONS[self.region])
        if self.region and not walk.point.violation and not (answer and answer.feasible):
            walk.tries[self.region] += 1
            self.region, answer = 0, walk.approximation.step(base, _REGIONS[0])
        self.work = walk.approximation.work - work_before
        if answer is None:
            x = moves.step_on_grid(domain, walk.rng, base.centre, 1)
        else:
            between = base.centre + _SHARES * (answer.x - base.centre)
            x = np.where(
                domain.discrete, answer.x, between[: 1 if walk.approximation.exact else None]
            )
            promising = answer.feasible and answer.objective < walk.known.incumbent
            self.hopeful = promising or not walk.approximation.convex
        start = Start("grid", domain.snap(x), _DESCENT_RADIUS, domain.discrete.copy())
        start.hessian = walk.hessian
        walk.approximation.note_tried(start.candidates[0])
        self.descent = Descent(self.task, walk.known, start, walk.rng)
        self.points = self.descent.points

    def update(self, x: Floats, values: Evaluations) -> None:
        approximation = self.walk.approximation
        if self.cut is None:
            assert self.descent is not None
            if self.descent.best is None:
                approximation.note_start(x, values)
            self._descend(self.descent, x, values)
            return
        cut, self.cut = None if values.failed[0] else self.cut, None
        if cut is not None:
            cut.read(x, sides(self.task, x, values))
            approximation.add(cut)
        if self.descent is not None:
            self._end(self.descent, cut)
        elif cut is None:
            self.points = None
        else:
            self.walk.base = cut
            self._plan(cut)

    def _descend(self, descent: Descent, x: Floats, values: Evaluations) -> None:
        descent.update(x, values)
        too_long = descent.n_iterations > _MOST_ITERATIONS
        self.points = None if too_long else descent.points
        if self.points is None and (descent.outcome.failed or self.walk.approximation.exact):
            self._end(descent, None)
        elif self.points is None:
            self._linearise(descent.point.x)

    def _end(self, descent: Descent, cut: Linearisation | None) -> None:
        self.walk.hessian = descent.hessian()
        self.walk.learn(self.region, descent.outcome, cut)
        self.points = None
