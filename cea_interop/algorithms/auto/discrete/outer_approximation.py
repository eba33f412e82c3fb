"""Outer approximation (Duran and Grossmann, 1986) as a search of the portfolio.

Each step solves a master problem for new discrete values, descends in the real variables, and adds
the linearisation there as a cut. Unlike the paper's method it proves nothing: the cuts come from
finite differences, and where they show the problem to be non-convex, a trust region limits the
step.
"""

import math

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.bandit import PRIOR_TRIES
from cea_interop.algorithms.auto.discrete.cut_pool import CutPool, MoveLimits
from cea_interop.algorithms.auto.discrete.linearisation import Linearisation, inequality_form
from cea_interop.algorithms.auto.local.descent import Descent, DescentStart
from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.search import PortfolioSearch
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats

_MIN_STEP = 1e-6  # of a real variable's range: long, since its slope is used across all of it
_DESCENT_RADIUS = 0.1  # in ranges: the master's real values are only roughly right
_MAX_ITERATIONS = 12  # of a descent: a cut is as good anywhere nearby, and others refine the best
# Shares of the master's real step, which may overshoot: the descent starts at the best.
_STEP_SHARES = np.array([[1.0], [0.7], [0.0]])
_PATIENCE = 6  # steps without a gain, after which it goes on from a worse point
_RESTART_AFTER = 2 * _PATIENCE  # and from a random validation point, if the cuts do not hold

# Trust regions of various sizes. Which suits a problem is learnt from their gains.
_MOVE_LIMITS = (
    MoveLimits(relaxed=True),
    MoveLimits(),
    MoveLimits(max_distance=1),
    MoveLimits(max_distance=1, max_changes=2),
    MoveLimits(max_distance=1, max_changes=4),
    MoveLimits(max_changes=3, relaxed=True),
    MoveLimits(max_distance=2, max_changes=6),
    MoveLimits(max_distance=5),
)
_RELAXED, _UNLIMITED = 0, 1  # indices of the first two
_UNLIMITED_CHANCE = 0.7  # while the cuts hold; below 1, since few points vouch for them
_PRIOR_GAINS = 1  # of a trust region, in all its `PRIOR_TRIES`


class OuterApproximation(PlainData):
    """The state between steps: the cuts, the current `point`, and its linearisation `base`."""

    def __init__(self, task: Task, shared: SharedState, rng: np.random.Generator) -> None:
        self.task, self.shared, self.rng = task, shared, rng
        self.cut_pool = CutPool(task, rng)
        self.point = self.best = shared.best
        self.base: Linearisation | None = None
        self.hessian: Floats | None = None  # of the last descent
        self.n_stalled = 0
        self.gains, self.tries = np.zeros((2, len(_MOVE_LIMITS))).tolist()

    def follow_best(self) -> None:
        """Move to the run's best point, if another search has made a gain."""
        if self.shared.clearly_better(self.shared.best, self.best):
            self.point = self.best = self.shared.best
            self.base, self.n_stalled = None, 0

    def draw_limits(self) -> int:
        """Draw an index into `_MOVE_LIMITS`, by each one's gains unless the cuts hold."""
        if not any(self.tries) or (self.cut_pool.convex and self.rng.random() < _UNLIMITED_CHANCE):
            return _UNLIMITED
        odds = (np.array(self.gains) + _PRIOR_GAINS) / (np.array(self.tries) + PRIOR_TRIES)
        return int(self.rng.choice(len(odds), p=odds / odds.sum()))

    def learn(self, limits_index: int, point: Point, cut: Linearisation | None) -> None:
        """Take the `point` at which a step ended, and the linearisation there if one was made."""
        gained = self.shared.clearly_better(point, self.point)
        self.tries[limits_index] += 1
        self.gains[limits_index] += gained
        self.n_stalled = 0 if gained else self.n_stalled + 1
        if self.shared.clearly_better(point, self.best):
            self.best = point
        if not point.failed and (gained or self.n_stalled % _PATIENCE == 0):
            self.point, self.base = point, cut
        if self.n_stalled == _RESTART_AFTER and not self.cut_pool.convex:
            self.point = self.cut_pool.random_validation_point(self.rng)
            self.base = None
            self.n_stalled = 0


