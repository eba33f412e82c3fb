"""One local search by finite differences, from its start to a local optimum or to giving up.

Distances are in units of the variables' ranges. `distance` is that from the iterate to the most
violated constraint, by its linearisation.
"""

import math
from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.local.arc_search import ArcSearch
from cea_interop.algorithms.auto.local.differences import FiniteDifferences
from cea_interop.algorithms.auto.local.model import NEAR, NEARLY_FEASIBLE, LinearModel
from cea_interop.algorithms.auto.local.restoration import Restoration
from cea_interop.algorithms.auto.local.sqp import Sqp
from cea_interop.algorithms.auto.noise import NOISE_DEVIATIONS
from cea_interop.algorithms.auto.point import Point, stacked
from cea_interop.algorithms.auto.precision import RESOLUTION, ROUND_OFF
from cea_interop.algorithms.auto.search import PortfolioSearch
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats

_LEADING_TOLERANCES = 1e-3  # a merit this far below the best f, in tolerances, is ahead of it
_COARSE_STEPS = 500  # a step within so many difference steps is spoilt by their truncation error

# Giving up. Stricter values save evaluations, and may drop a descent that would have won.
_ITERATIONS_PER_VARIABLE = 30  # plus one: a limit for descents that creep
_WINDOW = 4  # iterations over which progress is measured
_MAX_WINDOWS_TO_BEST = 10  # that it may need, at its present pace, to reach the best value
_MAX_RESETS = 3  # stalls that it answers by restoration or by a new Hessian

# Switching between SQP and restoration.
_DEFAULT_DAMPING = 1e-4  # of the restoration: close to a plain Gauss-Newton step
_SHORT_STEP = 0.05  # an infeasible iterate that accepts less of an SQP step is restored first
_RESTORED_SHARE = 0.3  # of the violation: a step that leaves less hands back to SQP
_RADIUS_AFTER_RESTORATION = 0.01  # at least, since failed steps will have shrunk it
_MANY_VARIABLES = 20  # with fewer, every step is corrected into the feasible set
_FEASIBLE_EVERY = 4  # with more, only every so many are, and the last so many of the budget


@dataclass
class DescentStart(PlainData):
    """Where and how a descent starts.

    It starts at `point` if that is given, and else at the best of `candidates` that differs from
    `parent`. `kind` names the move that gave the candidates, and `radius` is the first trust
    radius.
    """

    kind: str
    candidates: Floats
    radius: float
    fixed: Bools  # variables that keep their value
    feasibility_first: bool = False
    damping: float = _DEFAULT_DAMPING
    parent: Floats | None = None
    hessian: Floats | None = None  # in all variables
    point: Point | None = None
    polishing: bool = False


