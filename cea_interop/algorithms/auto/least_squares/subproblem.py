"""The step: the least expected sum of squares of the models, within the trust region.

The expectation is the sum of squares of the mean plus the variance, so a step keeps to where the
models are known. It is minimised by Levenberg-Marquardt iterations (Moré, 1978), each a QP if a
bound or a constraint is in the way.
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.least_squares.damped_step import constrained_step, damping_for
from cea_interop.algorithms.auto.least_squares.local_model import LocalModel
from cea_interop.algorithms.auto.margins import variable_margins
from cea_interop.numerics.arrays import Bools, Floats

PENALTY_FACTOR = 2.0  # times a multiplier, which makes the penalty exact with room to spare
_CAUTION = 0.1  # the weight of the variance: below 1, since a step that fails teaches the models
_MAX_ITERATIONS = 15  # the models are too rough to deserve more
_CONVERGED = 3e-3  # of the gain so far: an iteration that adds less is the last
_SLOW = 0.8  # if the sum falls to no less, its curvature is used too (Fletcher and Xu, 1987)
_BACKTRACKS = 1.0, 0.4, 0.1, 0.02, 0.003  # shares of an iteration's step, to try in turn
_MAX_BEND = 0.5  # of that step: a longer correction is beyond its second-order expansion
# The trust region reaches further along variables in which the residuals are straight. The kernel's
# own lengths, with a power of 1/2, are too uncertain to follow in full.
_METRIC_POWER = 0.25
_DISCRETE_METRIC = 1e-3  # a discrete step is limited by its own bounds, and hardly by the radius
_BOX_RADII = 2.0  # bound each variable's step, where constraints push it beyond the radius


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
    """The subproblem on `model`. If it is `fixed`, discrete variables keep their values.

    Attributes:
        planes: Rows and right-hand sides, which a step keeps to as well.
    """

    def __init__(self, model: LocalModel, n_ineq: int, eq_tol: float, fixed: bool) -> None:
        self.model, self.fixed, self.coordinates = model, fixed, model.coordinates
        self.planes = np.empty((0, len(model.coordinates.scale))), np.empty(0)
        m, coordinates = model.n_residuals, model.coordinates
        self.equal = np.arange(len(model.centre) - m) >= n_ineq
        self.tolerances = eq_tol * self.equal
        margins = coordinates.of_ordered(variable_margins(coordinates.domain, coordinates.centre))
        self.margins = (margins / coordinates.scale) @ np.abs(model.mean.slopes[:, m:])
        self.deviations = np.sqrt(model.mean.amplitudes[m:])
        log_weights = model.process.hyper.log_weights
        metric = np.exp(_METRIC_POWER * (log_weights - log_weights.mean()))
        self.metric = np.where(coordinates.discrete, _DISCRETE_METRIC, metric)

    def length(self, z: Floats) -> float:
        """The length of a step in the trust region's metric, without its discrete part."""
        return float(np.linalg.norm(z * self.metric * ~self.coordinates.discrete))

    def at(self, z: Floats, multipliers: Floats | None = None) -> GaussNewtonStep:
        """What the models predict at `z`."""
        model, m = self.model, self.model.n_residuals
        values = model.values(z)
        predicted, constraints = float(values[:m] @ values[:m]), values[m:]
        variance = _CAUTION * model.process.amplitude * model.process.variance(z)
        excess = np.where(self.equal, np.abs(constraints), constraints) - self.tolerances
        multipliers = np.zeros(len(excess)) if multipliers is None else multipliers
        return GaussNewtonStep(z, predicted, predicted + variance, excess.clip(0), multipliers)

    def solve(self, radius: float, start: Floats | None = None) -> GaussNewtonStep:
        """The best step on the grid, by iterations from the centre or from `start`."""
        coordinates, discrete = self.coordinates, self.coordinates.discrete
        reach = np.where(
            discrete, np.maximum(radius, 1 / coordinates.scale), _BOX_RADII * radius / self.metric
        )
        box = np.array([np.maximum(coordinates.low, -reach), np.minimum(coordinates.high, reach)])
        start = np.zeros(len(reach)) if start is None else start.clip(*box)
        stay = self._minimise(start * ~discrete, radius, box * ~discrete)
        if self.fixed or not discrete.any():
            return stay
        step, free = self._minimise(start, radius, box), discrete.copy()
        while free.any():  # a dive: round the half that is nearest to the grid, and solve again
            rounded = coordinates.offsets(coordinates.points(step.z))
            gaps = np.where(free, np.abs(rounded - step.z) * coordinates.scale, np.inf)
            fixed = gaps <= np.median(gaps[free])
            box[:, fixed], free = rounded[fixed], free & ~fixed
            step = self._minimise(step.z.clip(*box), radius, box)
        penalties = PENALTY_FACTOR * np.maximum(stay.multipliers, step.multipliers)
        return step if step.merit(penalties) < stay.merit(penalties) else stay

    def _minimise(self, z: Floats, radius: float, box: Floats) -> GaussNewtonStep:
        free = box[0] < box[1]
        step = first = self.at(z)
        signed, slow = np.zeros(len(self.equal)), False
        for _ in range(_MAX_ITERATIONS if free.any() else 0):
            found = self._iterate(step.z, radius, box, free, signed if slow else None)
            if found is None:
                break
            target, bend, signed = found
            step.multipliers = multipliers = np.abs(signed)
            penalties, last = PENALTY_FACTOR * multipliers, step
            for share in _BACKTRACKS:
                trial = self.at(
                    (last.z + share * (target - last.z + share * bend)).clip(*box), multipliers
                )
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
    ) -> tuple[Floats, Floats, Floats] | None:
        """The minimiser of the models linearised at `z`, its correction and its multipliers.

        The correction bends the step along a valley: geodesic acceleration (Transtrum and Sethna,
        2012).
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
        damping, basis = damping_for(squares, pull, radius), basis / metric
        target = np.where(free, 0.0, z)
        rows, low, high = self._constraints(z, values[m:], jacobian[m:], box)
        shift = rows @ target
        rows, low, high = rows[:, free] @ basis.T, low - shift, high - shift
        u, duals = pull / (squares + damping), np.zeros(len(rows))
        if ((rows @ u < low) | (rows @ u > high)).any():
            found = constrained_step(
                squares, pull, damping, radius, (rows, low, high), len(self.equal)
            )
            if found is None:
                return None
            u, duals = found
        target[free] = u @ basis
        target, bend = target.clip(*box), np.zeros(len(z))
        if not duals.any() and (length := float(np.linalg.norm((target - z) * self.metric))):
            missed = model.values(target)[:m] - values[:m] - jacobian[:m] @ (target - z)
            pull = -basis @ (missed @ jacobian[:m, free])
            extra_damping = damping_for(squares + damping, pull, _MAX_BEND * length)
            bend[free] = pull / (squares + damping + extra_damping) @ basis
        return target, bend, duals[: len(self.equal)]

    def _constraints(
        self, z: Floats, values: Floats, jacobian: Floats, box: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Rows and their limits: g and h linearised at `z`, `requires`, the planes and the box."""
        coordinates = self.coordinates
        planes = np.concatenate((self.planes[0], coordinates.choices))
        sides = np.append(self.planes[1], np.ones(len(coordinates.choices)))
        if len(values):  # an inequality keeps clear of its limit by the model's deviation
            margins = self.margins + self.deviations * np.sqrt(self.model.process.variance(z))
            values = values + np.where(self.equal, 0.0, margins)
        equal = self.equal
        if (region := coordinates.domain.region) is not None:
            x = coordinates.domain.to_grid(coordinates.unsnapped(z))
            cheap = region.linearised(x)
            slopes = coordinates.of_ordered(cheap.slopes) * coordinates.scale
            values = np.append(values, cheap.values + slopes @ (z - coordinates.offsets(x)))
            jacobian, equal = np.concatenate((jacobian, slopes)), np.append(equal, cheap.equal)
        limits = jacobian @ z - values
        return (
            np.concatenate((jacobian, planes, np.eye(len(z)))),
            np.concatenate((np.where(equal, limits, -np.inf), sides - np.inf, box[0])),
            np.concatenate((limits, sides, box[1])),
        )
