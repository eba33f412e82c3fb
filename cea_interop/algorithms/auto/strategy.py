"""`auto`: steps on models while evaluations are few, then on a portfolio of cheaper searches."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.handover import models_lead, most_workers
from cea_interop.algorithms.auto.local.model import Point
from cea_interop.algorithms.auto.portfolio import Portfolio
from cea_interop.algorithms.auto.search import Evaluated
from cea_interop.algorithms.auto.surrogate.search import SurrogateSearch
from cea_interop.algorithms.auto.survey import Survey
from cea_interop.core.options import Options
from cea_interop.core.strategy import ArchiveStrategy, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.blas import one_blas_thread

_MOST_GIVEN = 200
_LARGEST_UNTHREADED = 400


@dataclass(frozen=True, kw_only=True)
class AutoOptions(Options):
    batch_size: int | None = None

    def __post_init__(self) -> None:
        size = self.batch_size
        self.require("batch_size", size is None or 1 <= size <= 100_000, "from 1 to 100,000")


class Auto(ArchiveStrategy):
    """The default: a search on models, then SQP, basin hopping, L-SHADE and CMA-ES."""

    name = "auto"
    options_type = AutoOptions
    options: AutoOptions

    def __init__(self, task: Task, options: AutoOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        self.surrogate: SurrogateSearch | None = SurrogateSearch(task, rng)
        self.survey = Survey(task, rng)
        self.portfolio: Portfolio | None = None
        self.best: Point | None = None  # until there is a portfolio
        self.given: Evaluated | None = None  # the user's points that did not fail, best first
        self.proposed: list[int] = []  # keys of its own points without a result, until then

    @np.errstate(all="ignore")  # the searches check for overflow where it matters
    def propose_more(self, count: int | None) -> Floats:
        with self._threads():
            if self.surrogate is not None and not models_lead(self.task, self.surrogate):
                self.surrogate = None
            if self.surrogate is None:
                points = self._from_portfolio(count)
            else:
                points = self.surrogate.propose(
                    count and min(count, most_workers(self.task.domain))
                )
                if count and count > len(points):
                    points = np.concatenate((points, self._from_portfolio(count - len(points))))
        if self.portfolio is None:
            self.proposed += self.task.archive.keys(points)
        return points

    def _from_portfolio(self, count: int | None) -> Floats:
        return self.portfolio.gather(count) if self.portfolio else self.survey.propose(count)

    @np.errstate(all="ignore")
    def learn(self, x: Floats, values: Evaluations) -> None:
        with self._threads():
            if self.portfolio is not None:
                self.portfolio.deliver(x, values)
                return
            self._note_given(x, values)
            best = Point.at(x, values, values.best())
            if not best.failed and (self.best is None or best.rank < self.best.rank):
                self.best = best
            self.survey.learn(x, values)
            if (findings := self.survey.findings(self.best)) is not None:
                self.portfolio = Portfolio(self.task, findings, self.rng, self.given)
                self.best, self.given, self.proposed = None, None, []

    def _threads(self) -> AbstractContextManager[None]:
        """Tiny matrices start no threads, so they need no limit."""
        n, m = self.task.domain.dimension, self.task.n_ineq + self.task.n_eq
        large = self.surrogate is not None or n * (n + m) > _LARGEST_UNTHREADED
        return one_blas_thread if large else nullcontext()

    def _note_given(self, x: Floats, values: Evaluations) -> None:
        keys, proposed = self.task.archive.keys(x), set(self.proposed)
        self.proposed = sorted(proposed.difference(keys))
        given = np.array([key not in proposed for key in keys]) & ~values.failed
        if not given.any():
            return
        x, values = x[given], values[given]
        if self.given is not None:
            x, values = np.concatenate((self.given[0], x)), self.given[1].join(values)
        best = values.order()[:_MOST_GIVEN]
        self.given = x[best], values[best]

    def population(self) -> Floats | None:
        """The pool of local optima."""
        pool = self.portfolio.hopping.pool if self.portfolio else []
        return np.array([point.x for point in pool]) if pool else None
