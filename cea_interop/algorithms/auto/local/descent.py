"""One local search by finite differences, from its start to a local optimum or to giving up.

Distances are in units of the variables' ranges. `distance` is that from the iterate to the most
violated constraint, by its linearisation.
"""

import math
from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.local.arc_search import ArcSearch
from cea_interop.algorithms.auto.local.differences import FiniteDifferences
from cea_interop.algorithms.auto.local.model import LinearModel
from cea_interop.algorithms.auto.local.restoration import Restoration
from cea_interop.algorithms.auto.local.sqp import Sqp
from cea_interop.algorithms.auto.point import Point, stacked
from cea_interop.algorithms.auto.search import PortfolioSearch
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats

# Distances up to which an infeasible iterate counts as feasible: smaller where a wrong verdict
# would cost more.
_FEASIBLE_TO_LEAD = 1e-2  # its merit may earn it the treatment of the best point
_FEASIBLE_TO_ABANDON = 1e-3  # its merit may show that it cannot reach the best value
_FEASIBLE_TO_RANK = 1e-4  # its merit may stand for f in the pool of optima
_NEARLY_FEASIBLE = 1e-6  # restoration has nothing left to do
_FEASIBLE_TO_CONVERGE = 1e-7  # it may stop there, unless it would beat the best point

# Convergence. Tighter values give more digits for more evaluations.
_LEADING_TOLERANCES = 1e-3  # a merit this far below the best f, in tolerances, is ahead of it
_RELATIVE_PRECISION = 1e-13  # a smaller change of the merit is near its rounding error
_ZERO_PRECISION = 1e-21  # takes over near f = 0; less where f's spread is below 1
_CENTRAL_PRECISION = 0.02  # factor on both once differences are central
_NOISE_DEVIATIONS = 4  # a smaller predicted decrease could not be told from noise
_BASE_ITERATIONS, _ITERATIONS_PER_VARIABLE = 100, 20  # a limit for descents that creep

# Giving up. Stricter values save evaluations, and may drop a descent that would have won.
_WINDOW = 4  # iterations over which progress is measured
_MAX_WINDOWS_TO_BEST = 10  # that it may need, at its present pace, to reach the best value
_STALLED_PRECISIONS = 10  # a window's decrease below so many negligible ones is a stall
_SAME_POINT = 1e-3  # this near to the best point, it would only find that again
_MAX_RESTORATION_RESETS = 4  # failed SQP steps that it answers by restoration
_MAX_HESSIAN_RESETS = 2  # resets of either kind, after which a stall ends it

# Switching between SQP and restoration.
_DEFAULT_DAMPING = 1e-4  # of the restoration: close to a plain Gauss-Newton step
_SHORT_STEP = 0.05  # an infeasible iterate that accepts less of an SQP step is restored first
_RESTORED_SHARE = 0.3  # of the violation: a step that leaves less hands back to SQP
_RESTORED_DISTANCE = 1e-3  # the same for a descent that seeks feasibility first
_MANY_VARIABLES = 20  # with fewer, every step is corrected into the feasible set
_FEASIBLE_EVERY = 4  # with more, only every so many are, which saves evaluations
_LAST_ITERATIONS = 4  # and all within so many gradients of the budget's end

# Finer differences. A step within so many difference steps is spoilt by their truncation error.
_COARSE_FORWARD, _COARSE_CENTRAL = 1000, 250
_LAST_EAGER_STAGE = 3  # the stage beyond it is for stalls only

