"""Points on demand for a random simulator."""

import copy
import functools

import cea_interop as cea
from _cea_adapters.point_source import Objectives, PendingPoint, PointSource, Row, Senses
from _cea_adapters.recommendations import is_confirmed
from _cea_adapters.settings import AlgorithmSettings


class NoisySource(PointSource):
    """One asynchronous run, which confirms its recommendation at each multiple of the budget.

    Hosts ask beyond the budget, often while the runs that confirm are still out. That opens the
    search again, so a copy of the run takes those results, and gives the result until the next
    one is confirmed.

    Attributes:
        n_spent: The evaluations that the host has made before the first of this source.
    """

    def __init__(
        self, space: cea.Space, n_ineq: int, maximize: Senses, settings: AlgorithmSettings
    ) -> None:
        super().__init__(space, n_ineq, maximize, settings)
        self.n_spent = 0
        self._ended: list[cea.Optimizer] = []  # oldest first

    @functools.cached_property
    def _run(self) -> cea.Optimizer:
        return self._optimizer([], self.settings.seed, self.budget - self.n_spent % self.budget)

    def _next_batch(self, most: int | None) -> tuple[cea.Optimizer, cea.Batch]:
        if self.n_asked == self._run.budget:
            confirmed = [run for run in self._ended if run.done and is_confirmed(run.result)]
            kept = (run for run in self._ended if not run.done or run in confirmed[-1:])
            self._ended = [*kept, copy.copy(self._run)]
        return self._run, self._ask_beyond_budget(self._run, most)

    def _tell_optimizer(self, point_id: int, entry: PendingPoint, f: Objectives, g: Row) -> None:
        for run in (self._run, *(run for run in self._ended if entry.id < run.budget)):
            run.tell([entry.id], [f], [g])

    def add(self, x: Row, f: Objectives, g: Row) -> None:
        self._count(f, g)
        self._run.add([x], [f], [g])

    def _record(self, x: Row, f: Objectives, g: Row) -> bool:
        self._count(f, g)
        return False

    def _best(self) -> cea.Result:
        if not self.n_results:  # the run is not made before its settings are final
            return super()._best()
        newest_first = (run.result for run in (self._run, *reversed(self._ended)))
        return next(filter(is_confirmed, newest_first), None) or self._run.result
