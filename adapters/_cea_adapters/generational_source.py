"""Points on demand from an algorithm that waits for a whole generation."""

import cea_interop as cea
from _cea_adapters.point_source import EvaluatedPoint, PendingPoint, PointSource, Row, Senses
from _cea_adapters.settings import AlgorithmSettings


class GenerationalSource(PointSource):
    """Several runs of the algorithm, so that one of them always has points.

    A run has no points while the rest of its generation is pending. Requests in that gap go to
    further runs, each started from the best points known when it was first needed.
    """

    def __init__(
        self, space: cea.Space, n_ineq: int, maximize: Senses, settings: AlgorithmSettings
    ) -> None:
        super().__init__(space, n_ineq, maximize, settings)
        self._runs: list[cea.Optimizer] = []
        self._n_started = 0
        self._given_up: set[int] = set()
        self._longest_wait = 0  # waits are counted in results that arrive meanwhile

    def _next_batch(self, most: int | None) -> tuple[cea.Optimizer, cea.Batch]:
        most = most or max(self.budget - self.n_asked, 1)
        for run in self._runs:
            if not len(batch := run.ask(most)):
                self._give_up_on_overdue(run)
                batch = self._ask_beyond_budget(run, most)
            if len(batch):
                return run, batch
        run = self._new_run(self.best_first)
        if run.done:  # the known points exhaust the space, yet the host wants more
            run = self._new_run([])
        self._runs = [*(old for old in self._runs if not old.done), run]
        return run, run.ask(most)

    def _new_run(self, known: list[EvaluatedPoint]) -> cea.Optimizer:
        number = self._n_started
        self._n_started += 1
        seed = self.settings.derived_seed(number) if number else self.settings.seed
        return self._optimizer(known, seed, max(self.budget - self.n_asked, self.budget // 10, 1))

    def _give_up_on_overdue(self, run: cea.Optimizer) -> None:
        """Count as failed a point that takes far longer than any before it, to free its batch."""
        patience = 3 * self._longest_wait + 10
        for point_id, entry in self.pending.items():
            if self.n_results - entry.results_before <= patience:
                break
            if entry.optimizer is run and point_id not in self._given_up:
                self._given_up.add(point_id)
                run.fail(entry.id)

    def _tell_optimizer(self, point_id: int, entry: PendingPoint, f: float, g: Row) -> None:
        self._longest_wait = max(self._longest_wait, self.n_results - 1 - entry.results_before)
        if point_id in self._given_up:
            self._given_up.remove(point_id)
        else:
            super()._tell_optimizer(point_id, entry, f, g)

    def add(self, x: Row, f: float, g: Row) -> None:
        """Record a point from outside. If it is the best so far, restart from the best points."""
        if self._record(x, f, g):
            self._runs = []
