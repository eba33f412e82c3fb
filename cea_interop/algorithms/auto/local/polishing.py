"""Polishing: descents from the best point for its last digits, which end by narrowing the margin.

A descent can stall short of these digits, on a Hessian that no longer fits, and the populations
stop short of the constraints. A fresh start mends both.
"""

import math

from cea_interop.algorithms.auto.local.descent import Descent
from cea_interop.algorithms.auto.local.narrowing import MarginNarrowing
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task


class PolishingSchedule(PlainData):
    """Says when to polish: first at the geometric mean of the last clear gain and the budget.

    Polishing is repeated while it gains or the best point moves, each time after a pause as long as
    the last descent took.
    """

    def __init__(self, task: Task, shared: SharedState) -> None:
        self.task, self.shared = task, shared
        self.began = 0
        self.merit = math.inf  # the least that polishing has reached
        self.settled_f = math.inf  # the best f when it last failed to gain
        self.postpone()

    def postpone(self) -> None:
        """Note a clear gain: evaluations are still of better use elsewhere."""
        self.due = math.sqrt(self.task.n_evals * self.task.budget)

    def begin(self) -> bool:
        """Whether the next descent is to polish. If so, no other is due until it has ended."""
        task, noise = self.task, self.shared.noise
        if task.n_evals < self.due or self.shared.incumbent_f >= self.settled_f:
            return False
        if noise is None or noise.strong:
            return False
        self.began, self.due = task.n_evals, math.inf
        return True

    def finish(self, descent: Descent) -> MarginNarrowing | None:
        """Take a polishing descent that has ended, and return the steps that narrow its margins."""
        narrowing, model, point = None, descent.model, descent.point
        gained, self.merit = descent.merit < self.merit, min(self.merit, descent.merit)
        exact = descent.differences.noise.clean and not descent.rounding
        if exact and model is not None and not point.violation:
            narrowing = MarginNarrowing(model, point, self.shared, descent.differences.rng)
        self.due = 2 * self.task.n_evals - self.began
        self.settled_f = math.inf if gained else self.shared.incumbent_f
        return narrowing if narrowing and narrowing.points is not None else None
