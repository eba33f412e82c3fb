"""Sequential quadratic programming with a damped BFGS Hessian (Powell, 1978) and a trust region.

`auto` has two SQP methods. This one runs on the user's function: every gradient and trial costs
evaluations, so it learns its Hessian and hands each point out. The one in `surrogate/subproblem.py`
runs on the surrogates, whose exact Hessians and values cost nothing.
"""

import math

import numpy as np

from cea_interop.algorithms.auto.local.arc_search import MAX_FACTOR, MIN_FACTOR, ArcSearch
from cea_interop.algorithms.auto.local.model import NEARLY_FEASIBLE, LinearModel
from cea_interop.algorithms.auto.local.subproblem import rounded, solve
from cea_interop.algorithms.auto.precision import ROUND_OFF
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Bools, Floats

# The Hessian.
_DAMPING_THRESHOLD = 0.2  # Powell's: s·y is kept above this share of s·Bs
_MIN_SELF_SCALING = 0.1  # the most that one update may scale the matrix down
_STEADY_STEPS = 3  # full steps in a row, which show that it is nowhere too low and may be scaled
_FEASIBILITY_STEP_RATIO = 30  # merit decrease over the most that f could give, before a reset
_CURVATURE_RANGE = 1e-9  # the least ratio of two curvatures that the solver can work with

# The trust radius, in ranges. Faster growth saves iterations, and costs backtracking.
_RADIUS_PER_DISTANCE = 5  # leaves room to reach the violated constraints
_GROWTH, _GROWTH_AFTER_BACKTRACK = 3, 2  # times the length of the accepted step

# The constraints.
PENALTY_FACTOR = 1.5  # a merit function is exact only for weights above the multipliers
_MIN_PENALTY = 0.05  # in gradients of f: lets the merit see constraints that are not yet active
_SLACK_KEPT = 0.3  # by each step towards an inequality, once an evaluation has failed
_SOFTNESS = 1e-12  # of constraints that margins or rounded variables may leave no room in


def updated_hessian(hessian: Floats, s: Floats, y: Floats, min_scale: float) -> Floats:
    """The BFGS update with Powell's damping, for the step s and the change y of the gradient.

    See Nocedal and Wright (2006), procedure 18.2. BFGS is slow to lower a curvature that is too
    high, so the matrix is first scaled down to the curvature along s, as in Oren's self-scaling
    methods (1974), by a factor of `min_scale` at most.
    """
    bs = hessian @ s
    sbs, sy = float(s @ bs), float(s @ y)
    if not (sbs > 0 and math.isfinite(sy + sbs + float(y @ y) / sbs)):
        return hessian
    scale = min(max(sy / sbs, min_scale), 1.0)
    bs, sbs = bs * scale, sbs * scale
    if sy < _DAMPING_THRESHOLD * sbs:
        theta = (1 - _DAMPING_THRESHOLD) * sbs / (sbs - sy)
        y, sy = theta * y + (1 - theta) * bs, _DAMPING_THRESHOLD * sbs
    y, bs = y / math.sqrt(sy), bs / math.sqrt(sbs)
    updated: Floats = scale * hessian + y[:, None] * y - bs[:, None] * bs
    return updated


