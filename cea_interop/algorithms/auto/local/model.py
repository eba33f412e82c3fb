"""The linear model of the outputs about a point.

Steps and gradients are in units of each variable's range.
"""

import numpy as np

from cea_interop.algorithms.auto.margins import variable_margins
from cea_interop.algorithms.auto.noise import NOISE_DEVIATIONS
from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.precision import HUGE, RESOLUTION
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.projection import Linearised

# Distances, in ranges.
NEAR = 1e-3  # within this, a linear model holds, and two points count as one place
NEARLY_FEASIBLE = 1e-6  # within this of the constraints, only their margins may be in the way

INWARD_SHARE = 0.1  # of a step onto a constraint: it aims that far inside, to end feasible
_MAX_BAND_MARGIN = 1e-3  # of `eq_tol`: with more, stray points nearer its end beat the optimum
_MARGIN_TOLERANCE = 1e-3  # share of a margin by which a step may miss it, for solver error


class LinearModel(PlainData):
    """The linearised problem at `point`, in the variables `columns`.

    Each constraint is divided by the length of its gradient, so its value reads as a distance, and
    `rows` has the unit normals. `low` and `high` are its limits, drawn in by the feasibility
    `margin` and by the noise. `distance` is the largest residual that a step could remove. The
    constraints of `requires` come last. `step_low` and `step_high` are the bounds on a step.
    """

    def __init__(
        self, task: Task, point: Point, columns: Ints, jacobian: Floats, noise: Floats
    ) -> None:
        domain = task.domain
        self.domain, self.columns = domain, columns
        self.span = (domain.last - domain.first)[columns]
        self.gradient = jacobian[0].copy()
        lengths = np.sqrt(np.einsum("ij,ij->i", jacobian[1:], jacobian[1:]))
        self.movable = lengths > 1 / HUGE
        self.lengths = np.where(self.movable, lengths, 1.0)
        self.rows = jacobian[1:] / self.lengths[:, None]
        margin = np.abs(jacobian[1:]) @ (variable_margins(domain, point.x)[columns] / self.span)
        margin[task.n_ineq :] = np.minimum(margin[task.n_ineq :], _MAX_BAND_MARGIN * task.eq_tol)
        self.margin = margin * self.movable / self.lengths
        self.high: Floats = (
            -(NOISE_DEVIATIONS * noise[1:] + RESOLUTION * lengths + margin) * self.movable
        )
        self.high[task.n_ineq :] = np.maximum(self.high[task.n_ineq :] + task.eq_tol, 0.0)
        self.high /= self.lengths
        self.low = -self.high
        self.low[: task.n_ineq] = -np.inf
        if domain.region is not None:
            self._add_requirements(domain.region.linearised(point.x))
        self.move_to(point)
        self.initial_residuals = self.residuals(self.values)
        self.distance = float(np.abs(self.initial_residuals * self.movable).max(initial=0.0))
        # Never zero, so that the Hessian stays positive.
        self.gradient_norm = float(np.sqrt(self.gradient @ self.gradient)) or 1 / HUGE

    def move_to(self, point: Point) -> None:
        """Take the values and the bounds on a step from `point`, and keep the gradients."""
        self.point, self.values = point, self.scaled(point)
        self.step_low, self.step_high = map(self.step_to, (self.domain.first, self.domain.last))

    def _add_requirements(self, known: Linearised) -> None:
        jacobian = known.slopes[:, self.columns] * self.span
        lengths = np.linalg.norm(jacobian, axis=1)
        self.movable = np.append(self.movable, lengths > 1 / HUGE)
        lengths[lengths <= 1 / HUGE] = 1.0
        self.lengths = np.append(self.lengths, lengths)
        self.rows = np.concatenate((self.rows, jacobian / lengths[:, None]))
        self.high = np.append(self.high, np.zeros(len(lengths)))
        self.low = np.append(self.low, np.where(known.equal, 0.0, -np.inf))

    def limits(self, margin: Floats) -> tuple[Floats, Floats]:
        """What `low` and `high` would be with another `margin`."""
        given = np.zeros(len(self.high))
        given[: len(margin)] = self.margin - margin
        return self.low - given, self.high + given

    def set_margin(self, margin: Floats) -> None:
        (self.low, self.high), self.margin = self.limits(margin), margin

    def drop_margins(self, step: Floats) -> bool:
        """Drop the margins of inequalities that `step` violates, and return whether any had one.

        This is for constraints that leave no interior, such as an equality written as two
        inequalities.
        """
        count = len(self.margin)
        excess = (self.values + self.rows @ step - self.high)[:count]
        given = (
            self.margin * (excess > _MARGIN_TOLERANCE * self.margin) * np.isinf(self.low[:count])
        )
        self.set_margin(self.margin - given)
        return bool(given.any())

    def scaled(self, point: Point) -> Floats:
        """The constraint values of `point`, each divided by the length of its gradient here."""
        if (region := self.domain.region) is None:
            return point.outputs[1:] / self.lengths
        known = np.where(region.equal, 0.0, np.minimum(region.values(point.x[None])[0][0], 0.0))
        scaled: Floats = np.append(point.outputs[1:], known) / self.lengths
        return scaled

    def residuals(self, values: Floats) -> Floats:
        """How far scaled values lie above (+) or below (-) their limits."""
        residuals: Floats = values - np.minimum(np.maximum(values, self.low), self.high)
        return residuals

    def moved(self, x: Floats, step: Floats) -> Floats:
        target = x.copy()
        target[self.columns] += step * self.span
        return self.domain.snap(target)

    def step_to(self, x: Floats) -> Floats:
        step: Floats = (x - self.point.x)[self.columns] / self.span
        return step
