"""Feasibility restoration: Levenberg-Marquardt steps on the violated constraints."""

import numpy as np

from cea_interop.algorithms.auto.local.arc_search import ArcSearch
from cea_interop.algorithms.auto.local.model import LinearModel
from cea_interop.algorithms.auto.local.subproblem import rounded, solve
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats

_MIN_DAMPING, _MAX_DAMPING = 1e-10, 1e2  # from a Gauss-Newton step to a short gradient step
_DAMPING_FACTOR = 10  # Marquardt's (1963)
_INWARD_SHARE = 1e-3  # of the distance: inequalities are aimed that far inside, to end feasible

# Giving up, as at a local minimum of the violation. More patience costs a gradient per step.
_SLOW_RATIO = 0.9  # a step that leaves more of the violation is slow
_MAX_SLOW_STEPS = 6  # in a row
_REJECTED_STEP_WEIGHT = 3  # a rejected step counts as so many slow ones


class Restoration(PlainData):
    """Computes restoration steps, and adapts their damping to how they fare."""

    def __init__(self, damping: float) -> None:
        self.damping = damping
        self.duals: Floats | None = None
        self.slow_steps = 0

    @property
    def stalled(self) -> bool:
        return self.slow_steps >= _MAX_SLOW_STEPS

    def compute_step(self, model: LinearModel, rounding: bool) -> ArcSearch | None:
        """The line search along the next step, or None if no step can lower the violation."""
        if not model.distance:
            return None
        # Equalities aim at the middle of their band, inequalities a little inside.
        is_band, inside = np.isfinite(model.low), model.high - _INWARD_SHARE * model.distance
        limits = np.where(is_band, 0.0, -np.inf), np.where(is_band, 0.0, inside)
        count, size = len(model.columns), min(model.distance, 1.0)
        problem = model, np.eye(count), np.zeros(count)
        step = solve(
            *problem, (model.step_low, model.step_high), limits, size, self.duals, self.damping
        )
        if step is not None and rounding:
            step = solve(*problem, rounded(model, step), limits, size, None, self.damping)
        self.duals = None if step is None or rounding else step.duals
        return None if step is None else ArcSearch(model, step, None)

    def learn(self, arc: ArcSearch) -> None:
        if arc.accepted_merit < _SLOW_RATIO * arc.start:
            self.slow_steps = 0
        else:
            self.slow_steps += 1 if arc.accepted else _REJECTED_STEP_WEIGHT
        factor = 1 / _DAMPING_FACTOR if arc.accepted_size == 1 else _DAMPING_FACTOR / arc.size
        self.damping = min(max(self.damping * factor, _MIN_DAMPING), _MAX_DAMPING)
