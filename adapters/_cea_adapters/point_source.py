"""Points on demand, for hosts that never wait and that decide themselves when to stop."""

import bisect
import dataclasses
import math
from abc import ABC, abstractmethod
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


class Ticket(NamedTuple):
    """A point that is out, under the id that `optimizer` has for it."""

    optimizer: cea.Optimizer
    id: int
    x: Row
    results_before: int


class PointSource(ABC):
    """Hands out rows under tickets, which count from 0. The budget is a plan, not a limit."""

    def __init__(self, space: cea.Space, n_ineq: int, maximize: bool, settings: Settings) -> None:
        self.space, self.n_ineq, self.maximize, self.settings = space, n_ineq, maximize, settings
        self.budget = self._optimizer([], settings.seed, settings.budget).budget
        self.n_tickets = self.n_results = self.n_failed = 0
        self.best_first: list[Evaluated] = []
        self.out: dict[int, Ticket] = {}  # oldest first

    def tickets_for(self, x: Row) -> list[int]:
        """The tickets under which this very point is out."""
        return [ticket for ticket, entry in self.out.items() if entry.x.tobytes() == x.tobytes()]

    def ask(self, most: int | None) -> dict[int, Row]:
        """From 1 to `most` points or, without a number, a batch."""
        optimizer, batch = self._next_batch(most)
        points = dict(enumerate(batch.x, self.n_tickets))
        self.n_tickets += len(batch)
        for (ticket, x), id_ in zip(points.items(), batch.ids.tolist(), strict=True):
            self.out[ticket] = Ticket(optimizer, id_, x, self.n_results)
        return points

    @abstractmethod
    def _next_batch(self, most: int | None) -> tuple[cea.Optimizer, cea.Batch]:
        """At least one point."""

    def _ask_beyond_budget(self, optimizer: cea.Optimizer, most: int | None) -> cea.Batch:
        if not len(batch := optimizer.ask(most)):
            n_asked = optimizer.result.n_evals + len(optimizer.pending)
            if optimizer.done or n_asked == optimizer.budget:
                optimizer.extend(self.budget)
                batch = optimizer.ask(most)
        return batch

    def _optimizer(self, known: list[Evaluated], seed: int, budget: int | None) -> cea.Optimizer:
        return cea.Optimizer(
            self.space,
            self.settings.algorithm,
            n_ineq=self.n_ineq,
            maximize=self.maximize,
            budget=budget,
            seed=seed,
            options=self.settings.options,
            asynchronous=True,
            x0=[point.x for point in known] or None,
            f0=[point.f for point in known] or None,
            g0=[point.g for point in known] or None,
        )

    def tell(self, ticket: int, f: float, g: Row, x: Row | None = None) -> None:
        """NaN is a failure. `x` is the point as evaluated, if the host may have rounded it."""
        entry = self.out.pop(ticket)
        self._remember(entry.x if x is None else x, f, g)
        self._pass_on(ticket, entry, f, g)

    def _pass_on(self, ticket: int, entry: Ticket, f: float, g: Row) -> None:
        entry.optimizer.tell(entry.id, f, g)

    def fail(self, ticket: int) -> None:
        self.tell(ticket, math.nan, np.full(self.n_ineq, math.nan))

    @abstractmethod
    def add(self, x: Row, f: float, g: Row) -> None:
        """A point from outside."""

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
