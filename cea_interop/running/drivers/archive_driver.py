"""The turns of a strategy that works from the archive, with or without a barrier."""

import numpy as np

from cea_interop.core.archive import Archive
from cea_interop.core.run_state import Observations, OpenBatch, RunState
from cea_interop.core.strategy import ArchiveStrategy, Task
from cea_interop.goals.evaluations import Evaluations, assess
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.running.drivers.driver import INTERRUPTED, History, StrategyDriver
from cea_interop.running.drivers.strategy_values import for_archive
from cea_interop.space.search_box import SearchBox
from cea_interop.storage.checkpoint import Checkpoint


class ArchiveDriver(StrategyDriver):
    """Proposals wait for `ask`, so that they are made with all that is known by then.

    Results are learnt in the order of their ids: those of a batch when it is complete or, in an
    asynchronous run, all that have come at the next `ask`.
    """

    strategy: ArchiveStrategy
    reviews = 16

    def __init__(self, state: RunState, task: Task, saved: Checkpoint | None) -> None:
        task.eq_tol = state.working_eq_tol
        task.archive = Archive(task.domain, task.n_ineq, task.n_eq)
        if saved and saved.archive:
            task.archive.extend(*saved.archive)
        super().__init__(state, task, saved)

    @property
    def asynchronous(self) -> bool:  # type: ignore[override]
        return self.state.asynchronous

    @property
    def _archive(self) -> Archive:
        """A study's is read when it is first needed."""
        archive = self.task.archive
        archive.note_paid(self.state.n_evals)
        if self.history is not None and self.state.n_archived and not len(archive):
            points = self.history.archived(self.state.n_archived)
            x, inside = (
                self.task.domain.from_rows(points.x),
                self.state.requirements.met_by(points.x),
            )
            archive.extend(x, self._values(points), inside)
        return archive

    @property
    def batch_size(self) -> int:
        return self.strategy.batch_size or 1

    def recent(self, count: int) -> tuple[Floats, Evaluations]:
        archive = self._archive
        rows = np.flatnonzero(archive.inside[-count:]) + max(len(archive) - count, 0)
        return archive.x[rows], archive.values.take(rows)

    def crowd(self, flags: Bools) -> Bools:
        """Nowhere: they come from several searches."""
        return np.zeros(flags.shape[1:], dtype=bool)

    def try_next(self, points: Floats) -> None:
        self.put_first(self.task.domain.to_rows(points))

    def _values(self, points: Observations, assessed: Evaluations | None = None) -> Evaluations:
        values = self.state.assess(points) if assessed is None else assessed
        return for_archive(self.state, points, values)

    def _set_box(self, box: SearchBox) -> None:
        """The archive's values follow the frame."""
        state, values, before = self.state, self._archive.values, self.state.box
        if before.guided and not box.guided:
            values.f[values.f == values.violation] = np.inf
        factors = np.where(state.tight, 1.0, 2.0 ** (before.halvings - box.halvings))
        changed = (before.guided, before.halvings) != (box.guided, box.halvings)
        super()._set_box(box)
        if changed:
            self.task.eq_tol = state.working_eq_tol
            values[:] = assess(values.f, values.g, values.h * factors, self.task.eq_tol)

    def _review_guidance(self, points: Observations) -> None:
        """Constraints guide the search from the first point that has them until one has f too."""
        state = self.state
        if state.box.guided:
            if state.best is not None:
                self.change_box(guided=False)
        elif state.best is None and state.n_ineq + state.n_eq:
            partial = assess(np.zeros(len(points)), points.g, points.h, state.eq_tol)
            state.box.guided = bool((~partial.failed & ~partial.feasible).any())

    def _keep(
        self, points: Observations, values: Evaluations, inside: Bools | bool = True
    ) -> Floats:
        """Put into the archive those that it lacks. Returns all, in the domain's coordinates."""
        x, archive, ids = self.task.domain.from_rows(points.x), self._archive, points.ids
        archive.set_pending(x[:0])
        if archive.plentiful or (new := archive.is_new(x)).all():
            archive.extend(x, values, inside)
        else:
            archive.extend(x[new], values[new], np.broadcast_to(inside, len(x))[new])
            ids = ids[new]
        self.state.n_archived = len(archive)
        if self.history is not None:
            self.history.note_archived(ids)
        return x

    def _prepare_restart(self, history: History | None) -> None:
        state, best = self.state, self.state.best
        known = state.known.join(best.point) if best else state.known
        self._keep(known, self._values(known))
        state.change(known=known[:0], started=False)

    def _ensure_started(self) -> None:
        archive = self._archive
        if not self.state.started:
            if (rows := np.flatnonzero(archive.inside)).size:
                self.strategy.learn(archive.x[rows], archive.values[rows])
            self.state.started = True

    def update(self, values: Evaluations | None) -> None:
        self._guarded(self._learn_told, values)

    def _learn_told(self, values: Evaluations | None) -> None:
        state, batch = self.state, self.state.batch
        if batch.n_told and (state.best is None or state.box.guided):
            self._review_guidance(batch.points[batch.told])
            self._lost = INTERRUPTED
        self._ensure_started()
        if not batch.n_told:
            return
        points, rest = batch.points, self.no_batch
        if not batch.complete:
            points, rest = points[batch.told], OpenBatch.of(points[~batch.told])
            rest.n_handed_out = batch.n_handed_out - batch.n_told
        values = self._values(points, values)
        x = self._keep(points, values)
        state.batch, self._untried = rest, False
        self._note_pending()
        self.strategy.learn(x, values)

    def _note_pending(self) -> None:
        rows, archive = self.state.batch.points.x, self._archive
        archive.set_pending(self.task.domain.from_rows(rows) if len(rows) else rows)
        self.state.exhausted = archive.exhausted

    def look_ahead(self) -> None:
        """Nothing: whether the space is exhausted is known from the last proposal."""

    def supply(self, most: int | None) -> None:
        state, batch, size = self.state, self.state.batch, self.strategy.batch_size
        if state.stop_reason or state.exhausted or most == 0:
            return
        if state.asynchronous:
            wanted, n_waiting = most or size, len(batch.waiting)
            count = wanted and min(wanted, state.budget - state.n_asked) - n_waiting
        else:  # start points are made up to a whole batch
            n_waiting = len(batch)
            count = 0 if batch.n_handed_out else size and (-n_waiting % size if n_waiting else size)
        if not n_waiting if count is None else count > 0:
            self._guarded(self._propose, count)

    def _propose(self, count: int | None) -> None:
        state = self.state
        self._learn_told(None)
        self._note_pending()
        rows = self._checked_rows(self.strategy.propose_more(count))
        waiting = state.batch.waiting
        state.change(
            batch=state.with_waiting(np.concatenate((waiting, rows)) if len(waiting) else rows),
            exhausted=self.task.archive.exhausted,
        )
        if not len(state.batch) and not state.exhausted:
            state.halted_by = "stalled"

    def add(self, points: Observations, inside: Bools, *, leads: bool) -> None:
        state, domain = self.state, self.task.domain
        usable = domain.describes(points.x)  # the others say nothing about this space
        points, inside = points[usable], inside[usable]

        def turn() -> None:
            self._review_guidance(points[inside])
            self._lost, values = INTERRUPTED, self._values(points)
            x = self._keep(points, values, inside)
            waiting = state.batch.waiting
            known = self._archive.is_evaluated(domain.from_rows(waiting))
            state.batch = state.with_waiting(waiting[~known])
            self._note_pending()
            if state.started and inside.any():
                self._untried = False
                self.strategy.learn(x[inside], values[inside])

        self._guarded(turn)

    def put_first(self, rows: Floats) -> None:
        state = self.state
        self.changed = True
        self._note_pending()
        new = rows[self._archive.is_new(self.task.domain.from_rows(rows))]
        state.batch = state.with_waiting(np.concatenate((new, state.batch.waiting)))
        self._note_pending()
