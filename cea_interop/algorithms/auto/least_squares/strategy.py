"""`auto` for a fit: Gauss-Newton searches and, on a large budget, the portfolio beside them."""

import numpy as np

from cea_interop.algorithms.auto.handover import max_surrogate_batch, small_budget
from cea_interop.algorithms.auto.initial_sample import InitialSample
from cea_interop.algorithms.auto.least_squares.search import FitSearch
from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.portfolio import Portfolio
from cea_interop.core.options import Options
from cea_interop.core.strategy import ArchiveStrategy, Capabilities, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.blas import one_blas_thread


class FitStrategy(ArchiveStrategy):
    """Gauss-Newton searches from one start after another, for as long as a small budget lasts.

    After that the portfolio minimises the sum of squares, and a search only refines each clear
    gain. The portfolio also fills large batches, and stands in while no run has residuals.
    """

    name = "auto"
    capabilities = Capabilities(
        any_order=True, narrows_box=True, tightens_equalities=True, leaves_box=True
    )

    def __init__(self, task: Task, options: Options, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        self.search = FitSearch(task, rng)
        self.box_changed()

    def box_changed(self) -> None:
        self.initial_sample = InitialSample(self.task, self.rng)
        self.portfolio: Portfolio | None = None

    @np.errstate(all="ignore")  # the searches check for overflow where it matters
    def propose_more(self, count: int | None) -> Floats:
        domain = self.task.domain
        with one_blas_thread:
            points = self.search.propose(
                count and min(count, max_surrogate_batch(domain)),
                restarts=self.task.n_evals < small_budget(domain),
            )
            if len(points) >= (count or 1):
                return points
            missing = count and count - len(points)
            if self.portfolio is None:
                return np.concatenate((points, self.initial_sample.propose(missing)))
            return np.concatenate((points, self.portfolio.gather(missing)))

    @np.errstate(all="ignore")
    def learn(self, x: Floats, values: Evaluations) -> None:
        self.search.note(values)
        with one_blas_thread:
            if self.portfolio is not None:
                self.portfolio.deliver(x, values)
            elif self.initial_sample.drawn:
                self.initial_sample.learn(x, values)
                if (shared := self.initial_sample.shared_state(self._best())) is not None:
                    self.portfolio = Portfolio(self.task, shared, self.rng, None)

    def _best(self) -> Point | None:
        archive = self.task.archive
        rows = np.flatnonzero(archive.inside & ~archive.values.failed)
        if not len(rows):
            return None
        return Point.at(archive.x, archive.values, int(rows[archive.values[rows].best()]))
