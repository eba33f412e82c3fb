"""Steps towards feasibility: Gauss-Newton on the violated constraints, damped as by Marquardt."""

import numpy as np

from cea_interop.algorithms.auto.local.arc_search import ArcSearch
from cea_interop.algorithms.auto.local.model import LinearModel
from cea_interop.algorithms.auto.local.subproblem import rounded, solve
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats

_LEAST_DAMPING, _MOST_DAMPING = 1e-10, 1e2
_MOST_SLOW_STEPS = 6


class Restoration(PlainData):
    def __init__(self, damping: float) -> None:
        self.damping = damping
        self.duals: Floats | None = None
        self.slow_steps = 0

    @property
    def stuck(self) -> bool:
        return self.slow_steps >= _MOST_SLOW_STEPS

    def plan(self, model: LinearModel, rounds: bool) -> ArcSearch | None:
        if not model.distance:
            return None
        # Equalities aim at the middle of their band, inequalities a little inside.
        is_band, inside = np.isfinite(model.low), model.high - 1e-3 * model.distance
        limits = np.where(is_band, 0.0, -np.inf), np.where(is_band, 0.0, inside)
        count, size = len(model.columns), min(model.distance, 1.0)
        problem = model, np.eye(count), np.zeros(count)
        step = solve(*problem, (model.down, model.up), limits, size, self.duals, self.damping)
        if step is not None and rounds:
            step = solve(*problem, rounded(model, step), limits, size, None, self.damping)
        self.duals = None if step is None or rounds else step.duals
        return None if step is None else ArcSearch(model, step, None)

    def learn(self, arc: ArcSearch) -> None:
        if arc.accepted_merit < 0.9 * arc.start:
            self.slow_steps = 0
        else:
            self.slow_steps += 1 if arc.accepted else 3
        factor = 0.1 if arc.accepted_share == 1 else 10 / arc.share
        self.damping = min(max(self.damping * factor, _LEAST_DAMPING), _MOST_DAMPING)
