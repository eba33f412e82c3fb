"""One local search, from its start point to a local optimum or to giving up."""

import math
from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.findings import Findings
from cea_interop.algorithms.auto.local.arc_search import ArcSearch
from cea_interop.algorithms.auto.local.differences import Differences
from cea_interop.algorithms.auto.local.model import LinearModel, Point, stacked
from cea_interop.algorithms.auto.local.restoration import Restoration
from cea_interop.algorithms.auto.local.sqp import Sqp
from cea_interop.algorithms.auto.search import Search
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats

_WINDOW = 4  # iterations over which progress is judged
_HOPELESS = 10  # windows that it would take to reach the best value at the present pace
_MOST_SETBACKS = 4


@dataclass
class Start(PlainData):
    """The descent begins at the best of `candidates`, other than `parent`, or else at `point`."""

    kind: str
    candidates: Floats
    radius: float
    held: Bools  # variables that keep their value
    feasibility_first: bool = False
    damping: float = 1e-4
    parent: Floats | None = None
    hessian: Floats | None = None  # in all variables
    point: Point | None = None


class Descent(Search):
    """Each iteration takes slopes, plans a step by restoration or SQP, and searches along it.

    Ordered discrete variables take part in rounded steps for as long as those succeed. Only a
    descent that leads the run is driven to full precision.
    """

    point: Point  # the iterate

    def __init__(self, task: Task, known: Findings, start: Start, rng: np.random.Generator) -> None:
        self.task, self.known, self.start = task, known, start
        self.columns = np.flatnonzero(~(start.held | task.domain.categorical))
        self.rounds = bool(task.domain.discrete[self.columns].any())
        self.differences = Differences(task.domain, known, rng)
        self.restoration, self.sqp = Restoration(start.damping), Sqp(start.radius)
        if start.hessian is not None:
            self.sqp.hessian = start.hessian[np.ix_(self.columns, self.columns)]
        self.restoring = start.feasibility_first
        self.arc: ArcSearch | None = None
        self.best: Point | None = None
        self.merit = self.distance = math.inf
        self.decreases: list[float] = []
        self.n_iterations = self.n_setbacks = 0
        self.rough = False  # whether it ended because its slopes were of no use
        self.points = start.candidates
        if start.point is not None:
            self._begin(start.point)

    @property
    def leads(self) -> bool:
        best = self.known.best
        if self.best is None or self.best.rank <= best.rank:
            return self.best is not None
        gain = self.known.incumbent - self.merit
        return gain > 1e-3 * self.known.tolerance(best.f) and self.distance < 1e-2

    @property
    def all_but_feasible(self) -> bool:
        return self.point.violation > 0 and self.distance < 1e-6

    @property
    def outcome(self) -> Point:
        """Where it ended. A point that is all but feasible counts, with its merit as f."""
        assert self.best is not None
        if self.distance < 1e-4 and self.known.incumbent <= self.merit < math.inf:
            estimate = Point(self.point.x, np.array([self.merit]), 0.0)
            return min(self.best, estimate, key=lambda point: point.rank)
        return self.best

    def hessian(self) -> Floats | None:
        """The curvature that it has learnt, filled in for the variables that it held."""
        if self.sqp.hessian is None or not len(self.columns):
            return None
        hessian: Floats = np.eye(self.task.domain.dimension) * self.sqp.hessian.diagonal().mean()
        hessian[np.ix_(self.columns, self.columns)] = self.sqp.hessian
        return hessian

    def update(self, x: Floats, values: Evaluations) -> None:
        if self.best is None:
            if self.start.parent is not None and (moved := (x != self.start.parent).any(1)).any():
                x, values = x[moved], values[moved]
            self._begin(Point.at(x, values, values.best()))
        elif self.arc is not None:
            point = Point.at(x, values, 0)
            if point.rank < self.best.rank:
                self.best = point
            self.arc.judge(point)
            self._follow(self.arc)
        elif (
            slopes := self.differences.read(self.point, self.columns, x, stacked(values))
        ) is None:
            self._take_slopes()
        elif slopes.any():
            self._plan(slopes)
        else:
            self.known.noise = None  # the steps may have been too short to cross a plateau
            self._end(rough=True)

    def _begin(self, point: Point) -> None:
        self.point = self.best = point
        if point.failed or not len(self.columns):
            self._end(rough=True)
        else:
            self._take_slopes()

    def _end(self, *, rough: bool = False) -> None:
        self.points, self.rough = None, rough or self.differences.noise.strong

    def _take_slopes(self) -> None:
        if self.n_iterations > 100 + 20 * len(self.columns):
            self._end()
        else:
            self.points = self.differences.ask(self.point, self.columns)

    def _plan(self, slopes: Floats) -> None:
        self.slopes, noise = slopes, self.differences.noise.at(self.point)
        model = LinearModel(self.task, self.point, self.columns, slopes, noise)
        self.distance = float(np.abs(model.missed).max()) if self.point.violation else 0.0
        self.n_iterations += 1
        self.sqp.observe(model)
        arc = None
        if not (self.restoring and self.point.violation):
            arc = self.sqp.plan(model, self.rounds, self._landing_limit())
        if arc is None and self.point.violation:
            arc = self.restoration.plan(model, self.rounds)
        if self.rounds and not self._moves_on_grid(arc):
            self._hold_discrete()
        elif arc is None:
            self._recover()
        elif self._converged(arc, float(noise[0])):
            self.merit = arc.start
            if self.differences.stage == 0 and self.leads:
                self._sharpen()
            else:
                self._end()
        else:
            self._follow(arc)

    def _landing_limit(self) -> float:
        """Large problems are pushed inside their constraints at every fourth step only."""
        count, left = len(self.columns), self.task.budget - self.task.n_evals
        due = count < 20 or self.differences.stage or self.n_iterations % 4 == 0 or left < 4 * count
        return self.known.incumbent if due else -math.inf

    def _moves_on_grid(self, arc: ArcSearch | None) -> bool:
        if arc is None or arc.trial is None or arc.predicted <= 0:
            return False
        return bool((arc.trial != self.point.x)[self.task.domain.discrete].any())

    def _hold_discrete(self) -> None:
        real = ~self.task.domain.discrete[self.columns]
        self.columns, self.rounds = self.columns[real], False
        self.sqp.restrict(real)
        self.restoration.duals = None
        if real.any():
            self._plan(np.ascontiguousarray(self.slopes[:, real]))
        else:
            self._end(rough=True)

    def _negligible(self, merit: float) -> float:
        return max(1e-13 * abs(merit), 1e-21 * min(float(self.known.spread[0]), 1.0))

    def _converged(self, arc: ArcSearch, noise: float) -> bool:
        if arc.restoring or self.distance > (0 if arc.start < self.known.incumbent else 1e-7):
            return False
        # Central differences can place x to eight digits, which shows only in the last ones of f.
        last_digits = 0.02 if self.differences.stage else 1.0
        return arc.predicted <= max(4 * noise, last_digits * self._negligible(arc.start))

    def _follow(self, arc: ArcSearch) -> None:
        self.arc = None if arc.trial is None else arc
        if arc.trial is not None:
            self.points = arc.trial[None].copy()
        elif arc.accepted is None and self.rounds:
            self._hold_discrete()
        elif arc.restoring:
            self._after_restoration(arc)
        else:
            self._after_sqp(arc)

    def _after_restoration(self, arc: ArcSearch) -> None:
        self.restoration.learn(arc)
        self.merit = math.inf
        enough = 1e-3 if self.start.feasibility_first else 0.3 * arc.start
        self.restoring = arc.accepted_merit >= enough
        if self.restoration.stuck:
            self._end()
        elif arc.accepted is None:
            self._plan(self.slopes)
        else:
            self.point = arc.accepted
            self._take_slopes()

    def _after_sqp(self, arc: ArcSearch) -> None:
        self.sqp.learn(arc)
        self.merit = min(arc.start, arc.accepted_merit)
        self.restoring = arc.accepted_share < 0.05 and self.distance > 1e-6
        if self.restoring:
            self.sqp.forget()
            self.sqp.widen(0.01)
        if arc.accepted is not None:
            self.point = arc.accepted
            self._judge_progress(arc)
        elif self.restoring and self.n_setbacks < _MOST_SETBACKS:
            self.n_setbacks += 1
            self._plan(self.slopes)
        else:
            self._recover()

    def _judge_progress(self, arc: ArcSearch) -> None:
        self.decreases = [*self.decreases[1 - _WINDOW :], arc.start - self.merit]
        recent = sum(self.decreases) if len(self.decreases) == _WINDOW else math.inf
        gap = self.merit - self.known.incumbent
        if gap > _HOPELESS * recent and self.distance < 1e-3:
            self._end()
        elif gap > 0 and self._retraces_best():
            self.merit = self.known.incumbent
            self._end()
        elif recent < 10 * self._negligible(self.merit):
            self._recover()
        elif arc.backtracks and self.leads and self._slopes_too_coarse(arc):
            self._sharpen()
        else:
            self._take_slopes()

    def _retraces_best(self) -> bool:
        offset = np.abs(self.point.x - self.known.best.x) / self.task.domain.width
        return offset.max() < 1e-3 and self.start.point is None and not self.leads

    def _slopes_too_coarse(self, arc: ArcSearch) -> bool:
        differences, length = self.differences, np.abs(arc.model.step_to(self.point.x)).max()
        spare_stage = differences.can_sharpen and differences.stage < 3
        return spare_stage and length < (250 if differences.stage else 1000) * differences.step

    def _sharpen(self) -> None:
        if self.sqp.hessian is not None or self.point.violation:  # else the radius is its scale
            self.sqp.widen(1e-6 if self.differences.stage else 1e-3)
        self.differences.sharpen()
        self.decreases = []
        self._take_slopes()

    def _recover(self) -> None:
        """No step helps. A leading descent tries better slopes, then a fresh Hessian."""
        if not self.leads or (self.n_setbacks >= 2 and not self.differences.can_sharpen):
            self._end(rough=not self.point.violation or self.distance < 1e-6)
        elif self.differences.can_sharpen:
            self._sharpen()
        else:
            self.n_setbacks += 1
            self.sqp.forget()
            self.sqp.widen(1e-4)
            self._take_slopes()
