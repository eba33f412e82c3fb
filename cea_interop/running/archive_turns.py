"""The turns of a strategy that works from the archive, with or without a barrier."""

import numpy as np

from cea_interop.core.archive import Archive
from cea_interop.core.evaluations import Evaluations
from cea_interop.core.record import OpenBatch, Points, Record
from cea_interop.core.space import contains
from cea_interop.core.strategy import ArchiveStrategy, Task
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.running.turns import Turns
from cea_interop.storage.checkpoint import Checkpoint


class ArchiveTurns(Turns):
    """Proposals wait for `ask`, so that they are made with all that is known by then.

    Results are learnt in the order of their ids: those of a batch when it is complete or, in an
    asynchronous run, all that have come at the next `ask`.
    """

    strategy: ArchiveStrategy

    def __init__(self, record: Record, task: Task, saved: Checkpoint | None) -> None:
        task.archive = Archive(task.domain, task.n_ineq, task.n_eq)
        if saved and saved.archive:
            task.archive.extend(*saved.archive)
        super().__init__(record, task, saved)

    @property
    def asynchronous(self) -> bool:  # type: ignore[override]
        return self.record.asynchronous

    @property
    def _archive(self) -> Archive:
        """A study's is read when it is first needed."""
        archive = self.task.archive
        archive.note_paid(self.record.n_evals)
        if self.history is not None and self.record.n_archived and not len(archive):
            points = self.history.archived(self.record.n_archived)
            x, inside = self.task.domain.from_rows(points.x), contains(self.record.space, points.x)
            archive.extend(x, self.record.assess(points), inside)
        return archive

    def _keep(self, points: Points, values: Evaluations, inside: Bools | bool = True) -> Floats:
        """Put into the archive those that it lacks. Returns all, in the domain's coordinates."""
        x, archive, ids = self.task.domain.from_rows(points.x), self._archive, points.ids
        archive.set_pending(x[:0])
        if archive.plentiful or (new := archive.is_new(x)).all():
            archive.extend(x, values, inside)
        else:
            archive.extend(x[new], values[new], np.broadcast_to(inside, len(x))[new])
            ids = ids[new]
        self.record.n_archived = len(archive)
        if self.history is not None:
            self.history.note_archived(ids)
        return x

    def _prepare_restart(self) -> None:
        record, best = self.record, self.record.best
        known = record.known.join(best.point) if best else record.known
        self._keep(known, record.assess(known))
        record.change(known=known[:0], started=False)

    def _ensure_started(self) -> None:
        archive = self._archive
        if not self.record.started:
            if (rows := np.flatnonzero(archive.inside)).size:
                self.strategy.learn(archive.x[rows], archive.values[rows])
            self.record.started = True

    def update(self, values: Evaluations | None) -> None:
        self._guarded(self._learn_told, values)

    def _learn_told(self, values: Evaluations | None) -> None:
        record, batch = self.record, self.record.batch
        self._ensure_started()
        if not batch.n_told:
            return
        points, rest = batch.points, self.no_batch
        if not batch.complete:
            points, rest = points[batch.told], OpenBatch.of(points[~batch.told])
            rest.n_handed_out = batch.n_handed_out - batch.n_told
        values = record.assess(points) if values is None else values
        x = self._keep(points, values)
        record.batch, self._untried = rest, False
        self._note_pending()
        self.strategy.learn(x, values)

    def _note_pending(self) -> None:
        rows, archive = self.record.batch.points.x, self._archive
        archive.set_pending(self.task.domain.from_rows(rows) if len(rows) else rows)
        self.record.exhausted = archive.exhausted

    def look_ahead(self) -> None:
        """Nothing: whether the space is exhausted is known from the last proposal."""

    def supply(self, most: int | None) -> None:
        record, batch, size = self.record, self.record.batch, self.strategy.batch_size
        if record.stop_reason or record.exhausted or most == 0:
            return
        if record.asynchronous:
            wanted, n_waiting = most or size, len(batch.waiting)
            count = wanted and min(wanted, record.budget - record.n_asked) - n_waiting
        else:  # start points are made up to a whole batch
            n_waiting = len(batch)
            count = 0 if batch.n_handed_out else size and (-n_waiting % size if n_waiting else size)
        if not n_waiting if count is None else count > 0:
            self._guarded(self._propose, count)

    def _propose(self, count: int | None) -> None:
        record = self.record
        self._learn_told(None)
        self._note_pending()
        rows = self._checked_rows(self.strategy.propose_more(count))
        waiting = record.batch.waiting
        record.change(
            batch=record.with_waiting(np.concatenate((waiting, rows)) if len(waiting) else rows),
            exhausted=self.task.archive.exhausted or not len(rows),
        )

    def add(self, points: Points, inside: Bools, *, leads: bool) -> None:
        record, domain = self.record, self.task.domain
        usable = domain.has_fixed_values(points.x)  # the others say nothing about this space
        points, inside = points[usable], inside[usable]

        def turn() -> None:
            values = record.assess(points)
            x = self._keep(points, values, inside)
            waiting = record.batch.waiting
            known = self._archive.is_evaluated(domain.from_rows(waiting))
            record.batch = record.with_waiting(waiting[~known])
            self._note_pending()
            if record.started and inside.any():
                self._untried = False
                self.strategy.learn(x[inside], values[inside])

        self._guarded(turn)

    def put_first(self, rows: Floats) -> None:
        record = self.record
        self.changed = True
        self._note_pending()
        new = rows[self._archive.is_new(self.task.domain.from_rows(rows))]
        record.batch = record.with_waiting(np.concatenate((new, record.batch.waiting)))
        self._note_pending()
