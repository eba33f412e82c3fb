"""`auto`: surveys the space, then fills each batch from the searches that are paying off."""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.findings import Findings
from cea_interop.algorithms.auto.local.model import Point
from cea_interop.algorithms.auto.memory import Memory
from cea_interop.algorithms.auto.portfolio import Portfolio
from cea_interop.algorithms.auto.search import Evaluated
from cea_interop.core.evaluations import Evaluations
from cea_interop.core.options import Options
from cea_interop.core.strategy import Strategy, Task
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.blas import one_blas_thread

_MOST_GIVEN = 200
_LEAST_SURVEYED = 3  # points that did not fail


@dataclass(frozen=True, kw_only=True)
class AutoOptions(Options):
    batch_size: int | None = None

    def __post_init__(self) -> None:
        size = self.batch_size
        self.require("batch_size", size is None or 1 <= size <= 100_000, "from 1 to 100,000")


class Auto(Strategy):
    """The default: SQP descents, basin hopping, L-SHADE and CMA-ES on one shared budget."""

    name = "auto"
    options_type = AutoOptions
    options: AutoOptions

    def __init__(self, task: Task, options: AutoOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        self.survey_size = min(task.domain.dimension + 4, 12)
        self.n_surveyed = 0
        self.survey: Evaluated | None = None
        self.given: Evaluated | None = None  # start points that did not fail, best first
        self.portfolio: Portfolio | None = None
        self.memory = Memory(task, rng) if task.domain.discrete.all() else None

    def start(self, x: Floats, values: Evaluations) -> None:
        best = values.order()[: min(_MOST_GIVEN, np.count_nonzero(~values.failed))]
        self.given = (x[best], values[best]) if len(best) else None
        if self.memory:
            self.memory.store(x, values)
            self.stop_reason = "exhausted" if self.memory.exhausted else None

    def propose(self) -> Floats:
        size = self.options.batch_size
        with np.errstate(all="ignore"):  # the searches check for overflow where it matters
            if self.portfolio is None:
                points = self.task.domain.sample(self.rng, size or self.survey_size)
            else:
                points = self.portfolio.gather(size)
        if self.memory:
            return self.memory.to_evaluate(points, size or 1 + len(points) // 4)
        return points

    def update(self, x: Floats, values: Evaluations) -> None:
        if self.memory:
            x, values = self.memory.answer(x, values)
            self.stop_reason = "exhausted" if self.memory.exhausted else None
        # Tiny matrices never start a thread, so are spared the switch.
        n, m = self.task.domain.dimension, self.task.n_ineq + self.task.n_eq
        with np.errstate(all="ignore"), one_blas_thread if n * (n + m) > 400 else nullcontext():
            if self.portfolio is None:
                self._add_to_survey(x, values)
            else:
                self.portfolio.deliver(x, values)

    def _add_to_survey(self, x: Floats, values: Evaluations) -> None:
        self.n_surveyed += len(x)
        x, values = x[~values.failed], values[~values.failed]
        if self.survey is not None:
            x, values = np.concatenate((self.survey[0], x)), self.survey[1].join(values)
        self.survey = x, values
        given = Point.at(*self.given, 0) if self.given else None
        # Where nearly everything fails, one good point is worth more than a survey.
        least = _LEAST_SURVEYED if self.n_surveyed < 5 * self.survey_size else 0 if given else 1
        if self.n_surveyed >= self.survey_size and len(x) >= least:
            known = Findings.from_survey(x, values, given)
            self.portfolio = Portfolio(self.task, known, self.rng, self.given)
            self.survey = self.given = None

    def population(self) -> Floats | None:
        """The pool of local optima."""
        pool = self.portfolio.hopping.pool if self.portfolio else []
        return np.array([point.x for point in pool]) if pool else None
