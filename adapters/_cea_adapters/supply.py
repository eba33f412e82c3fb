"""Points on demand, for hosts that never wait for a batch to be complete.

An `Optimizer` has no points while the rest of its batch is out. Requests in that gap go to spare
optimizers, each started from the best points known when it was first needed.
"""

import bisect
import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import cea_interop as cea
from _cea_adapters.settings import Settings

Row = NDArray[np.float64]

_MOST_REMEMBERED = 500


class Evaluated(NamedTuple):
    """`rank` is (violation, minimised f)."""

    rank: tuple[float, float]
    x: Row
    f: float
    g: Row


@dataclasses.dataclass
class _Search:
    optimizer: cea.Optimizer
    n_asked: int = 0


class _Ticket(NamedTuple):
    search: _Search
    id: int
    x: Row
    results_before: int


class Supply:
    """Hands out rows under tickets, which count from 0. The budget is a plan, not a limit."""

    def __init__(self, space: cea.Space, n_ineq: int, maximize: bool, settings: Settings) -> None:
        self.space, self.n_ineq, self.maximize, self.settings = space, n_ineq, maximize, settings
        self.budget = self._optimizer([], settings.seed, settings.budget).budget
        self.n_tickets = self.n_results = self.n_failed = 0
        self.best_first: list[Evaluated] = []
        self._searches: list[_Search] = []
        self._n_started = 0
        self._waiting: dict[int, _Ticket] = {}  # oldest first
        self._given_up: dict[int, _Ticket] = {}
        self._longest_wait = 0  # waits are counted in results that arrive meanwhile

    def is_out(self, ticket: int) -> bool:
        return ticket in self._waiting or ticket in self._given_up

    def tickets_for(self, x: Row) -> list[int]:
        """The tickets under which this very point is out."""
        out = (*self._waiting.items(), *self._given_up.items())
        return [ticket for ticket, entry in out if entry.x.tobytes() == x.tobytes()]

    def ask(self, most: int) -> dict[int, Row]:
        """From 1 to `most` points, all of one batch."""
        search, batch = self._next_batch(most)
        search.n_asked += len(batch)
        points = dict(enumerate(batch.x, self.n_tickets))
        self.n_tickets += len(batch)
        for (ticket, x), id_ in zip(points.items(), batch.ids.tolist(), strict=True):
            self._waiting[ticket] = _Ticket(search, id_, x, self.n_results)
        return points

    def _next_batch(self, most: int) -> tuple[_Search, cea.Batch]:
        for search in self._searches:
            optimizer = search.optimizer
            batch = optimizer.ask(most)
            if not len(batch):
                self._give_up_on_overdue(search)
                if optimizer.done or search.n_asked == optimizer.budget:
                    optimizer.extend(self.budget)
                batch = optimizer.ask(most)
            if len(batch):
                return search, batch
        search = self._new_search(self.best_first)
        if search.optimizer.done:  # the known points exhaust the space, yet the host wants more
            search = self._new_search([])
        self._searches = [*(old for old in self._searches if not old.optimizer.done), search]
        return search, search.optimizer.ask(most)

    def _new_search(self, known: list[Evaluated]) -> _Search:
        number = self._n_started
        self._n_started += 1
        seed = self.settings.derived_seed(number) if number else self.settings.seed
        budget = max(self.budget - self.n_tickets, self.budget // 10, 1)
        return _Search(self._optimizer(known, seed, budget))

    def _optimizer(self, known: list[Evaluated], seed: int, budget: int | None) -> cea.Optimizer:
        return cea.Optimizer(
            self.space,
            self.settings.algorithm,
            n_ineq=self.n_ineq,
            maximize=self.maximize,
            budget=budget,
            seed=seed,
            options=self.settings.options,
            x0=[point.x for point in known] or None,
            f0=[point.f for point in known] or None,
            g0=[point.g for point in known] or None,
        )

    def _give_up_on_overdue(self, search: _Search) -> None:
        """A result that takes far longer than any before it counts as failed, to free its batch."""
        patience = 3 * self._longest_wait + 10
        overdue = []
        for ticket, entry in self._waiting.items():
            if self.n_results - entry.results_before <= patience:
                break
            if entry.search is search:
                overdue.append(ticket)
        for ticket in overdue:
            entry = self._given_up[ticket] = self._waiting.pop(ticket)
            search.optimizer.fail(entry.id)

    def tell(self, ticket: int, f: float, g: Row, x: Row | None = None) -> None:
        """NaN is a failure. `x` is the point as evaluated, if the host may have rounded it."""
        in_time = ticket in self._waiting
        entry = (self._waiting if in_time else self._given_up).pop(ticket)
        self._longest_wait = max(self._longest_wait, self.n_results - entry.results_before)
        self._remember(entry.x if x is None else x, f, g)
        if in_time:
            entry.search.optimizer.tell(entry.id, f, g)

    def fail(self, ticket: int) -> None:
        self.tell(ticket, math.nan, np.full(self.n_ineq, math.nan))

    def add(self, x: Row, f: float, g: Row) -> None:
        """A point from outside. If it beats all others, the search starts again from the best."""
        if self._remember(x, f, g):
            self._searches = []

    def _remember(self, x: Row, f: float, g: Row) -> bool:
        """Returns whether the point is the new best."""
        self.n_results += 1
        if not math.isfinite(f) or np.isnan(g).any():
            self.n_failed += 1
            return False
        rank = float(np.maximum(g, 0).sum()), -f if self.maximize else f
        place = bisect.bisect_right(self.best_first, rank, key=lambda point: point.rank)
        self.best_first.insert(place, Evaluated(rank, x, f, g))
        del self.best_first[_MOST_REMEMBERED:]
        return place == 0

    def result(self) -> cea.Result:
        best = self._optimizer(self.best_first[:1], self.settings.seed, self.budget).result
        return dataclasses.replace(
            best, n_evals=self.n_results, n_failed=self.n_failed, stop_reason=None
        )