class Sqp(PlainData):
    """The state of SQP between iterations: Hessian, penalty weights and trust radius.

    `radius` limits each coordinate of a step. Each `LinearModel` scales the constraints anew, so
    multipliers and penalties are stored unscaled.
    """

    def __init__(self, radius: float) -> None:
        self.radius, self.gradient_norm, self.full_steps = radius, 0.0, _STEADY_STEPS
        self.met_failure = False  # the simulator may fail beyond a constraint
        self.hessian: Floats | None = None
        self.duals: Floats | None = None
        self.penalties: Floats | None = None
        self.last: tuple[Floats, Floats, Floats] | None = None  # step, multipliers, ∇Lagrangian

    def reset(self) -> None:
        self.hessian = self.duals = self.last = self.penalties = None

    def widen(self, radius: float) -> None:
        self.radius = max(self.radius, radius)

    def restrict(self, kept: Bools) -> None:
        """Go on with some of the variables only."""
        if self.hessian is not None:
            self.hessian = np.ascontiguousarray(self.hessian[np.ix_(kept, kept)])
        self.duals = self.last = None

    def observe(self, model: LinearModel) -> None:
        """Update the Hessian of the Lagrangian with the gradients at the end of the last step."""
        if model.gradient_norm < _CURVATURE_RANGE * self.gradient_norm:
            self.reset()  # the old curvature is useless
        if self.last is not None and self.hessian is not None:
            s, multipliers, before = self.last
            y = model.gradient + (multipliers * model.lengths) @ model.rows - before
            min_scale = _MIN_SELF_SCALING if self.full_steps >= _STEADY_STEPS else 1.0
            self.hessian = updated_hessian(self.hessian, s, y, min_scale)
        self.last, self.gradient_norm = None, model.gradient_norm

    def compute_step(
        self, model: LinearModel, rounding: bool, incumbent_f: float
    ) -> ArcSearch | None:
        """The line search along the QP's step, or None if the trust region has no feasible one."""
        count = len(model.columns)
        if self.hessian is None:
            self.hessian = np.eye(count) * (model.gradient_norm / self.radius)
        radius = min(max(self.radius, _RADIUS_PER_DISTANCE * model.distance), 1.0)
        reach = np.maximum(radius, model.domain.discrete[model.columns] / model.span)
        box = np.maximum(model.step_low, -reach), np.minimum(model.step_high, reach)
        # The solver starts from the unconstrained minimum, and loses digits if that is far away.
        hessian = self.hessian.copy()
        hessian.flat[:: count + 1] += _CURVATURE_RANGE * max(
            model.gradient_norm / radius, float(hessian.diagonal().max())
        )
        problem, limits = (model, hessian, model.gradient), (model.low, self._upper_limits(model))
        step = solve(*problem, box, limits, radius, self.duals)
        # The margins alone can close a narrow feasible set.
        if step is None and model.distance < NEARLY_FEASIBLE:
            step = solve(*problem, box, limits, radius, None, _SOFTNESS)
            if step is not None and model.drop_margins(step.direction):
                limits = model.low, self._upper_limits(model)
                step = solve(*problem, box, limits, radius, None, _SOFTNESS)
        self.duals = None if step is None else step.duals
        if step is None:
            return None
        # Powell's rule: a penalty rises at once, and falls by half of the difference.
        penalties = PENALTY_FACTOR * np.abs(step.multipliers) + _MIN_PENALTY * model.gradient_norm
        if self.penalties is not None:
            penalties = np.maximum(penalties, (penalties + self.penalties * model.lengths) / 2)
        self.penalties = penalties / model.lengths
        if rounding:
            on_grid = solve(*problem, rounded(model, step), limits, radius, None, _SOFTNESS)
            if on_grid is None:
                return None
            step.direction = on_grid.direction
        return ArcSearch(model, step, penalties, incumbent_f)

    def _upper_limits(self, model: LinearModel) -> Floats:
        if not self.met_failure:
            return model.high
        slack = np.maximum(model.high - model.values, 0.0) * np.isinf(model.low)
        limits: Floats = model.high - _SLACK_KEPT * slack
        return limits

    def learn(self, arc: ArcSearch) -> None:
        """Adapt the radius to a finished line search, and keep its step for the BFGS update."""
        model, multipliers = arc.model, arc.step.multipliers
        self.met_failure |= arc.met_failure
        if arc.accepted is None:
            length = arc.size * float(np.abs(arc.step.direction).max())
            self.radius = max(MIN_FACTOR * length, ROUND_OFF)
            return
        s = model.step_to(arc.accepted.x)
        self.last = s, multipliers / model.lengths, model.gradient + multipliers @ model.rows
        self.full_steps = self.full_steps + 1 if arc.accepted_size >= 1 else 0
        if arc.predicted > _FEASIBILITY_STEP_RATIO * model.gradient_norm * math.sqrt(s @ s):
            self.reset()  # the step was all about feasibility, and its multipliers mean nothing
        length = float(np.abs(s).max())
        radius = (
            _GROWTH_AFTER_BACKTRACK * length
            if arc.backtracks
            else max(_GROWTH * length, MAX_FACTOR * self.radius)
        )
        self.radius = min(max(radius, ROUND_OFF), 1.0)