# Least trust radii after a change of method, since failed steps will have shrunk the radius.
_RADIUS_AFTER_RESTORATION = 0.01
_RADIUS_AFTER_FORWARD, _RADIUS_AFTER_CENTRAL = 1e-3, 1e-6
_RADIUS_AFTER_RESET = 1e-4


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
        self.differences = FiniteDifferences(task.domain, shared, rng)
        self.restoration, self.sqp = Restoration(start.damping), Sqp(start.radius)
        if start.hessian is not None:
            self.sqp.hessian = start.hessian[np.ix_(self.columns, self.columns)]
        self.restoring = start.feasibility_first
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
        return ahead and self.distance < _FEASIBLE_TO_LEAD

    @property
    def nearly_feasible(self) -> bool:
        return self.point.violation > 0 and self.distance < _NEARLY_FEASIBLE

    @property
    def outcome(self) -> Point:
        """The point that it has reached. A nearly feasible iterate counts, with its merit as f."""
        assert self.best is not None
        if self.distance < _FEASIBLE_TO_RANK and self.shared.incumbent_f <= self.merit < math.inf:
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
        if self.n_iterations > _BASE_ITERATIONS + _ITERATIONS_PER_VARIABLE * len(self.columns):
            self._end()
        else:
            self.points = self.differences.ask(self.point, self.columns)

    def _compute_step(self, jacobian: Floats) -> None:
        self.jacobian, noise = jacobian, self.differences.noise.at(self.point)
        model = LinearModel(self.task, self.point, self.columns, jacobian, noise)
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
            or left < _LAST_ITERATIONS * count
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

    def _negligible(self, merit: float) -> float:
        near_zero = _ZERO_PRECISION * min(float(self.shared.spread[0]), 1.0)
        return max(_RELATIVE_PRECISION * abs(merit), near_zero)

    def _converged(self, arc: ArcSearch, noise: float) -> bool:
        allowed = 0 if arc.start < self.shared.incumbent_f else _FEASIBLE_TO_CONVERGE
        if arc.restoring or self.distance > allowed:
            return False
        # Central differences can place x to eight digits, which shows only in the last ones of f.
        last_digits = _CENTRAL_PRECISION if self.differences.stage else 1.0
        negligible = last_digits * self._negligible(arc.start)
        return arc.predicted <= max(_NOISE_DEVIATIONS * noise, negligible)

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
        enough = _RESTORED_DISTANCE if self.start.feasibility_first else _RESTORED_SHARE * arc.start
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
        self.restoring = arc.accepted_size < _SHORT_STEP and self.distance > _NEARLY_FEASIBLE
        if self.restoring:
            self.sqp.reset()
            self.sqp.widen(_RADIUS_AFTER_RESTORATION)
        if arc.accepted is not None:
            self.point = arc.accepted
            self._check_progress(arc)
        elif self.restoring and self.n_resets < _MAX_RESTORATION_RESETS:
            self.n_resets += 1
            self._compute_step(self.jacobian)
        else:
            self._recover()

    def _check_progress(self, arc: ArcSearch) -> None:
        self.decreases = [*self.decreases[1 - _WINDOW :], arc.start - self.merit]
        recent = sum(self.decreases) if len(self.decreases) == _WINDOW else math.inf
        gap = self.merit - self.shared.incumbent_f
        if gap > _MAX_WINDOWS_TO_BEST * recent and self.distance < _FEASIBLE_TO_ABANDON:
            self._end()
        elif gap > 0 and self._approaches_best():
            self.merit = self.shared.incumbent_f
            self._end()
        elif recent < _STALLED_PRECISIONS * self._negligible(self.merit):
            self._recover()
        elif arc.backtracks and self.holds_best and self._differences_too_coarse(arc):
            self._refine_differences()
        else:
            self._request_gradients()

    def _approaches_best(self) -> bool:
        offset = np.abs(self.point.x - self.shared.best.x) / self.task.domain.width
        return offset.max() < _SAME_POINT and self.start.point is None and not self.holds_best

    def _differences_too_coarse(self, arc: ArcSearch) -> bool:
        differences, length = self.differences, np.abs(arc.model.step_to(self.point.x)).max()
        spare_stage = differences.can_refine and differences.stage < _LAST_EAGER_STAGE
        n_steps = _COARSE_CENTRAL if differences.stage else _COARSE_FORWARD
        return spare_stage and length < n_steps * differences.step

    def _refine_differences(self) -> None:
        if self.sqp.hessian is not None or self.point.violation:  # else the radius is its scale
            self.sqp.widen(
                _RADIUS_AFTER_CENTRAL if self.differences.stage else _RADIUS_AFTER_FORWARD
            )
        self.differences.refine()
        self.decreases = []
        self._request_gradients()

    def _recover(self) -> None:
        """Handle a stall: end or, with the best point, try finer differences, then a reset."""
        exhausted = self.n_resets >= _MAX_HESSIAN_RESETS and not self.differences.can_refine
        if not self.holds_best or exhausted:
            self._end(nonsmooth=not self.point.violation or self.distance < _NEARLY_FEASIBLE)
        elif self.differences.can_refine:
            self._refine_differences()
        else:
            self.n_resets += 1
            self.sqp.reset()
            self.sqp.widen(_RADIUS_AFTER_RESET)
            self._request_gradients()
