"""Steps towards feasibility: Gauss-Newton on the violated constraints, damped as by Marquardt."""

import numpy as np

from cea_interop.algorithms.auto.local.arc_search import ArcSearch, Merit
from cea_interop.algorithms.auto.local.model import LinearModel
from cea_interop.algorithms.auto.local.subproblem import rounded, solve
from cea_interop.core.arrays import Floats
from cea_interop.core.plain_data import PlainData
from cea_interop.algorithms.auto.tune import T

_LEAST_DAMPING, _MOST_DAMPING = 1e-10, 1e2


class Restoration(PlainData):
    def __init__(self, damping: float) -> None:
        self.damping = damping
        self.duals: Floats | None = None
        self.slow_steps = 0
        self.reached = False  # whether the last step did what the model promised

    def plan(self, model: LinearModel, rounds: bool) -> ArcSearch | None:
        count = len(model.columns)
        size = float(np.abs(model.overshoot(model.values) * model.movable).max(initial=0.0))
        if not size:
            return None
        # Equalities aim at the middle of their band, inequalities a little inside.
        is_band = np.isfinite(model.low)
        limits = np.where(is_band, 0.0, -np.inf), np.where(is_band, 0.0, model.high - 1e-3 * size)
        box, size = (model.down, model.up), min(size, 1.0)
        problem = model, np.eye(count), np.zeros(count)
        step = solve(*problem, box, limits, size, self.duals, self.damping)
        if step is not None and rounds:
            step = solve(*problem, rounded(model, step, box), limits, size, None, self.damping)
        if step is None:
            self.duals = None
            return None
        self.duals = None if rounds else step.duals.copy()
        return ArcSearch(model, step, Merit(np.ones(len(model.values)), True), -np.inf)

    def learn(self, arc: ArcSearch) -> None:
        left = arc.best_merit / arc.start if arc.accepted else 1.0
        self.reached = left < 0.3
        self.slow_steps = self.slow_steps + 1 if left > T.get("slow", 0.9) else 0
        factor = T.get("dn", 0.1) if arc.accepted and arc.share == 1 else T.get("du", 10.0) / arc.share**T.get("dp", 1)
        self.damping = min(max(self.damping * factor, _LEAST_DAMPING), _MOST_DAMPING)

    @property
    def stuck(self) -> bool:
        return self.slow_steps >= T.get("stuck", 6)