class MixedIntegerStep(PortfolioSearch):
    """One step of the outer approximation: master problem, descent, and new cut.

    `gain_possible` is False if cuts that have held so far leave no room for a gain.
    """

    def __init__(self, outer: OuterApproximation) -> None:
        self.outer, self.task, self.gain_possible = outer, outer.task, False
        self.work = 0.0  # of its master problems
        self.descent: Descent | None = None
        self.cut: Linearisation | None = None  # whose stencil is being evaluated
        outer.follow_best()
        if outer.base is None:
            self._linearise(outer.point.x)
        else:
            self._compute_step(outer.base)

    def _linearise(self, x: Floats) -> None:
        noise = self.outer.shared.noise
        step = max(_MIN_STEP, math.sqrt(noise.relative) if noise else 0.0)
        self.cut = Linearisation(self.task.domain, self.task.domain.snap(x), step)
        self.points = self.cut.stencil()

    def _compute_step(self, base: Linearisation) -> None:
        outer, domain = self.outer, self.task.domain
        self.limits_index, work_before = outer.draw_limits(), outer.cut_pool.work
        solution = outer.cut_pool.step(base, _MOVE_LIMITS[self.limits_index])
        unsolved = not (solution and solution.feasible)
        if self.limits_index != _RELAXED and not outer.point.violation and unsolved:
            outer.tries[self.limits_index] += 1
            self.limits_index = _RELAXED
            solution = outer.cut_pool.step(base, _MOVE_LIMITS[_RELAXED])
        self.work = outer.cut_pool.work - work_before
        if solution is None:
            x = moves.discrete_step(domain, outer.rng, base.centre, 1)
        else:
            between = base.centre + _STEP_SHARES * (solution.x - base.centre)
            x = np.where(
                domain.discrete, solution.x, between[: 1 if outer.cut_pool.exact else None]
            )
            promising = solution.feasible and solution.objective < outer.shared.incumbent_f
            self.gain_possible = promising or not outer.cut_pool.convex
        start = DescentStart("discrete", domain.snap(x), _DESCENT_RADIUS, domain.discrete.copy())
        start.hessian = outer.hessian
        outer.cut_pool.note_tried(start.candidates[0])
        self.descent = Descent(self.task, outer.shared, start, outer.rng)
        self.points = self.descent.points

    def update(self, x: Floats, values: Evaluations) -> None:
        cut_pool = self.outer.cut_pool
        if self.cut is None:
            assert self.descent is not None
            if self.descent.best is None:
                cut_pool.note_start(x, values)
            self._descend(self.descent, x, values)
            return
        cut, self.cut = None if values.failed[0] else self.cut, None
        if cut is not None:
            cut.read(x, inequality_form(self.task, x, values))
            cut_pool.add(cut)
        if self.descent is not None:
            self._end(self.descent, cut)
        elif cut is None:
            self.points = None
        else:
            self.outer.base = cut
            self._compute_step(cut)

    def _descend(self, descent: Descent, x: Floats, values: Evaluations) -> None:
        descent.update(x, values)
        too_long = descent.n_iterations > _MAX_ITERATIONS
        self.points = None if too_long else descent.points
        if self.points is None and (descent.outcome.failed or self.outer.cut_pool.exact):
            self._end(descent, None)
        elif self.points is None:
            self._linearise(descent.point.x)

    def _end(self, descent: Descent, cut: Linearisation | None) -> None:
        self.outer.hessian = descent.hessian()
        self.outer.learn(self.limits_index, descent.outcome, cut)
        self.points = None
