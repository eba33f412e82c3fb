"""`auto`: a surrogate phase while evaluations are few, then a portfolio of cheaper searches."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.handover import (
    first_search_continues,
    max_surrogate_batch,
    models_are_affordable,
)
from cea_interop.algorithms.auto.initial_sample import InitialSample
from cea_interop.algorithms.auto.least_squares.strategy import FitStrategy
from cea_interop.algorithms.auto.noisy.strategy import NoisyStrategy
from cea_interop.algorithms.auto.pareto.strategy import ParetoStrategy
from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.portfolio import Portfolio
from cea_interop.algorithms.auto.search import EvaluatedPoints
from cea_interop.algorithms.auto.surrogate.search import SurrogateSearch
from cea_interop.core.options import Options
from cea_interop.core.strategy import ArchiveStrategy, Capabilities, Strategy, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.blas import one_blas_thread

_MAX_GIVEN = 200  # start points that are kept for L-SHADE, which bounds the size of the state
_MAX_UNTHREADED_ENTRIES = 400  # BLAS starts no threads for matrices so small
_MAX_BATCH_SIZE = 100_000  # a larger one is more likely a mistake than a number of workers


@dataclass(frozen=True, kw_only=True)
class AutoOptions(Options):
    """The options of `auto`. `batch_size` is the number of points in every batch."""

    batch_size: int | None = None

    def __post_init__(self) -> None:
        size = self.batch_size
        valid = size is None or 1 <= size <= _MAX_BATCH_SIZE
        self.require("batch_size", valid, f"from 1 to {_MAX_BATCH_SIZE:,}")


class AutoStrategy(ArchiveStrategy):
    """The default algorithm: a surrogate phase, then SQP, basin hopping, L-SHADE and CMA-ES.

    The surrogate phase reads its results from the archive. `learn` feeds the initial sample and,
    once that is complete, the portfolio.
    """

    name = "auto"
    capabilities = Capabilities(
        several_objectives=True,
        repeats=True,
        any_order=True,
        narrows_box=True,
        tightens_equalities=True,
    )
    options_type = AutoOptions
    options: AutoOptions

    @classmethod
    def for_task(cls, task: Task) -> type[Strategy]:
        if task.noisy:
            return NoisyStrategy
        if task.n_obj > 1:
            return ParetoStrategy
        return FitStrategy if task.is_fit else cls

    def __init__(self, task: Task, options: AutoOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        self.surrogate: SurrogateSearch | None = SurrogateSearch(task, rng)
        self.initial_sample = InitialSample(task, rng)
        self.portfolio: Portfolio | None = None
        self.best: Point | None = None  # until there is a portfolio
        self.given: EvaluatedPoints | None = None  # the user's points that did not fail, best first
        self.proposed: list[int] = []  # keys of its own pending points, until there is a portfolio

    @np.errstate(all="ignore")  # the searches check for overflow where it matters
    def propose_more(self, count: int | None) -> Floats:
        with self._threads():
            points = self._from_surrogates(count)
            if points is None:
                points = self._from_portfolio(count)
            elif len(points) < (count or 1):
                others = self._from_portfolio(count and count - len(points))
                assert self.surrogate is not None
                self.surrogate.arms.charge("portfolio", others)
                points = np.concatenate((points, others))
        if self.portfolio is None:
            self.proposed += self.task.archive.keys(points)
        return points

    def _from_surrogates(self, count: int | None) -> Floats | None:
        """The points that the surrogate phase wants, or None if it is over."""
        if (search := self.surrogate) is None:
            return None
        affordable = models_are_affordable(self.task, search)
        if not (affordable or first_search_continues(self.task, search)):
            self.surrogate = None
            return None
        most = count and min(count, max_surrogate_batch(self.task.domain))
        return search.propose(most, explore=affordable)

    def _from_portfolio(self, count: int | None) -> Floats:
        return (
            self.portfolio.gather(count) if self.portfolio else self.initial_sample.propose(count)
        )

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
            self.initial_sample.learn(x, values)
            if (shared_state := self.initial_sample.shared_state(self.best)) is not None:
                self.portfolio = Portfolio(self.task, shared_state, self.rng, self.given)
                self.best, self.given, self.proposed = None, None, []

    def _threads(self) -> AbstractContextManager[None]:
        """A context that keeps BLAS to one thread, where matrices are large enough for more."""
        n, m = self.task.domain.dimension, self.task.n_ineq + self.task.n_eq
        large = self.surrogate is not None or n * (n + m) > _MAX_UNTHREADED_ENTRIES
        return one_blas_thread if large else nullcontext()

    def _note_given(self, x: Floats, values: Evaluations) -> None:
        """Keep the best of the results that `auto` did not propose, for L-SHADE to start from."""
        keys, proposed = self.task.archive.keys(x), set(self.proposed)
        self.proposed = sorted(proposed.difference(keys))
        given = np.array([key not in proposed for key in keys]) & ~values.failed
        if not given.any():
            return
        x, values = x[given], values[given]
        if self.given is not None:
            x, values = np.concatenate((self.given[0], x)), self.given[1].join(values)
        best = values.order()[:_MAX_GIVEN]
        self.given = x[best], values[best]

    def population(self) -> Floats | None:
        """The pool of local optima."""
        pool = self.portfolio.basin_hopping.pool if self.portfolio else []
        return np.array([point.x for point in pool]) if pool else None
