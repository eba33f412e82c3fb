"""The trust-region subproblem: minimise the surrogate of f under those of the constraints.

It is solved by line-search SQP with exact Hessians (Nocedal and Wright, 2006, chapter 18).
`local/sqp.py` says why `auto` has a second SQP.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cea_interop.algorithms.auto.local.sqp import PENALTY_FACTOR
from cea_interop.algorithms.auto.surrogate import NEGLIGIBLE, SQUARED_ROUND_OFF, TINY
from cea_interop.algorithms.auto.surrogate.selection import MANY_FEATURES
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.quadratic import solve_qp

# Effort. The models are approximate, so a more exact solution would mostly cost time.
_MAX_STEPS, _MAX_FURTHER_STEPS = 8, 2  # from the centre, and from an earlier solution
_MAX_PROJECTIONS = 4
_SETTLED = 1e-2  # a step that is this share of the way so far is the last
_BACKTRACKS = (0.4, 0.15, 0.04, 0.005)  # shares of a step, in the order in which they are tried
_MIN_RESTORATION = 1e-4  # share of the violation that a restoration step must remove to go on

# Violations, in radii.
_MET = 1e-10  # projection stops here, a little above the QP solver's tolerance
_FEASIBLE = 1e-6  # a solution with no more counts as feasible
_MAX_PROJECTED = 0.5  # from further away, a Newton step onto the constraints is not trusted
_OUTWARDS = np.array([[-1.0], [1.0]])

# The penalty of the ℓ1 merit function.
PENALTY_DECAY = 0.5  # it falls gradually, against cycling
_MIN_PENALTY = 1e-3  # so that a violation counts even where no constraint is active

# Making the Hessian positive definite.
_ACTIVE_CURVATURE = 3  # added across active constraints, in its largest entries
_MIRRORED_CURVATURE = 0.1  # a negative one becomes this share of its size, so steps stay long
_MIN_CURVATURE = 1e-5  # bounds the QP's condition number

# Measuring each output's change over one radius.
_MAX_LOG_STEP = 0.5  # of the way to zero, for a variable whose logarithm is modelled
ROUND_OFF = 1e-14  # relative: an output that changes by less of its value is constant


@dataclass
class StepRegion:
    """The offsets z within `low` and `high` for which `rows` @ z is at most `rhs`."""

    low: Floats
    high: Floats
    rows: Floats
    rhs: Floats


@dataclass
class SubproblemSolution:
    """The offset `z` that solves a subproblem, and the models' `values` there.

    `multipliers` are in the units of `Subproblem.norms`, and positive at upper limits.
    """

    z: Floats
    values: Floats
    multipliers: Floats
    feasible: bool


class ModelFunctions(Protocol):
    """What a subproblem needs of `SurrogateModels`."""

    centre: Floats
    rates: Floats
    output_range: Floats

    def values(self, z: Floats) -> Floats: ...

    def derivatives(self, z: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]: ...


class Subproblem:
    """The subproblem on `models`, to be solved for any region and limits.

    It works in u = z / `radius`, and divides each output by its change over that distance, its
    `norms`. Where there is room, it keeps inside the constraints by what the feasibility margins
    `variable_margins` (d,) amount to.
    """

    def __init__(self, models: ModelFunctions, radius: float, variable_margins: Floats) -> None:
        self.models, self.radius = models, radius
        d = len(models.rates)
        jacobian = self.jacobian = models.derivatives(np.zeros(d))[0]
        corner = np.minimum(radius / np.sqrt(d), _MAX_LOG_STEP / np.maximum(models.rates, TINY))
        at_corners = models.values(np.array([corner, -corner]))
        second_order = np.abs(at_corners.mean(axis=0) - models.centre)
        norms = radius * np.sqrt((jacobian * jacobian).sum(axis=1)) + second_order
        least = ROUND_OFF * np.abs(models.centre) + NEGLIGIBLE * radius * models.output_range
        self.constant = norms <= least
        self.norms = np.where(
            self.constant, np.maximum(np.abs(models.centre), SQUARED_ROUND_OFF), norms
        )
        self.margin = np.abs(jacobian[1:]) @ variable_margins

    def solve(
        self,
        region: StepRegion,
        limits: Floats,
        start: SubproblemSolution | None = None,
        gradient_shift: Floats | None = None,
    ) -> SubproblemSolution:
        """Minimise the model of f in `region`, with the constraints within `limits` (2, m - 1).

        If they cannot be met, the solution has the least sum of squared violations.
        `gradient_shift` is added to the gradient of f.
        """
        margin = np.minimum(self.margin, (limits[1] - limits[0]) / 2)
        self.region, self.limits = region, (limits - _OUTWARDS * margin) / self.norms[1:]
        d = len(region.low)
        self.gradient_shift = (
            np.zeros(d) if gradient_shift is None else gradient_shift * self.radius / self.norms[0]
        )
        self.box = np.array([region.low, region.high]) / self.radius
        u = np.clip(start.z / self.radius if start else np.zeros(d), *self.box)
        values = self._values(u)
        multipliers = start.multipliers if start else np.zeros(len(values) - 1)
        duals, penalty, widened = None, 0.0, False
        n_steps = _MAX_FURTHER_STEPS if start else _MAX_STEPS
        # With many features, these steps take most of the time.
        for _ in range(n_steps // 2 if d > MANY_FEATURES else n_steps):
            jacobian, hessian = self._derivatives(u, multipliers)
            hessian = self._convex(hessian, jacobian[1:][multipliers != 0], duals)
            found = self._qp_step(u, values, jacobian, hessian, duals)
            if found is None and not widened:  # an equality may be written as two inequalities
                narrow, self.limits = self.limits, limits / self.norms[1:] + _OUTWARDS * NEGLIGIBLE
                widened = (found := self._qp_step(u, values, jacobian, hessian, None)) is not None
                self.limits = self.limits if widened else narrow
            if found is None:
                moved = self._restore(u, values, jacobian)
                if moved is None:
                    break
                u, values = moved
                continue
            step, duals = found
            multipliers = duals[d : d + len(multipliers)]
            penalty = max(
                PENALTY_FACTOR * np.abs(multipliers).max(initial=0.0),
                PENALTY_DECAY * penalty,
                _MIN_PENALTY,
            )
            moved = self._line_search(u, values, jacobian, hessian, found, penalty)
            if moved is None:
                break
            u, values = moved
            if np.abs(step).max() <= _SETTLED * np.abs(u).max():
                break
        u, values = self._project(u, values)
        feasible = self._violations(values).max(initial=0.0) <= _FEASIBLE
        values[0] -= self.gradient_shift @ u
        return SubproblemSolution(u * self.radius, values * self.norms, multipliers, bool(feasible))

    def _values(self, u: Floats) -> Floats:
        values: Floats = self.models.values(u * self.radius) / self.norms
        values[0] += self.gradient_shift @ u
        return values

    def _derivatives(self, u: Floats, multipliers: Floats | None = None) -> tuple[Floats, Floats]:
        """The Jacobian of the outputs, and the Hessian of the Lagrangian."""
        weights = None if multipliers is None else np.append(1.0, multipliers) / self.norms
        jacobian, hessian = self.models.derivatives(u * self.radius, weights)
        jacobian *= self.radius / self.norms[:, None]
        jacobian[0] += self.gradient_shift
        return jacobian, hessian * self.radius**2

    def _violations(self, values: Floats) -> Floats:
        violations = np.maximum(
            np.maximum(self.limits[0] - values[1:], values[1:] - self.limits[1]), 0
        )
        return np.where(self.constant[1:], 0.0, violations)

    def _convex(self, hessian: Floats, active: Floats, duals: Floats | None) -> Floats:
        """A positive definite Hessian.

        Curvature is raised across the `active` constraints first, where it changes no step.
        """
        d, size = len(hessian), np.abs(hessian).max()
        fixed = self.box[0] == self.box[1]
        if duals is not None:
            fixed = fixed | (duals[:d] != 0)
            hessian += _ACTIVE_CURVATURE * size * active.T @ active
        if fixed.any():
            hessian[fixed], hessian[:, fixed] = 0.0, 0.0
            hessian[fixed, fixed] = size
        curvatures, axes = np.linalg.eigh(hessian)
        floor = max(_MIN_CURVATURE, NEGLIGIBLE * size)
        curvatures = np.maximum(curvatures, -_MIRRORED_CURVATURE * curvatures)
        convex: Floats = (axes * np.maximum(curvatures, floor)) @ axes.T
        return convex

    def _qp_step(
        self,
        u: Floats,
        values: Floats,
        jacobian: Floats,
        hessian: Floats,
        warm: Floats | None,
        soft: bool = False,
    ) -> tuple[Floats, Floats] | None:
        """The QP's step and duals at `u`, or None. If `soft`, constraints may be violated."""
        region = self.region
        room = np.where(self.constant[1:], [[-np.inf], [np.inf]], self.limits - values[1:])
        low = np.concatenate((self.box[0] - u, room[0], np.full(len(region.rhs), -np.inf)))
        high = np.concatenate(
            (self.box[1] - u, room[1], region.rhs / self.radius - region.rows @ u)
        )
        rows = np.concatenate((jacobian[1:], region.rows))
        return solve_qp(hessian, jacobian[0], rows, low, high, warm, soft * (len(values) - 1))

    def _line_search(
        self,
        u: Floats,
        values: Floats,
        jacobian: Floats,
        hessian: Floats,
        found: tuple[Floats, Floats],
        penalty: float,
    ) -> tuple[Floats, Floats] | None:
        """The full step, its second-order correction or a part of it: the first that helps."""

        def helps(new: Floats) -> bool:
            return bool(
                new[0] - values[0] < penalty * (infeasibility - self._violations(new).sum())
            )

        (step, duals), infeasibility = found, self._violations(values).sum()
        if helps(new := self._values(u + step)):
            return u + step, new
        if np.abs(step).max() < NEGLIGIBLE:
            return None
        second_order = np.zeros(len(u))
        if self._violations(new).any():
            corrected = self._qp_step(u, new - jacobian @ step, jacobian, hessian, duals)
            if corrected is not None:
                second_order = corrected[0] - step
                if helps(new := self._values(u + corrected[0])):
                    return u + corrected[0], new
        for share in _BACKTRACKS:
            shorter = u + share * step + share**2 * second_order
            if helps(new := self._values(shorter)):
                return shorter, new
        return None

    def _restore(self, u: Floats, values: Floats, jacobian: Floats) -> tuple[Floats, Floats] | None:
        """Take a Gauss-Newton step on the violations, or return None if it does not reduce them."""
        infeasibility, jacobian = np.square(self._violations(values)).sum(), jacobian.copy()
        jacobian[0] = 0.0
        found = self._qp_step(u, values, jacobian, np.eye(len(u)), None, soft=True)
        if found is None or not infeasibility:
            return None
        for share in (1.0, *_BACKTRACKS):
            new = self._values(u + share * found[0])
            wanted = infeasibility * (1 - _MIN_RESTORATION * share / (1 + infeasibility) ** 0.5)
            if np.square(self._violations(new)).sum() < wanted:
                return u + share * found[0], new
        return None

    def _project(self, u: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Take Newton steps onto the constraints, for a solution that was cut short near them."""
        for _ in range(_MAX_PROJECTIONS):
            infeasibility = self._violations(values).max(initial=0.0)
            if not _MET < infeasibility < _MAX_PROJECTED:
                break
            jacobian = self._derivatives(u)[0]
            jacobian[0] = 0.0
            found = self._qp_step(u, values, jacobian, np.eye(len(u)), None)
            if (
                found is None
                or self._violations(new := self._values(u + found[0])).max() >= infeasibility
            ):
                break
            u, values = u + found[0], new
        return u, values
