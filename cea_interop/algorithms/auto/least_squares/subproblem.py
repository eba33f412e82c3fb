"""The step: the least expected sum of squares of the models, within the trust region.

The expectation is the sum of squares of the mean plus the variance, so a step keeps to where the
models are known. It is minimised by Levenberg-Marquardt iterations (Moré, 1978), each a QP if a
bound or a constraint is in the way.
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.least_squares.local_model import LocalModel
from cea_interop.algorithms.auto.margins import variable_margins
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.numerics.quadratic import solve_qp

_CAUTION = 0.1  # the weight of the variance
_MAX_ITERATIONS = 10  # the models are too rough to deserve more
_CONVERGED = 1e-2  # of the gain so far: an iteration that adds less is the last
_SLOW = 0.8  # if the sum falls to no less, its curvature is used too (Fletcher and Xu, 1987)
_BACKTRACKS = 1.0, 0.4, 0.1, 0.02
_MIN_DAMPING = 1e-26  # of the largest squared singular value: below it lies rounding error
_MIN_QP_DAMPING = 1e-16  # the same for the QP, whose rows are divided by the singular values
_DAMPING_STEPS = 8  # of Newton's method on the secular equation, and of the search with a QP
_RADIUS_SLACK = 1.05
_PENALTY_FACTOR = 2.0  # times a multiplier, which makes the penalty exact with room to spare
_SOFTNESS = 1e-6  # of constraints that cannot all be met in the trust region
_DISCRETE_DAMPING = 1e-3  # a discrete step is limited by its own bounds, and hardly by the radius
_TINY = 1e-300


@dataclass
class GaussNewtonStep:
    """An offset `z`, with the predicted sum of squares over the centre's and constraints' excess.

    `expected` includes the variance. `multipliers` are the absolute ones of g and h.
    """

    z: Floats
    predicted: float
    expected: float
    excess: Floats
    multipliers: Floats

    def merit(self, penalties: Floats) -> float:
        return float(self.expected + penalties @ self.excess)


class GaussNewtonSubproblem:
    """The subproblem on `model`. `planes` are rows and right-hand sides that keep off failures."""

    def __init__(
        self, model: LocalModel, n_ineq: int, eq_tol: float, planes: tuple[Floats, Floats]
    ) -> None:
        self.model, self.planes, self.coordinates = model, planes, model.coordinates
        m, coordinates = model.n_residuals, model.coordinates
        self.equal = np.arange(len(model.centre) - m) >= n_ineq
        self.tolerances = eq_tol * self.equal
        margins = variable_margins(coordinates.domain, coordinates.centre)[coordinates.columns]
        self.margins = (margins / coordinates.scale) @ np.abs(model.mean.slopes[:, m:])
        self.deviations = np.sqrt(model.mean.amplitudes[m:])
        self.metric = np.where(coordinates.discrete, _DISCRETE_DAMPING, 1.0)

    def at(self, z: Floats, multipliers: Floats | None = None) -> GaussNewtonStep:
        """What the models predict at `z`."""
        model, m = self.model, self.model.n_residuals
        values = model.values(z)
        predicted, constraints = float(values[:m] @ values[:m]), values[m:]
        variance = _CAUTION * model.process.amplitude * model.process.variance(z)
        excess = np.where(self.equal, np.abs(constraints), constraints) - self.tolerances
        multipliers = np.zeros(len(excess)) if multipliers is None else multipliers
        return GaussNewtonStep(z, predicted, predicted + variance, excess.clip(0), multipliers)

    def solve(
        self, radius: float, start: Floats | None = None, *, fixed: bool = False
    ) -> GaussNewtonStep:
        """The best step on the grid, by iterations from the centre or from `start`.

        If `fixed`, discrete variables keep their values.
        """
        coordinates, discrete = self.coordinates, self.coordinates.discrete
        reach = np.where(discrete, np.maximum(radius, 1 / coordinates.scale), radius)
        box = np.array([np.maximum(coordinates.low, -reach), np.minimum(coordinates.high, reach)])
        start = np.zeros(len(reach)) if start is None else start.clip(*box)
        stay = self._minimise(start * ~discrete, radius, box * ~discrete)
        if fixed or not discrete.any():
            return stay
        step, free = self._minimise(start, radius, box), discrete.copy()
        while free.any():  # a dive: round the half that is nearest to the grid, and solve again
            rounded = coordinates.offsets(coordinates.points(step.z))
            gaps = np.where(free, np.abs(rounded - step.z) * coordinates.scale, np.inf)
            fixed = gaps <= np.median(gaps[free])
            box[:, fixed], free = rounded[fixed], free & ~fixed
            step = self._minimise(step.z.clip(*box), radius, box)
        penalties = _PENALTY_FACTOR * np.maximum(stay.multipliers, step.multipliers)
        return step if step.merit(penalties) < stay.merit(penalties) else stay

    def _minimise(self, z: Floats, radius: float, box: Floats) -> GaussNewtonStep:
        free = box[0] < box[1]
        step = first = self.at(z)
        signed, slow = np.zeros(len(self.equal)), False
        for _ in range(_MAX_ITERATIONS if free.any() else 0):
            found = self._iterate(step.z, radius, box, free, signed if slow else None)
            if found is None:
                break
            target, signed = found
            step.multipliers = multipliers = np.abs(signed)
            penalties, last = _PENALTY_FACTOR * multipliers, step
            for share in _BACKTRACKS:
                trial = self.at(last.z + share * (target - last.z), multipliers)
                if trial.merit(penalties) < last.merit(penalties):
                    step = trial
                    break
            merit = step.merit(penalties)
            gain = last.merit(penalties) - merit
            small = gain <= _CONVERGED * min(first.merit(penalties) - merit, merit)
            if small and (step is last or not step.excess.any()):
                break
            slow = merit > _SLOW * last.merit(penalties)
        return step

    def _iterate(
        self, z: Floats, radius: float, box: Floats, free: Bools, multipliers: Floats | None
    ) -> tuple[Floats, Floats] | None:
        """The minimiser of the models linearised at `z`, and its multipliers.

        With `multipliers`, the positive part of the Lagrangian's second-order term is added.
        """
        model, m = self.model, self.model.n_residuals
        values, jacobian = model.values(z), model.mean.jacobian(z)
        gradient, extra = model.process.variance_derivatives(z)
        gradient, extra = (_CAUTION * model.process.amplitude * part for part in (gradient, extra))
        if multipliers is not None:
            sizes, axes = np.linalg.eigh(
                model.mean.hessian(z, np.append(values[:m], multipliers / 2))
            )
            extra = extra + (axes * sizes.clip(0)) @ axes.T
        sizes, axes = np.linalg.eigh(extra)
        matrix = np.concatenate((jacobian[:m], (axes * np.sqrt(sizes.clip(0))).T))
        metric = self.metric[free]
        _, singular, basis = np.linalg.svd(matrix[:, free] / metric, full_matrices=False)
        if not singular[0] > 0:
            return None
        # With the free part of the step as u @ basis / metric, the sum is Σ (s² u² - 2 pull u).
        squares, gradient = singular**2, gradient + values[:m] @ jacobian[:m]
        pull = squares * (basis @ (z[free] * metric)) - basis @ (gradient[free] / metric)
        damping, basis = _damping(squares, pull, radius), basis / metric
        target = np.where(free, 0.0, z)
        rows, low, high = self._constraints(z, values[m:], jacobian[m:], box)
        shift = rows @ target
        rows, low, high = rows[:, free] @ basis.T, low - shift, high - shift
        u, duals = pull / (squares + damping), np.zeros(len(rows))
        if ((rows @ u < low) | (rows @ u > high)).any():
            found = _constrained(squares, pull, damping, radius, (rows, low, high), len(self.equal))
            if found is None:
                return None
            u, duals = found
        target[free] = u @ basis
        return target.clip(*box), duals[: len(self.equal)]

    def _constraints(
        self, z: Floats, values: Floats, jacobian: Floats, box: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Rows and their limits: g and h linearised at `z`, `requires`, the planes and the box."""
        coordinates, (planes, sides) = self.coordinates, self.planes
        if len(values):  # an inequality keeps clear of its limit by the model's deviation
            margins = self.margins + self.deviations * np.sqrt(self.model.process.variance(z))
            values = values + np.where(self.equal, 0.0, margins)
        equal = self.equal
        if (region := coordinates.domain.region) is not None:
            x = coordinates.domain.to_grid(coordinates.unsnapped(z))
            cheap = region.linearised(x)
            slopes = cheap.slopes[:, coordinates.columns] * coordinates.scale
            values = np.append(values, cheap.values + slopes @ (z - coordinates.offsets(x)))
            jacobian, equal = np.concatenate((jacobian, slopes)), np.append(equal, cheap.equal)
        limits = jacobian @ z - values
        return (
            np.concatenate((jacobian, planes, np.eye(len(z)))),
            np.concatenate((np.where(equal, limits, -np.inf), sides - np.inf, box[0])),
            np.concatenate((limits, sides, box[1])),
        )


