"""Points on demand from an algorithm that waits for its generation.

It has no points while the rest of its batch is out. Requests in that gap go to spare runs, each
started from the best points known when it was first needed.
"""

import cea_interop as cea
from _cea_adapters.point_source import Evaluated, PointSource, Row, Ticket
from _cea_adapters.settings import Settings


class SpareRuns(PointSource):
    def __init__(self, space: cea.Space, n_ineq: int, maximize: bool, settings: Settings) -> None:
        super().__init__(space, n_ineq, maximize, settings)
        self._runs: list[cea.Optimizer] = []
        self._n_started = 0
        self._given_up: set[int] = set()
        self._longest_wait = 0  # waits are counted in results that arrive meanwhile

    def _next_batch(self, most: int | None) -> tuple[cea.Optimizer, cea.Batch]:
        most = most or max(self.budget - self.n_tickets, 1)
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

    def _new_run(self, known: list[Evaluated]) -> cea.Optimizer:
        number = self._n_started
        self._n_started += 1
        seed = self.settings.derived_seed(number) if number else self.settings.seed
        return self._optimizer(known, seed, max(self.budget - self.n_tickets, self.budget // 10, 1))

    def _give_up_on_overdue(self, run: cea.Optimizer) -> None:
        """A result that takes far longer than any before it counts as failed, to free its batch."""
        patience = 3 * self._longest_wait + 10
        for ticket, entry in self.out.items():
            if self.n_results - entry.results_before <= patience:
                break
            if entry.optimizer is run and ticket not in self._given_up:
                self._given_up.add(ticket)
                run.fail(entry.id)

    def _pass_on(self, ticket: int, entry: Ticket, f: float, g: Row) -> None:
        self._longest_wait = max(self._longest_wait, self.n_results - 1 - entry.results_before)
        if ticket in self._given_up:
            self._given_up.remove(ticket)
        else:
            super()._pass_on(ticket, entry, f, g)

    def add(self, x: Row, f: float, g: Row) -> None:
        """If the point beats all others, the search starts again from the best."""
        if self._remember(x, f, g):
            self._runs = []
