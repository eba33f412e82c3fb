"""`auto` for several objectives: steps on surrogates while evaluations are few, then evolution."""

import numpy as np

from cea_interop.algorithms.auto.handover import max_surrogate_batch, pareto_model_points
from cea_interop.algorithms.auto.pareto.evolution import Evolution
from cea_interop.algorithms.auto.pareto.model_search import ModelSearch
from cea_interop.core.options import Options
from cea_interop.core.strategy import ArchiveStrategy, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.blas import one_blas_thread


class ParetoStrategy(ArchiveStrategy):
    """What `auto` runs for several objectives, with `auto`'s options.

    The surrogate phase reads its results from the archive. The evolution learns from every result,
    so it can take over at any time, and fills batches that are too large for the surrogates.
    """

    name = "auto"

    def __init__(self, task: Task, options: Options, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        self.models: ModelSearch | None = ModelSearch(task, rng)
        self.evolution = Evolution(task, rng)
        self.n_inherited: int | None = None  # evaluations before its first proposal

    @np.errstate(all="ignore")  # predictions may overflow, and then score worst
    def propose_more(self, count: int | None) -> Floats:
        task = self.task
        if self.n_inherited is None:
            self.n_inherited = task.n_evals
        allowance = pareto_model_points(task.domain, task.budget - self.n_inherited)
        if task.n_evals - self.n_inherited >= allowance:
            self.models = None
        with one_blas_thread:
            if self.models is None:
                return self.evolution.propose(count)
            points = self.models.propose(count and min(count, max_surrogate_batch(task.domain)))
            if count and count > len(points):
                points = np.concatenate((points, self.evolution.propose(count - len(points))))
            return points

    @np.errstate(all="ignore")
    def learn(self, x: Floats, values: Evaluations) -> None:
        self.evolution.learn(x, values)

    def population(self) -> Floats | None:
        """The evenly spread part of the front that it varies."""
        return self.evolution.elite.x if len(self.evolution.elite) else None
