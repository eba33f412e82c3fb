"""The loop that all forms of differential evolution share.

The violation ratios in its statistics are 0 for a batch of random points. A generation that is
dismissed whole has no batch, so its trials count in the ratios of the next.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.algorithms.de.operators import select
from cea_interop.constraints.bound_corrections import find_outside
from cea_interop.constraints.bound_handling import POOL, AdaptivePool, BoundMethod, correct
from cea_interop.core.options import Options
from cea_interop.core.strategy import Strategy, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats, Ints

SMALLEST_POPULATION = 4  # a target and three others


@dataclass(frozen=True, kw_only=True)
class BoundOptions(Options):
    """The option that every form has: how a trial that leaves the box is corrected."""

    bounds: BoundMethod = "halfway"


class DeBase(Strategy):
    """Fills the population with random points, then makes, corrects and selects trials.

    The population is not rounded, so discrete variables keep their differences.
    """

    options: BoundOptions

    def __init__(self, task: Task, options: BoundOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        self.x = np.empty((0, task.domain.dimension))
        self.f, self.violation = np.empty(0), np.empty(0)
        self.trials = self.x.copy()
        self.evaluated: Ints | None = None  # rows of the trials; None while they are random points
        self.pool = AdaptivePool() if options.bounds == "adaptive" else None
        self._reset_counts()

    @abstractmethod
    def planned_size(self) -> int:
        """The size that the population should have now."""

    @abstractmethod
    def vary(self) -> tuple[Floats, Ints, int]:
        """Trials (N, n), each one's p-best (N,) if needed, and the count of mutated components."""

    def adapt(self, gains: Floats, replaced: Floats) -> None:
        """Adapt after selection. Where `gains` (N,) > 0, `replaced` (N, n) has the old target."""

    def start(self, x: Floats, values: Evaluations) -> None:
        best = values.order()[: self.planned_size()]
        self._admit(x[best], values[best])

    def propose(self) -> Floats:
        if self.evaluated is None or len(self.evaluated):  # no observer saw an empty generation
            self._reset_counts()
        domain, missing = self.task.domain, self.planned_size() - len(self.x)
        if missing > 0:
            self.trials, self.evaluated = domain.sample(self.rng, missing), None
            return self.trials
        self.trials, best, n_mutated = self.vary()
        outside, n_components = find_outside(self.trials, domain.lower, domain.upper)
        self.n_trials += len(self.x)
        self.n_mutated += n_mutated
        self.n_trials_outside += len(outside)
        self.n_components_outside += n_components
        self.evaluated = np.arange(len(self.x))
        if self.options.bounds == "dismiss":
            self.evaluated = np.delete(self.evaluated, outside)
            return self.trials[self.evaluated]
        if self.options.bounds == "dismiss_charged":  # the target again: a cost, and no gain
            self.trials[outside] = self.x[outside]
            return self.trials
        work = (
            self.pool.assign(outside, self.rng) if self.pool else [(self.options.bounds, outside)]
        )
        for method, rows in work:
            if len(rows):
                correct(method, self.trials, rows, self.x, best, domain, self.rng)
        return self.trials

    def update(self, x: Floats, values: Evaluations) -> None:
        if self.evaluated is None:
            self._admit(self.trials, values)
            return
        gains = select(
            self.x, self.f, self.violation, self.trials, self.evaluated, values.f, values.violation
        )
        if self.pool:
            self.pool.learn(gains)
        self.adapt(gains, self.trials)

    def ranking(self) -> Ints:
        """Rows from best to worst by the feasibility rules."""
        if self.task.n_ineq or self.task.n_eq:
            return np.lexsort((self.f, self.violation))
        return self.f.argsort(kind="stable")

    def _admit(self, x: Floats, values: Evaluations) -> None:
        self.x = np.concatenate((self.x, x))
        self.f = np.concatenate((self.f, values.f))
        self.violation = np.concatenate((self.violation, values.violation))

    def _reset_counts(self) -> None:
        self.n_trials = self.n_mutated = self.n_trials_outside = self.n_components_outside = 0

    def population(self) -> Floats | None:
        return self.x

    def statistics(self) -> dict[str, Any]:
        figures: dict[str, Any] = {
            "component_violation_ratio": self.n_components_outside / max(self.n_mutated, 1),
            "individual_violation_ratio": self.n_trials_outside / max(self.n_trials, 1),
            "population_variance": float(self.x.var(axis=0).mean()),
        }
        if self.pool:
            shares = zip(POOL, self.pool.probabilities.tolist(), strict=True)
            figures["correction_probabilities"] = dict(shares)
        return figures
