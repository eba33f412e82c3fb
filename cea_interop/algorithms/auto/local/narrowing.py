"""The last steps from a converged descent, which narrow its feasibility margin to what is needed.

All other searches keep the wide margin, since some of their many trials land anywhere within it,
and the best feasible point is the result. These steps approach the constraints from inside, and
stop the further from them the more often they miss their aim.
"""

import numpy as np

from cea_interop.algorithms.auto.local.model import INWARD_SHARE, LinearModel
from cea_interop.algorithms.auto.local.subproblem import QpStep, solve
from cea_interop.algorithms.auto.margins import REACH, narrowest_margins
from cea_interop.algorithms.auto.noise import NoiseProbe
from cea_interop.algorithms.auto.point import Point, stacked
from cea_interop.algorithms.auto.precision import EPSILON
from cea_interop.algorithms.auto.search import PortfolioSearch
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats


class MarginNarrowing(PortfolioSearch):
    """Measures each constraint's rounding error, then gives up most of the margins at each step.

    `model` is a descent's last one, and `start` its feasible iterate. There are no `points` unless
    that would beat the best point but for its margins. It then stands for the best point, since
    searches that keep the margin could never beat one that is within it.
    """

    def __init__(
        self, model: LinearModel, start: Point, shared: SharedState, rng: np.random.Generator
    ) -> None:
        self.model, self.shared, self.start, self.points = model, shared, start, None
        model.move_to(start)
        self.narrowest = narrowest_margins(model.margin, 0.0)
        self.probe: NoiseProbe | None = None
        if (step := self._step(model.gradient, self.narrowest)) is None:
            return
        # Only the part of the gradient that the active constraints hold: steps stay short.
        self.gradient = -step.duals[: len(model.columns)] - step.multipliers @ model.rows
        if start.f + self.gradient @ step.direction < shared.best.f - EPSILON * abs(start.f):
            shared.best = start
            self.probe = NoiseProbe(model.domain, start, shared.spread, rng, fine=True)
            self.points = self.probe.points()

    def update(self, x: Floats, values: Evaluations) -> None:
        model, self.points = self.model, None
        if self.probe is None:
            if np.array_equal(self.shared.best.x, x[0]):
                self.shared.best = self.start
            self._follow(Point.at(x, values, 0))
        elif self.probe.read(stacked(values)) is None:
            self.points = self.probe.points()
        else:
            errors = self.probe.deviations[1:] / model.lengths[: len(model.margin)]
            self.narrowest, self.probe = narrowest_margins(model.margin, errors), None
            self._aim(INWARD_SHARE * model.margin)

    def _follow(self, point: Point) -> None:
        """Aim the next step inside by the error of the last, or end at the narrowest margins."""
        model = self.model
        predicted = model.values + model.rows @ model.step_to(point.x)
        errors = np.abs(model.scaled(point) - predicted)[: len(model.margin)]
        error = float(errors[model.margin > 0].max() / model.margin.max())
        if error > 0.5:  # the poorer the model, the likelier a trial is to land on the boundary
            self.narrowest *= 2
        if not point.failed and (self.narrowest < model.margin).any():
            model.move_to(point)
            self._aim(min(max(error, INWARD_SHARE), 1.0) * model.margin)

    def _aim(self, margin: Floats) -> None:
        model, margin = self.model, np.maximum(margin, self.narrowest)
        if (step := self._step(self.gradient, margin)) is not None:
            model.set_margin(margin)
            self.points = model.moved(model.point.x, step.direction)[None]

    def _step(self, gradient: Floats, margin: Floats) -> QpStep | None:
        """A short step of projected steepest descent, to the limits that `margin` leaves."""
        model, size = self.model, float(self.model.margin.max(initial=0.0))
        if not size:
            return None
        hessian = np.eye(len(model.columns)) * model.gradient_norm / (REACH * size)
        box = model.step_low, model.step_high
        return solve(model, hessian, gradient, box, model.limits(margin), size, None)
