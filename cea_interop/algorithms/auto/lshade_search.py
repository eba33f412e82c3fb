"""The global population: L-SHADE under an epsilon level, timed to end at a given evaluation."""

import math

import numpy as np

from cea_interop.algorithms.auto.findings import Findings
from cea_interop.algorithms.auto.hair import at_edge
from cea_interop.algorithms.auto.search import Evaluated, Search
from cea_interop.algorithms.de.lshade import Lshade, LshadeOptions
from cea_interop.constraints.epsilon import epsilon_order, initial_level, level_at
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats, Ints

_LAST_HORIZON = 0.97  # of the budget: the rest is for refining what the population found
_HORIZON_RATIO = 8


class _LevelledLshade(Lshade):
    """Violations below `level` count as equal (Takahama and Sakai's epsilon comparison)."""

    level = 0.0

    def ranking(self) -> Ints:
        return epsilon_order(self.f, self.violation, self.level)

    def update(self, x: Floats, values: Evaluations) -> None:
        if self.level > 0 and self.evaluated is not None:
            # Selection compares violations: where both are within the level, let f decide.
            within = np.maximum(values.violation, self.violation) <= self.level
            wins = within & (values.f <= self.f)
            self.violation[wins] = values.violation[wins]
            values.violation[within & ~wins] = np.inf
        super().update(x, values)


class LshadeSearch(Search):
    """One run of the population. Runs get longer, so that one has always ended not long ago."""

    def __init__(
        self, task: Task, known: Findings, rng: np.random.Generator, given: Evaluated | None
    ) -> None:
        self.task, self.known, self.began = task, known, task.n_evals
        n = task.domain.dimension
        self.horizon = max(_LAST_HORIZON * task.budget, 1.03 * task.n_evals + 1)
        while self.horizon / _HORIZON_RATIO > max(3 * task.n_evals, 200 * n):
            self.horizon /= _HORIZON_RATIO
        length = math.ceil(self.horizon - self.began)
        size = round(min(max(0.4 * math.sqrt(length), 8), max(18 * n, 200)))
        options = LshadeOptions(
            population=size,
            final_population=max(6, size // 12),
            p=0.25,
            archive=1.4,
            rate_mean="lehmer",
        )
        clock = Task(task.domain, task.n_ineq, task.n_eq, task.eq_tol, length)
        self.engine = _LevelledLshade(clock, options, rng)
        if given is not None:  # half at most, since they may all lie in one place
            self.engine.start(given[0][: size // 2], self._rescaled(given[1][: size // 2]))
        self.first_level: float | None = None
        self.points = self.engine.propose()

    def update(self, x: Floats, values: Evaluations) -> None:
        engine, clock = self.engine, self.engine.task
        values = self._rescaled(values)
        if self.first_level is None:
            self.first_level = initial_level(values.violation)
        clock.n_evals = min(self.task.n_evals - self.began, clock.budget)
        engine.level = level_at(2 * clock.progress, self.first_level, 6)
        worst = np.inf if values.violation.any() else values.f.max()
        engine.update(x, values)
        self.points = None if clock.progress == 1 or self._collapsed(worst) else engine.propose()

    def _rescaled(self, values: Evaluations) -> Evaluations:
        violation = self.known.scaled_violation(values, self.task.eq_tol).copy()
        return Evaluations(values.f, values.g, values.h, violation)

    def _collapsed(self, worst_trial: float) -> bool:
        f, violation = self.engine.f, self.engine.violation
        spread, tolerance = f.max() - f.min(), self.known.tolerance(float(f[0]))
        level_in_f = spread <= 1e-3 * tolerance or at_edge(spread, worst_trial - f[0], tolerance)
        return bool(level_in_f and violation.max() <= violation.min() * (1 + 1e-9))

    def ranked(self) -> Floats:
        """The population, best first. It is empty until the first generation is evaluated."""
        return self.engine.x[self.engine.ranking()]
