"""`auto`: surveys the space, then fills each batch from the searches that are paying off."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.findings import Findings
from cea_interop.algorithms.auto.local.model import Point
from cea_interop.algorithms.auto.portfolio import Portfolio
from cea_interop.algorithms.auto.search import Evaluated
from cea_interop.core.evaluations import Evaluations
from cea_interop.core.options import Options
from cea_interop.core.strategy import ArchiveStrategy, Task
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


class Auto(ArchiveStrategy):
    """The default: SQP descents, basin hopping, L-SHADE and CMA-ES on one shared budget."""

    name = "auto"
    options_type = AutoOptions
    options: AutoOptions

    def __init__(self, task: Task, options: AutoOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        self.survey_size = min(task.domain.dimension + 4, 12)
        self.n_surveyed = 0
        self.drawn: list[int] = []  # keys of the survey's points that have no result yet
        self.survey: Evaluated | None = None
        self.given: Evaluated | None = None  # start points that did not fail, best first
        self.portfolio: Portfolio | None = None

    def propose_more(self, count: int | None) -> Floats:
        if self.portfolio is not None:
            with self._numerics():
                return self.portfolio.gather(count)
        points = self.task.archive.claim_random(self.rng, count or self.survey_size)
        self.drawn += self.task.archive.keys(points)
        return points

    def learn(self, x: Floats, values: Evaluations) -> None:
        with self._numerics():
            if self.portfolio is not None:
                self.portfolio.deliver(x, values)
                return
            keys, drawn = self.task.archive.keys(x), set(self.drawn)
            surveyed = np.array([key in drawn for key in keys])
            self.drawn = sorted(drawn.difference(keys))
            self._add_to_given(x[~surveyed], values[~surveyed])
            self._add_to_survey(x[surveyed], values[surveyed])

    @contextmanager
    def _numerics(self) -> Iterator[None]:
        """The searches check for overflow where it matters. Tiny matrices start no threads."""
        n, m = self.task.domain.dimension, self.task.n_ineq + self.task.n_eq
        with np.errstate(all="ignore"), one_blas_thread if n * (n + m) > 400 else nullcontext():
            yield

    def _add_to_given(self, x: Floats, values: Evaluations) -> None:
        if self.given is not None:
            x, values = np.concatenate((self.given[0], x)), self.given[1].join(values)
        best = values.order()[: min(_MOST_GIVEN, np.count_nonzero(~values.failed))]
        self.given = (x[best], values[best]) if len(best) else None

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
            self.survey, self.given, self.drawn = None, None, []

    def population(self) -> Floats | None:
        """The pool of local optima."""
        pool = self.portfolio.hopping.pool if self.portfolio else []
        return np.array([point.x for point in pool]) if pool else None
