"""The bookkeeping of a run: ids, the budget, the best point and the strategy's turns."""

import math
import warnings
from typing import Any

import numpy as np

from cea_interop.algorithms.registry import find_strategy
from cea_interop.algorithms.single_point import SinglePoint
from cea_interop.core.domain import Domain
from cea_interop.core.evaluations import Evaluations, assess, checked_values
from cea_interop.core.record import Best, OpenBatch, Points, Record
from cea_interop.core.result import Batch, Generation, Result
from cea_interop.core.strategy import Strategy, Task
from cea_interop.core.trace import Trace
from cea_interop.numerics.arrays import Floats, Ints, sum_of_squares
from cea_interop.storage.checkpoint import Checkpoint

_MOST_EMPTY_PROPOSALS = 10_000


class Ledger:
    """A record and a strategy, kept in step. `Optimizer` and `Study` are its public faces."""

    def __init__(self, record: Record, saved: Checkpoint | None = None) -> None:
        self.record = record
        domain = Domain(record.space)
        self.task = Task(
            domain, record.n_ineq, record.n_eq, record.eq_tol, record.budget, record.n_evals
        )
        restored = saved.strategy(self._strategy_type(), self.task) if saved else None
        self.strategy = restored or self._new_strategy()
        self.lost_state = saved is not None and restored is None
        if self.lost_state:
            warnings.warn(
                f"this release cannot continue the saved state of {record.algorithm!r}: it starts "
                "the algorithm again from the recorded points, and no result is lost",
                stacklevel=4,
            )
            self._start_again()
        elif saved is None and record.known is not None and len(record.known):
            self._note_best(record.known, self.assess(record.known), np.full(len(record.known), -1))

    def _strategy_type(self) -> type[Strategy]:
        named = find_strategy(self.record.algorithm)
        return named if self.task.domain.dimension else SinglePoint

    def _new_strategy(self) -> Strategy:
        record = self.record
        options = find_strategy(record.algorithm).options_type.parse(record.options)
        seed = [record.seed, record.n_asked] if record.n_asked else record.seed
        return self._strategy_type()(self.task, options, np.random.default_rng(seed))

    def _start_again(self) -> None:
        """The open batch and the best point become the start points of the new strategy."""
        record = self.record
        if record.known is None:
            record.known = record.batch.points[:0]
        if record.best is not None and record.best.rank[2] < record.batch.first_id:
            record.known = record.known.join(record.best.point)

    def assess(self, points: Points) -> Evaluations:
        f = -points.f if self.record.maximize else points.f
        return assess(f, points.g, points.h, self.record.eq_tol)

    @property
    def halted(self) -> bool:
        """Whether no more points go out."""
        record = self.record
        return record.halted_by is not None or record.n_asked >= record.budget

    @property
    def settled(self) -> bool:
        """Whether every point that went out has come back."""
        return self.record.n_evals == self.record.n_asked

    @property
    def done(self) -> bool:
        return self.halted and self.settled

    @property
    def batch_complete(self) -> bool:
        batch = self.record.batch
        return self.record.n_evals - batch.first_id == len(batch.told)

    def hand_out(self, most: int | None) -> Batch:
        record, batch = self.record, self.record.batch
        count = min(len(batch.told) - batch.n_handed_out, record.budget - record.n_asked)
        count = 0 if record.halted_by else count if most is None else min(count, most)
        first, start = record.n_asked, batch.n_handed_out
        batch.n_handed_out += count
        return Batch(np.arange(first, first + count), batch.points.x[start : start + count].copy())

    def pending(self) -> Batch:
        batch = self.record.batch
        rows = np.flatnonzero(~batch.told[: batch.n_handed_out])
        return Batch(batch.first_id + rows, batch.points.x[rows])

    def take_in(self, ids: Any, f: Any, g: Any, h: Any) -> Evaluations | None:
        """Record results, or raise and change nothing. Returns them if they are the whole batch."""
        record, batch = self.record, self.record.batch
        told_ids = checked_ids(ids)
        count, first = len(told_ids), batch.first_id
        whole = (
            count == len(batch.told) == batch.n_handed_out
            and record.n_evals == first
            and told_ids.tobytes() == np.arange(first, first + count).tobytes()
        )
        rows = slice(None) if whole else self._pending_rows(told_ids)
        told = Points(
            batch.points.x[rows], *checked_values(count, record.n_ineq, record.n_eq, f, g, h)
        )
        if not count:
            return None
        values = self.assess(told)
        if whole:
            batch.points = told
        else:
            batch.points.f[rows], batch.points.g[rows] = told.f, told.g
            batch.points.h[rows] = told.h
        batch.told[rows] = True
        record.n_evals += count
        record.n_failed += int(np.count_nonzero(values.failed))
        self.task.n_evals = record.n_evals
        if whole:
            self._note_best(told, values, told_ids)
            return values
        by_id = told_ids.argsort()
        self._note_best(told[by_id], values[by_id], told_ids[by_id])
        return None

    def _pending_rows(self, ids: Ints) -> Ints:
        batch = self.record.batch
        seen = set()
        for candidate in ids.tolist():
            if not 0 <= candidate < self.record.n_asked:
                raise ValueError(f"unknown id {candidate}: ask has not handed it out")
            if candidate < batch.first_id or batch.told[candidate - batch.first_id]:
                raise ValueError(f"id {candidate} has been told already")
            if candidate in seen:
                raise ValueError(f"id {candidate} is repeated in this call")
            seen.add(candidate)
        return ids - batch.first_id

    def _note_best(self, points: Points, values: Evaluations, ids: Ints) -> None:
        record, row = self.record, values.best()
        rank = (float(values.violation[row]), float(values.f[row]), int(ids[row]))
        if rank[1] == math.inf or (record.best is not None and rank >= record.best.rank):
            return
        record.best = Best(points[row : row + 1], rank)
        sign = -1 if record.maximize else 1
        if (
            record.target is not None
            and rank[0] == 0
            and sign * points.f[row] <= sign * record.target
        ):
            record.halted_by = "target"

    def update_strategy(self, values: Evaluations | None) -> None:
        """Give the complete batch to the strategy."""
        record, points = self.record, self.record.batch.points
        if record.known is None:
            x = self.task.domain.from_rows(points.x)
            self.strategy.update(x, self.assess(points) if values is None else values)
        else:
            points, record.known = record.known.join(points), None
            if len(points):
                self.strategy.start(self.task.domain.from_rows(points.x), self.assess(points))
        record.halted_by = record.halted_by or self.strategy.stop_reason

    def open_next_batch(self) -> None:
        record, domain = self.record, self.task.domain
        for _ in range(_MOST_EMPTY_PROPOSALS):
            if self.halted:
                self._open(np.empty((0, len(record.space))))
                return
            proposal = self.strategy.propose()
            if proposal.shape[1:] != (domain.dimension,) or math.isnan(sum_of_squares(proposal)):
                raise RuntimeError(
                    f"{record.algorithm!r} must propose shape (n, {domain.dimension}) without NaN, "
                    f"got {proposal!r:.200}"
                )
            self._open(domain.to_rows(proposal))
            if len(proposal):
                return
            self.update_strategy(None)
        record.halted_by = record.halted_by or "stalled"

    def _open(self, rows: Floats) -> None:
        record = self.record
        points = Points.blank(rows, record.n_ineq, record.n_eq)
        record.batch = OpenBatch(record.n_asked, points, np.zeros(len(rows), dtype=bool))

    def extend(self, evaluations: int) -> None:
        record = self.record
        record.budget = self.task.budget = record.budget + evaluations
        if record.halted_by == "target":
            record.target = None
        if self.strategy.stop_reason or record.halted_by == "stalled":
            self.strategy = self._new_strategy()
            self._start_again()
        record.halted_by = None
        if not len(record.batch.told):
            if record.known is not None:
                self.update_strategy(None)
            self.open_next_batch()

    def extend_trace(self, trace: Trace) -> None:
        """Add what `trace` lacks of the open batch, leaving out the points that are pending."""
        batch, start = self.record.batch, trace.n_evals - self.record.batch.first_id
        points = batch.points[start : batch.n_handed_out]
        if not self.settled:
            points = points[batch.told[start : batch.n_handed_out]]
        f = -points.f if self.record.maximize else points.f
        trace.add(points.x, f, self.assess(points).violation)

    def generation(self) -> Generation | None:
        """What observers have not seen of the open batch. Only while `settled`."""
        batch = self.record.batch
        updated = self.batch_complete or batch.first_id > 0
        rows = np.arange(batch.n_observed, batch.n_handed_out)
        if not len(rows):
            return None
        batch.n_observed = batch.n_handed_out
        points, population = batch.points[rows], self.strategy.population()
        return Generation(
            batch.first_id + rows,
            **vars(points),
            violation=self.assess(points).violation,
            n_evals=self.record.n_evals,
            population=None if population is None else self.task.domain.to_rows(population),
            statistics=self.strategy.statistics() if updated else {},
        )

    def result(self) -> Result:
        record, best = self.record, self.record.best
        stop_reason = None
        if self.done:
            stop_reason = record.halted_by or ("budget" if best else "all_failed")
        return Result(
            x=best.point.x[0].copy() if best else None,
            params=record.space.decode(best.point.x[0]) if best else None,
            f=float(best.point.f[0]) if best else math.nan,
            g=best.point.g[0].copy() if best else np.full(record.n_ineq, np.nan),
            h=best.point.h[0].copy() if best else np.full(record.n_eq, np.nan),
            violation=best.rank[0] if best else math.inf,
            feasible=best is not None and best.rank[0] == 0,
            n_evals=record.n_evals,
            n_failed=record.n_failed,
            stop_reason=stop_reason,
            seed=record.seed,
            eq_tol=record.eq_tol,
        )


def checked_ids(ids: Any) -> Ints:
    given = np.atleast_1d(ids)
    whole = given.dtype.kind in "iu" or (
        given.dtype.kind == "f" and np.all((given == np.rint(given)) & (np.abs(given) < 2**53))
    )
    if given.ndim != 1 or not whole:
        raise ValueError(f"ids must be a list of the whole numbers that ask gave, got {ids!r:.80}")
    return given.astype(np.int64, copy=False)
