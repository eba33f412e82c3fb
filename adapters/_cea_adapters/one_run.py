"""Points on demand from `auto`, whose asynchronous run never has to wait."""

import functools

import cea_interop as cea
from _cea_adapters.point_source import PointSource, Row
from _cea_adapters.settings import Settings
from _cea_adapters.spare_runs import SpareRuns


class OneRun(PointSource):
    """Every result informs the next point. Only an exhausted space gives a point twice."""

    @functools.cached_property
    def _run(self) -> cea.Optimizer:
        return self._optimizer([], self.settings.seed, self.budget)

    def _next_batch(self, most: int | None) -> tuple[cea.Optimizer, cea.Batch]:
        if len(batch := self._ask_beyond_budget(self._run, most)):
            return self._run, batch
        repeats = self._optimizer([], self.settings.derived_seed(self.n_tickets), self.budget)
        return repeats, repeats.ask(most)

    def add(self, x: Row, f: float, g: Row) -> None:
        self._remember(x, f, g)
        self._run.add(x, f, g)


def point_source(space: cea.Space, n_ineq: int, maximize: bool, settings: Settings) -> PointSource:
    kind = OneRun if settings.algorithm == "auto" else SpareRuns
    return kind(space, n_ineq, maximize, settings)
