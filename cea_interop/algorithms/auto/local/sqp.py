"""Steps towards the optimum: sequential quadratic programming with a damped BFGS Hessian."""

import math

import numpy as np

from cea_interop.algorithms.auto.local.arc_search import ArcSearch
from cea_interop.algorithms.auto.local.model import LinearModel
from cea_interop.algorithms.auto.local.subproblem import rounded, solve
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Bools, Floats

_SMALLEST_RADIUS = 1e-12
_SLACK_KEPT = 0.3  # by each step towards an inequality, once a step has failed
_STEADY = 3  # full steps in a row that show the Hessian to be nowhere too low


def updated_hessian(hessian: Floats, s: Floats, y: Floats, least_scale: float) -> Floats:
    """BFGS with Powell's damping, for the step s and the change y of the gradient.

    BFGS is slow to lower a curvature that is too high, so the matrix is first scaled down to the
    curvature along s, by a factor of `least_scale` at most.
    """
    bs = hessian @ s
    sbs, sy = float(s @ bs), float(s @ y)
    if not (sbs > 0 and math.isfinite(sy + sbs + float(y @ y) / sbs)):
        return hessian
    scale = min(max(sy / sbs, least_scale), 1.0)
    bs, sbs = bs * scale, sbs * scale
    if sy < 0.2 * sbs:
        share = 0.8 * sbs / (sbs - sy)
        y, sy = share * y + (1 - share) * bs, 0.2 * sbs
    y, bs = y / math.sqrt(sy), bs / math.sqrt(sbs)
    updated: Floats = scale * hessian + y[:, None] * y - bs[:, None] * bs
    return updated


class Sqp(PlainData):
    """`radius` limits each coordinate of a step. What outlives a model is kept unscaled."""

    def __init__(self, radius: float) -> None:
        self.radius, self.steepness, self.full_steps = radius, 0.0, _STEADY
        self.wary = False  # a step has failed: perhaps the simulator does beyond a constraint
        self.hessian: Floats | None = None
        self.duals: Floats | None = None
        self.penalties: Floats | None = None
        self.last: tuple[Floats, Floats, Floats] | None = None  # step, multipliers, ∇Lagrangian

    def forget(self) -> None:
        self.hessian = self.duals = self.last = self.penalties = None

    def widen(self, radius: float) -> None:
        self.radius = max(self.radius, radius)

    def restrict(self, kept: Bools) -> None:
        """Go on with some of the variables only."""
        if self.hessian is not None:
            self.hessian = np.ascontiguousarray(self.hessian[np.ix_(kept, kept)])
        self.duals = self.last = None

    def observe(self, model: LinearModel) -> None:
        """Update the Hessian of the Lagrangian with the slopes at the end of the last step."""
        if model.steepness < 1e-10 * self.steepness:  # down from a cliff
            self.forget()
        if self.last is not None and self.hessian is not None:
            s, multipliers, before = self.last
            y = model.gradient + (multipliers * model.lengths) @ model.rows - before
            least_scale = 0.1 if self.full_steps >= _STEADY else 1.0
            self.hessian = updated_hessian(self.hessian, s, y, least_scale)
        self.last, self.steepness = None, model.steepness

    def plan(self, model: LinearModel, rounds: bool, incumbent: float) -> ArcSearch | None:
        """None if the linearised constraints cannot be met nearby."""
        count = len(model.columns)
        if self.hessian is None:
            self.hessian = np.eye(count) * (model.steepness / self.radius)
        radius = min(max(self.radius, 5 * model.distance), 1.0)
        reach = np.maximum(radius, model.domain.discrete[model.columns] / model.span)
        box = np.maximum(model.down, -reach), np.minimum(model.up, reach)
        # The solver starts from the unconstrained minimum, and loses digits if that is far away.
        hessian = self.hessian.copy()
        hessian.flat[:: count + 1] += max(
            1e-6 * model.steepness / radius, 1e-10 * float(hessian.diagonal().max())
        )
        problem, limits = (model, hessian, model.gradient), (model.low, self._upper_limits(model))
        step = solve(*problem, box, limits, radius, self.duals)
        if step is None and model.distance < 1e-6:  # the margins alone can shut a narrow gap
            step = solve(*problem, box, limits, radius, None, 1e-12)
            if step is not None and model.give_way(step.direction):
                limits = model.low, self._upper_limits(model)
                step = solve(*problem, box, limits, radius, None, 1e-12)
        self.duals = None if step is None else step.duals
        if step is None:
            return None
        # Powell's rule, with a floor that lets the merit see constraints that are not yet active.
        penalties = 1.5 * np.abs(step.multipliers) + 0.05 * model.steepness
        if self.penalties is not None:
            penalties = np.maximum(penalties, (penalties + self.penalties * model.lengths) / 2)
        self.penalties = penalties / model.lengths
        if rounds:
            on_grid = solve(*problem, rounded(model, step), limits, radius, None, 1e-9)
            if on_grid is None:
                return None
            step.direction = on_grid.direction
        return ArcSearch(model, step, penalties, incumbent)

    def _upper_limits(self, model: LinearModel) -> Floats:
        if not self.wary:
            return model.high
        slack = np.maximum(model.high - model.values, 0.0) * np.isinf(model.low)
        limits: Floats = model.high - _SLACK_KEPT * slack
        return limits

    def learn(self, arc: ArcSearch) -> None:
        model, multipliers = arc.model, arc.step.multipliers
        self.wary |= arc.met_failure
        if arc.accepted is None:
            length = arc.share * float(np.abs(arc.step.direction).max())
            self.radius = max(0.1 * length, _SMALLEST_RADIUS)
            return
        s = model.step_to(arc.accepted.x)
        self.last = s, multipliers / model.lengths, model.gradient + multipliers @ model.rows
        self.full_steps = self.full_steps + 1 if arc.accepted_share >= 1 else 0
        if arc.predicted > 30 * model.steepness * math.sqrt(s @ s):
            self.forget()  # the step was all about feasibility, and its multipliers mean nothing
        length = float(np.abs(s).max())
        radius = 2 * length if arc.backtracks else max(3 * length, 0.5 * self.radius)
        self.radius = min(max(radius, _SMALLEST_RADIUS), 1.0)