def _damping(squares: Floats, pull: Floats, radius: float) -> float:
    """The least μ for which pull / (squares + μ) is within the radius (Hebden, 1973)."""
    damping = max(_MIN_DAMPING * squares[0], float((np.abs(pull) / radius - squares).max()))
    for _ in range(_DAMPING_STEPS):
        u = pull / (squares + damping)
        if (length := np.sqrt(u @ u)) <= _RADIUS_SLACK * radius:
            break
        damping += (length / radius - 1) * length**2 / (u @ (u / (squares + damping)))
    return damping


def _constrained(
    squares: Floats,
    pull: Floats,
    damping: float,
    radius: float,
    limits: tuple[Floats, Floats, Floats],
    n_soft: int,
) -> tuple[Floats, Floats] | None:
    """The u that keeps to the limits, and its duals, with the damping that it then needs."""
    least, found = _MIN_QP_DAMPING * squares[0], None
    for _ in range(_DAMPING_STEPS):
        damping = max(damping, least)
        other = _projection(np.sqrt(squares + damping), pull, limits, n_soft)
        if other is None:
            break
        length = np.linalg.norm(other[0])
        if found is not None and length > _RADIUS_SLACK * radius:
            break
        found = other
        if length > radius / 2 or damping <= max(least, _CONVERGED * squares[-1]):
            break
        damping *= max(length / radius, _CONVERGED) / 2
    return found


def _projection(
    roots: Floats, pull: Floats, limits: tuple[Floats, Floats, Floats], n_soft: int
) -> tuple[Floats, Floats] | None:
    """The QP in v = roots · u, whose Hessian is the identity however ill-conditioned the fit."""
    rows, low, high = limits
    rows, d = rows / roots, len(roots)
    norms = np.linalg.norm(rows, axis=1)
    norms = np.where(norms > 0, norms, np.inf)  # no step changes such a row
    rows, low, high = rows / norms[:, None], low / norms, high / norms
    low, high = np.where(np.isinf(norms), -np.inf, low), np.where(np.isinf(norms), np.inf, high)
    size = max(float(np.linalg.norm(pull / roots)), low.max(), -high.min(), _TINY)
    low, high = np.append([-np.inf] * d, low / size), np.append([np.inf] * d, high / size)
    arguments = np.eye(d), -pull / roots / size, rows, low, high
    found = solve_qp(*arguments) or solve_qp(*arguments, None, n_soft, _SOFTNESS)
    return found and (found[0] * size / roots, 2 * found[1][d:] * size / norms)
