"""Points on demand, for host frameworks that never wait and decide themselves when to stop."""

import bisect
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import cea_interop as cea
from _cea_adapters.settings import AlgorithmSettings

Row = NDArray[np.float64]
Objectives = Any  # a float, or with several objectives a row
Senses = Sequence[bool]  # whether each objective is maximised

_MOST_POINTS_KEPT = 500


def objectives(values: Sequence[float]) -> Objectives:
    """A host's value for each objective, as a source takes them."""
    return values[0] if len(values) == 1 else np.array(values, dtype=float)


class EvaluatedPoint(NamedTuple):
    """A point with its values. `rank` is (violation, minimised f), and the least is the best."""

    rank: tuple[float, float]
    x: Row
    f: float
    g: Row


class PendingPoint(NamedTuple):
    """A point that awaits its result. `id` is the one that `optimizer` has for it."""

    optimizer: cea.Optimizer
    id: int
    x: Row
    results_before: int
    seed: int | None = None


class PointSource(ABC):
    """Hands out points under ids that count from 0. The budget is a plan, not a limit."""

    def __init__(
        self, space: cea.Space, n_ineq: int, maximize: Senses, settings: AlgorithmSettings
    ) -> None:
        self.space, self.n_ineq, self.maximize, self.settings = space, n_ineq, maximize, settings
        self.budget = self._optimizer([], settings.seed, settings.budget).budget
        self.n_asked = self.n_results = self.n_failed = 0
        self.best_first: list[EvaluatedPoint] = []
        self.pending: dict[int, PendingPoint] = {}  # oldest first

    def pending_ids_of(self, x: Row) -> list[int]:
        """The ids under which exactly this point is pending."""
        return [
            point_id for point_id, entry in self.pending.items() if entry.x.tobytes() == x.tobytes()
        ]

    def ask(self, most: int | None) -> dict[int, Row]:
        """New points by their ids: from 1 to `most` of them or, without a number, a batch."""
        optimizer, batch = self._next_batch(most)
        points = dict(enumerate(batch.x, self.n_asked))
        self.n_asked += len(batch)
        seeds = [None] * len(batch) if batch.seeds is None else batch.seeds.tolist()
        for (point_id, x), id_, seed in zip(points.items(), batch.ids.tolist(), seeds, strict=True):
            self.pending[point_id] = PendingPoint(optimizer, id_, x, self.n_results, seed)
        return points

    @abstractmethod
    def _next_batch(self, most: int | None) -> tuple[cea.Optimizer, cea.Batch]:
        """A batch of at least one point, and the optimizer that proposed it."""

    def _ask_beyond_budget(self, optimizer: cea.Optimizer, most: int | None) -> cea.Batch:
        if not len(batch := optimizer.ask(most)):
            n_asked = optimizer.result.n_evals + len(optimizer.pending)
            if optimizer.done or n_asked == optimizer.budget:
                optimizer.extend(self.budget)
                batch = optimizer.ask(most)
        return batch

    def _optimizer(
        self, known: list[EvaluatedPoint], seed: int, budget: int | None
    ) -> cea.Optimizer:
        return cea.Optimizer(
            self.space,
            self.settings.algorithm,
            n_ineq=self.n_ineq,
            maximize=self.maximize,
            noisy=self.settings.noisy,
            seeded=self.settings.seeded,
            budget=budget,
            seed=seed,
            options=self.settings.options,
            asynchronous=True,
            x0=[point.x for point in known] or None,
            f0=[point.f for point in known] or None,
            g0=[point.g for point in known] or None,
        )

    def tell(self, point_id: int, f: Objectives, g: Row, x: Row | None = None) -> None:
        """Record a result, or with NaN a failure. `x` is given if the host may have rounded it."""
        entry = self.pending.pop(point_id)
        self._record(entry.x if x is None else x, f, g)
        self._tell_optimizer(point_id, entry, f, g)

    def _tell_optimizer(self, point_id: int, entry: PendingPoint, f: Objectives, g: Row) -> None:
        entry.optimizer.tell([entry.id], [f], [g])

    def fail(self, point_id: int) -> None:
        f = objectives([math.nan] * len(self.maximize))
        self.tell(point_id, f, np.full(self.n_ineq, math.nan))

    @abstractmethod
    def add(self, x: Row, f: Objectives, g: Row) -> None:
        """Record a point that this source did not hand out."""

    def _count(self, f: Objectives, g: Row) -> bool:
        """Count a result, and return whether it has succeeded."""
        failed = not np.isfinite(f).all() or bool(np.isnan(g).any())
        self.n_results, self.n_failed = self.n_results + 1, self.n_failed + failed
        return not failed

    def _record(self, x: Row, f: Objectives, g: Row) -> bool:
        """Count a result, keep it if it is among the best, and return whether it is the best."""
        if not self._count(f, g):
            return False
        rank = float(np.maximum(g, 0).sum()), -f if self.maximize[0] else f
        place = bisect.bisect_right(self.best_first, rank, key=lambda point: point.rank)
        self.best_first.insert(place, EvaluatedPoint(rank, x, f, g))
        del self.best_first[_MOST_POINTS_KEPT:]
        return place == 0

    def result(self) -> cea.Result:
        return dataclasses.replace(
            self._best(), n_evals=self.n_results, n_failed=self.n_failed, stop_reason=None
        )

    def _best(self) -> cea.Result:
        return self._optimizer(self.best_first[:1], self.settings.seed, self.budget).result