class Descent(PortfolioSearch):
    """A local search by SQP on finite differences.

    Each iteration takes gradients, computes an SQP or restoration step, and searches along it.
    While `rounding` is set, ordered discrete variables take part in steps that are rounded to their
    grid. They are fixed once such a step fails. Only a descent that `holds_best` is driven to full
    precision.
    """

    point: Point  # the iterate

    def __init__(
        self, task: Task, shared: SharedState, start: DescentStart, rng: np.random.Generator
    ) -> None:
        self.task, self.shared, self.start = task, shared, start
        self.columns = np.flatnonzero(~(start.fixed | task.domain.categorical))
        self.rounding = bool(task.domain.discrete[self.columns].any())
        self.differences = FiniteDifferences(task.domain, shared, rng, fine=start.polishing)
        self.restoration, self.sqp = Restoration(start.damping), Sqp(start.radius)
        if start.hessian is not None:
            self.sqp.hessian = start.hessian[np.ix_(self.columns, self.columns)]
        self.restoring = start.feasibility_first
        self.model: LinearModel | None = None  # the last one
        self.arc: ArcSearch | None = None
        self.best: Point | None = None
        self.merit = self.distance = math.inf
        self.decreases: list[float] = []
        self.n_iterations = self.n_resets = 0
        self.nonsmooth = False  # whether it ended because its gradients were of no use
        self.points = start.candidates
        if start.point is not None:
            self._begin(start.point)

    @property
    def holds_best(self) -> bool:
        """Whether it has the run's best point, or a nearly feasible iterate that would beat it."""
        best = self.shared.best
        if self.best is None or self.best.rank <= best.rank:
            return self.best is not None
        gain = self.shared.incumbent_f - self.merit
        ahead = gain > _LEADING_TOLERANCES * self.shared.tolerance(best.f)
        return ahead and self.distance < NEAR

    @property
    def nearly_feasible(self) -> bool:
        return self.point.violation > 0 and self.distance < NEARLY_FEASIBLE

    @property
    def outcome(self) -> Point:
        """The point that it has reached. A nearly feasible iterate counts, with its merit as f."""
        assert self.best is not None
        if self.distance < NEAR and self.shared.incumbent_f <= self.merit < math.inf:
            estimate = Point(self.point.x, np.array([self.merit]), 0.0)
            return min(self.best, estimate, key=lambda point: point.rank)
        return self.best

    def hessian(self) -> Floats | None:
        """Its BFGS matrix in all variables, with the mean curvature for those that it fixed."""
        if self.sqp.hessian is None or not len(self.columns):
            return None
        hessian: Floats = np.eye(self.task.domain.dimension) * self.sqp.hessian.diagonal().mean()
        hessian[np.ix_(self.columns, self.columns)] = self.sqp.hessian
        return hessian

    def update(self, x: Floats, values: Evaluations) -> None:
        """Take the results of the start candidates, a line-search trial or a difference stencil."""
        if self.best is None:
            if self.start.parent is not None and (moved := (x != self.start.parent).any(1)).any():
                x, values = x[moved], values[moved]
            self._begin(Point.at(x, values, values.best()))
        elif self.arc is not None:
            point = Point.at(x, values, 0)
            if point.rank < self.best.rank:
                self.best = point
            self.arc.update(point)
            self._follow(self.arc)
        elif (
            jacobian := self.differences.read(self.point, self.columns, x, stacked(values))
        ) is None:
            self._request_gradients()
        elif jacobian.any():
            self._compute_step(jacobian)
        else:
            self.shared.noise = None  # the steps may have been too short to cross a plateau
            self._end(nonsmooth=True)

    def _begin(self, point: Point) -> None:
        self.point = self.best = point
        if point.failed or not len(self.columns):
            self._end(nonsmooth=True)
        else:
            self._request_gradients()

    def _end(self, *, nonsmooth: bool = False) -> None:
        self.points, self.nonsmooth = None, nonsmooth or self.differences.noise.strong

    def _request_gradients(self) -> None:
        if self.n_iterations > _ITERATIONS_PER_VARIABLE * (len(self.columns) + 1):
            self._end()
        else:
            self.points = self.differences.ask(self.point, self.columns)

    def _compute_step(self, jacobian: Floats) -> None:
        self.jacobian, noise = jacobian, self.differences.noise.at(self.point)
        self.model = model = LinearModel(self.task, self.point, self.columns, jacobian, noise)
        self.distance = (
            float(np.abs(model.initial_residuals).max()) if self.point.violation else 0.0
        )
        self.n_iterations += 1
        self.sqp.observe(model)
        arc = None
        if not (self.restoring and self.point.violation):
            arc = self.sqp.compute_step(model, self.rounding, self._feasibility_threshold())
        if arc is None and self.point.violation:
            arc = self.restoration.compute_step(model, self.rounding)
        if self.rounding and not self._moves_on_grid(arc):
            self._fix_discrete()
        elif arc is None:
            self._recover()
        elif self._converged(arc, float(noise[0])):
            self.merit = arc.start
            if self.differences.stage == 0 and self.holds_best:
                self._refine_differences()
            else:
                self._end()
        else:
            self._follow(arc)

    def _feasibility_threshold(self) -> float:
        """The merit below which the line search corrects its trials into the feasible set."""
        count, left = len(self.columns), self.task.budget - self.task.n_evals
        due = (
            count < _MANY_VARIABLES
            or self.differences.stage
            or self.n_iterations % _FEASIBLE_EVERY == 0
            or left < _FEASIBLE_EVERY * count
        )
        return self.shared.incumbent_f if due else -math.inf

    def _moves_on_grid(self, arc: ArcSearch | None) -> bool:
        if arc is None or arc.trial is None or arc.predicted <= 0:
            return False
        return bool((arc.trial != self.point.x)[self.task.domain.discrete].any())

    def _fix_discrete(self) -> None:
        real = ~self.task.domain.discrete[self.columns]
        self.columns, self.rounding = self.columns[real], False
        self.sqp.restrict(real)
        self.restoration.duals = None
        if real.any():
            self._compute_step(np.ascontiguousarray(self.jacobian[:, real]))
        else:
            self._end(nonsmooth=True)

    def _converged(self, arc: ArcSearch, noise: float) -> bool:
        allowed = 0 if arc.start < self.shared.incumbent_f else NEARLY_FEASIBLE
        if arc.restoring or self.distance > allowed:
            return False
        # Central differences can place x to eight digits, which shows only in the last ones of f.
        precision = RESOLUTION if self.differences.stage else ROUND_OFF
        negligible = precision * self.shared.magnitude(arc.start)
        return arc.predicted <= max(NOISE_DEVIATIONS * noise, negligible)

    def _follow(self, arc: ArcSearch) -> None:
        self.arc = None if arc.trial is None else arc
        if arc.trial is not None:
            self.points = arc.trial[None].copy()
        elif arc.accepted is None and self.rounding:
            self._fix_discrete()
        elif arc.restoring:
            self._after_restoration(arc)
        else:
            self._after_sqp(arc)

    def _after_restoration(self, arc: ArcSearch) -> None:
        self.restoration.learn(arc)
        self.merit = math.inf
        enough = NEAR if self.start.feasibility_first else _RESTORED_SHARE * arc.start
        self.restoring = arc.accepted_merit >= enough
        if self.restoration.stalled:
            self._end()
        elif arc.accepted is None:
            self._compute_step(self.jacobian)
        else:
            self.point = arc.accepted
            self._request_gradients()

    def _after_sqp(self, arc: ArcSearch) -> None:
        self.sqp.learn(arc)
        self.merit = min(arc.start, arc.accepted_merit)
        self.restoring = arc.accepted_size < _SHORT_STEP and self.distance > NEARLY_FEASIBLE
        if self.restoring:
            self.sqp.reset()
            self.sqp.widen(_RADIUS_AFTER_RESTORATION)
        if arc.accepted is not None:
            self.point = arc.accepted
            self._check_progress(arc)
        elif self.restoring and self.n_resets < _MAX_RESETS:
            self.n_resets += 1
            self._compute_step(self.jacobian)
        else:
            self._recover()

    def _check_progress(self, arc: ArcSearch) -> None:
        self.decreases = [*self.decreases[1 - _WINDOW :], arc.start - self.merit]
        recent = sum(self.decreases) if len(self.decreases) == _WINDOW else math.inf
        gap = self.merit - self.shared.incumbent_f
        if gap > _MAX_WINDOWS_TO_BEST * recent and self.distance < NEAR:
            self._end()
        elif gap > 0 and self._approaches_best():
            self.merit = self.shared.incumbent_f
            self._end()
        elif recent < ROUND_OFF * self.shared.magnitude(self.merit):
            self._recover()
        elif arc.backtracks and self.holds_best and self._differences_too_coarse(arc):
            self._refine_differences()
        else:
            self._request_gradients()

    def _approaches_best(self) -> bool:
        offset = np.abs(self.point.x - self.shared.best.x) / self.task.domain.width
        return offset.max() < NEAR and self.start.point is None and not self.holds_best

    def _differences_too_coarse(self, arc: ArcSearch) -> bool:
        differences, length = self.differences, np.abs(arc.model.step_to(self.point.x)).max()
        return differences.can_refine and length < _COARSE_STEPS * differences.step

    def _refine_differences(self) -> None:
        if self.sqp.hessian is not None or self.point.violation:  # else the radius is its scale
            self.sqp.widen(NEAR)
        self.differences.refine()
        self.decreases = []
        self._request_gradients()

    def _recover(self) -> None:
        """Handle a stall: end or, with the best point, try finer differences, then a reset."""
        exhausted = self.n_resets >= _MAX_RESETS and not self.differences.can_refine
        if not self.holds_best or exhausted:
            self._end(nonsmooth=not self.point.violation or self.distance < NEARLY_FEASIBLE)
        elif self.differences.can_refine:
            self._refine_differences()
        else:
            self.n_resets += 1
            self.sqp.reset()
            self.sqp.widen(NEAR)
            self._request_gradients()
