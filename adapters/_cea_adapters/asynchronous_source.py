"""Points on demand from `auto`, whose asynchronous run never has to wait."""

import functools

import cea_interop as cea
from _cea_adapters.generational_source import GenerationalSource
from _cea_adapters.noisy_source import NoisySource
from _cea_adapters.point_source import Objectives, PointSource, Row, Senses
from _cea_adapters.settings import AlgorithmSettings


class AsynchronousSource(PointSource):
    """One run, in which every result informs the next point.

    A point is only handed out twice when the space is exhausted.
    """

    @functools.cached_property
    def _run(self) -> cea.Optimizer:
        return self._optimizer([], self.settings.seed, self.budget)

    def _next_batch(self, most: int | None) -> tuple[cea.Optimizer, cea.Batch]:
        if len(batch := self._ask_beyond_budget(self._run, most)):
            return self._run, batch
        repeats = self._optimizer([], self.settings.derived_seed(self.n_asked), self.budget)
        return repeats, repeats.ask(most)

    def add(self, x: Row, f: Objectives, g: Row) -> None:
        self._record(x, f, g)
        self._run.add([x], [f], [g])


class FrontSource(AsynchronousSource):
    """The same for several objectives. The run itself keeps the front."""

    def tell(self, point_id: int, f: Objectives, g: Row, x: Row | None = None) -> None:
        asked = self.pending[point_id].x
        super().tell(point_id, f, g)
        if x is not None and (x != asked).any():
            self._run.add([x], [f], [g])  # of equal results, the front takes the added one

    def _record(self, x: Row, f: Objectives, g: Row) -> bool:
        self._count(f, g)
        return False

    def _best(self) -> cea.Result:
        return self._run.result


def point_source(
    space: cea.Space, n_ineq: int, maximize: Senses, settings: AlgorithmSettings
) -> PointSource:
    """The kind of source that suits the algorithm, the objectives and the noise."""
    if settings.noisy:
        return NoisySource(space, n_ineq, maximize, settings)
    if len(maximize) > 1:
        return FrontSource(space, n_ineq, maximize, settings)
    kind = AsynchronousSource if settings.algorithm == "auto" else GenerationalSource
    return kind(space, n_ineq, maximize, settings)
