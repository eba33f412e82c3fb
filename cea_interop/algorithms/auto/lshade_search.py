"""L-SHADE (Tanabe and Fukunaga, 2014) as the portfolio's global search.

Constraints are handled by Takahama and Sakai's ε comparison. A run's schedules are timed to end at
a given evaluation of the whole portfolio, its horizon.
"""

import math

import numpy as np

from cea_interop.algorithms.auto.margins import converged_at_boundary
from cea_interop.algorithms.auto.search import EvaluatedPoints, PortfolioSearch
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.algorithms.auto.surrogate import NEGLIGIBLE
from cea_interop.algorithms.de.lshade import Lshade, LshadeOptions
from cea_interop.constraints.epsilon import epsilon_order, initial_level, level_at
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats, Ints

_LAST_HORIZON = 0.97  # of the budget: the rest is for refining what the population found
_HORIZON_RATIO = 8  # between one run's horizon and the next: early runs cost little of the last
_MIN_HORIZON_GROWTH = 3  # times the evaluations so far: an earlier horizon is skipped
_MIN_HORIZON_PER_VARIABLE = 200  # as is one that leaves a population no time to converge

# The population trades diversity against the number of generations.
_SIZE_PER_ROOT_LENGTH = 0.4  # so both grow as the square root of the run's length
_MIN_SIZE, _SIZE_REDUCTION = 6, 12  # it ends larger than the paper's 4
_P_BEST = 0.25  # less greedy than the paper's 0.11
_ARCHIVE_RATE = 1.4  # replaced parents that are kept, per member: more give more varied steps
_GIVEN_PART = 2  # start points fill half of it at most, since they may all lie in one place

# The ε level, and termination.
_LEVEL_SPEED = 2  # ε reaches zero halfway, which leaves half of the run to feasible points
_LEVEL_EXPONENT = 6  # Takahama and Sakai's cp: a larger one tightens ε sooner
_COLLAPSED_SPREAD = 1e-3  # of f's tolerance: such a population has no gain left to make


class _EpsilonLshade(Lshade):
    """L-SHADE for which violations below the ε `level` count as equal."""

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


class LshadeSearch(PortfolioSearch):
    """One run of L-SHADE. Runs get longer, so that a converged result is never far behind."""

    def __init__(
        self,
        task: Task,
        shared: SharedState,
        rng: np.random.Generator,
        given: EvaluatedPoints | None,
    ) -> None:
        self.task, self.shared, self.began = task, shared, task.n_evals
        n = task.domain.dimension
        self.horizon = max(_LAST_HORIZON * task.budget, task.n_evals / _LAST_HORIZON + 1)
        while self.horizon / _HORIZON_RATIO > max(
            _MIN_HORIZON_GROWTH * task.n_evals, _MIN_HORIZON_PER_VARIABLE * n
        ):
            self.horizon /= _HORIZON_RATIO
        length = math.ceil(self.horizon - self.began)
        size = round(max(_SIZE_PER_ROOT_LENGTH * math.sqrt(length), _MIN_SIZE))
        options = LshadeOptions(
            population=size,
            final_population=max(_MIN_SIZE, size // _SIZE_REDUCTION),
            p=_P_BEST,
            archive=_ARCHIVE_RATE,
            rate_mean="lehmer",
        )
        run_task = Task(task.domain, task.n_ineq, task.n_eq, task.eq_tol, length)
        self.engine = _EpsilonLshade(run_task, options, rng)
        if given is not None:
            count = size // _GIVEN_PART
            self.engine.start(given[0][:count], self._rescaled(given[1][:count]))
        self.first_level: float | None = None
        self.points = self.engine.propose()

    def update(self, x: Floats, values: Evaluations) -> None:
        engine, run_task = self.engine, self.engine.task
        values = self._rescaled(values)
        if self.first_level is None:
            self.first_level = initial_level(values.violation)
        run_task.n_evals = min(self.task.n_evals - self.began, run_task.budget)
        engine.level = level_at(_LEVEL_SPEED * run_task.progress, self.first_level, _LEVEL_EXPONENT)
        worst = np.inf if values.violation.any() else values.f.max()
        engine.update(x, values)
        self.points = None if run_task.progress == 1 or self._collapsed(worst) else engine.propose()

    def _rescaled(self, values: Evaluations) -> Evaluations:
        violation = self.shared.scaled_violation(values, self.task.eq_tol).copy()
        return Evaluations(values.f, values.g, values.h, violation)

    def _collapsed(self, worst_trial: float) -> bool:
        f, violation = self.engine.f, self.engine.violation
        spread, tolerance = f.max() - f.min(), self.shared.tolerance(float(f[0]))
        flat = spread <= _COLLAPSED_SPREAD * tolerance
        flat = flat or converged_at_boundary(spread, worst_trial - f[0], tolerance)
        return bool(flat and violation.max() <= violation.min() * (1 + NEGLIGIBLE))

    def ranked(self) -> Floats:
        """The population, best first. It is empty until the first generation is evaluated."""
        return self.engine.x[self.engine.ranking()]
