"""The turns of a strategy that waits for each batch."""

import numpy as np

from cea_interop.core.run_state import OpenBatch, Points
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.running.drivers.driver import INTERRUPTED, History, Turns
from cea_interop.running.drivers.strategy_values import for_population
from cea_interop.space.search_box import Frame

_MOST_EMPTY_PROPOSALS = 10_000
_MOST_KNOWN = 10_000


class BatchTurns(Turns):
    """`start` once, then `propose` and `update` in turn. An empty open batch awaits a proposal."""

    @property
    def batch_size(self) -> int:
        return len(self.record.known)

    def recent(self, count: int) -> tuple[Floats, Evaluations]:
        known = self.record.known
        return self.task.domain.from_rows(known.x), self.record.assess(known)

    def crowd(self, flags: Bools) -> Bools:
        return np.asarray(2 * flags.sum(axis=0) > len(flags))

    def try_next(self, points: Floats) -> None:
        """A batch is the strategy's own."""

    def _set_frame(self, frame: Frame) -> None:
        """A population that has gathered in the old box is no start for a wider one."""
        record = self.record
        if not np.array_equal(frame.ends, record.frame.ends) and record.n_evals:
            own = record.halted_by == self.strategy.stop_reason
            record.change(known=record.known[:0], halted_by=None if own else record.halted_by)
        super()._set_frame(frame)

    def _values(self, points: Points, assessed: Evaluations | None = None) -> Evaluations:
        values = self.record.assess(points) if assessed is None else assessed
        return for_population(self.record, points, values)

    def _prepare_restart(self, history: History | None) -> None:
        record, known = self.record, self.record.known
        if history is not None:
            known = history.restart_points()
        self._start_from(known)
        record.started = False

    def _start_from(self, known: Points) -> None:
        """The open batch will join them."""
        record, best = self.record, self.record.best
        if best and best.rank[2] not in np.concatenate((known.ids, record.batch.points.ids)):
            known = known.join(best.point)
        if len(known) > _MOST_KNOWN:
            known = known[np.sort(record.assess(known).order()[:_MOST_KNOWN])]
        record.known = known

    def update(self, values: Evaluations | None) -> None:
        self._guarded(self._update, values)

    def _start(self) -> None:
        record = self.record
        points = record.known.join(record.batch.points)
        if len(points):
            self.strategy.start(self.task.domain.from_rows(points.x), self._values(points))
        self._close_batch(points)

    def _update(self, values: Evaluations | None) -> None:
        record, points = self.record, self.record.batch.points
        if not record.started:
            self._start()
            return
        self._untried = False
        x = self.task.domain.from_rows(points.x)
        self.strategy.update(x, self._values(points, values))
        self._close_batch(points)

    def _close_batch(self, known: Points) -> None:
        record = self.record
        halted_by = record.halted_by or self.strategy.stop_reason
        record.change(batch=self.no_batch, known=known, started=True, halted_by=halted_by)

    def look_ahead(self) -> None:
        if not len(self.record.batch.told) and not self.record.stop_reason:
            self._guarded(self._propose)

    def _propose(self) -> None:
        record = self.record
        if not record.started:
            self._start()
        for _ in range(_MOST_EMPTY_PROPOSALS):
            if record.halted_by:
                return
            rows = self._checked_rows(self.strategy.propose())
            points = Points.blank(record.n_asked, rows, record.n_ineq, record.n_eq)
            if len(rows):
                record.batch = OpenBatch.of(points)
                return
            self.strategy.update(self.task.domain.from_rows(rows), record.assess(points))
            record.halted_by = self.strategy.stop_reason
        record.halted_by = record.halted_by or "stalled"

    def supply(self, most: int | None) -> None:
        self.look_ahead()

    def add(self, points: Points, inside: Bools, *, leads: bool) -> None:
        """They can only be start points, so a strategy under way takes them if they beat it."""
        record = self.record
        if not inside.any():
            return
        self.changed = True
        self._start_from(record.known.join(points[inside]))
        if record.started and (leads or not record.n_asked):
            batch = record.batch if record.batch.n_handed_out else self.no_batch
            self._lost = INTERRUPTED
            record.change(batch=batch, started=False)
            self._renew()

    def put_first(self, rows: Floats) -> None:
        record = self.record
        unused = record.started and not record.batch.n_handed_out
        record.batch = record.with_waiting(
            rows if unused else np.concatenate((rows, record.batch.waiting))
        )
        self.changed = True
        if record.started:
            self.restart()
