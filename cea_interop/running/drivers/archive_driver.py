"""The driver of a strategy that works from the archive, in batches or asynchronously."""

import numpy as np

from cea_interop.algorithms.registry import find_strategy
from cea_interop.core.archive import Archive
from cea_interop.core.run_state import OpenBatch, RunState
from cea_interop.core.strategy import ArchiveStrategy, Task
from cea_interop.goals.equality_tolerance import EqualityTolerance
from cea_interop.goals.evaluations import Evaluations, assess
from cea_interop.goals.observations import Observations
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.running.drivers import equality_policy
from cea_interop.running.drivers.driver import INTERRUPTED, History, StrategyDriver
from cea_interop.running.drivers.strategy_values import for_archive
from cea_interop.storage.checkpoint import Checkpoint


class ArchiveDriver(StrategyDriver):
    """Drives an `ArchiveStrategy`, which only proposes at `ask`, with all that is known by then.

    Results are learnt in the order of their ids: those of a batch when it is complete or, in an
    asynchronous run, all that have come at the next `ask`.
    """

    strategy: ArchiveStrategy
    reviews = 16

    def _new_task(self, state: RunState, saved: Checkpoint | None) -> Task:
        task = super()._new_task(state, saved)
        task.archive = _empty_archive(task)
        if saved and saved.archive:
            task.archive.extend(*saved.archive)
            task.archive.residuals = saved.residuals
        return task

    @property
    def asynchronous(self) -> bool:  # type: ignore[override]
        return self.state.asynchronous

    @property
    def _archive(self) -> Archive:
        """The archive, which a study reads from its file when it is first needed."""
        archive = self.task.archive
        archive.note_paid(self.state.n_evals)
        if self.history is not None and self.state.n_archived and not len(archive):
            points, stale = self.history.archived(self.state.n_archived)
            x, inside = (
                self.task.domain.from_rows(points.x),
                self.state.requirements.met_by(points.x),
            )
            archive.extend(x, self._values(points), inside & ~stale, self._runs(points))
            if self.task.is_fit:
                self._load_residuals(self.history, points.ids, stale)
        return archive

    def _runs(self, points: Observations) -> Ints | None:
        """The ids and streams (n, 2) that an archive with repeats keeps."""
        return (
            np.column_stack((points.ids, self.state.streams(points))) if self.task.noisy else None
        )

    def _load_residuals(self, history: History, ids: Ints, stale: Bools) -> None:
        """Read only the residuals that the archive keeps. Stale ones would mislead a model."""
        goals = self.state.goals

        def fetch(rows: Ints) -> list[Floats | None]:
            found = goals.residuals(history.observations(ids[rows]))
            return [None if old else r for r, old in zip(found, stale[rows], strict=True)]

        self.task.archive.keep_residuals(goals.n_residuals, fetch)

    def _follow_box(self) -> None:
        if self.strategy.capabilities.leaves_box and self.intact:
            self.changed = True
            self.strategy.box_changed()
        else:
            super()._follow_box()

    @property
    def batch_size(self) -> int:
        return self.strategy.batch_size or 1

    def _recent(self, count: int) -> tuple[Floats, Evaluations]:
        archive = self._archive
        rows = np.flatnonzero(archive.inside[-count:]) + max(len(archive) - count, 0)
        return archive.x[rows], archive.values.take(rows)

    def _majority(self, flags: Bools) -> Bools:
        """Always False: the recent points are no single population that could crowd a bound."""
        return np.zeros(flags.shape[1:], dtype=bool)

    def _try_next(self, points: Floats) -> None:
        self.put_first(self.task.domain.to_rows(points))

    def _values(self, points: Observations, assessed: Evaluations | None = None) -> Evaluations:
        values = self.state.goals.assess(points) if assessed is None else assessed
        return for_archive(self.state, points, values)

    def reload_archive(self) -> None:
        """Start the strategy again on what a study's file now lists as the archive."""
        self.task.archive = _empty_archive(self.task)
        self.restart()

    def _first_proposal(self) -> Floats:
        self._archive.set_pending(self._archive.x[:0])
        return self.strategy.propose()

    def _change_columns(self, new: RunState) -> None:
        archive, old, goals = self._archive, self.state.goals, new.goals
        if not old.n_eq:
            capabilities = find_strategy(new.algorithm).capabilities
            new.tight_tolerance = equality_policy.first_tolerance(goals, capabilities)
        before = archive.values
        values = goals.converted(Values(before.f, before.g, before.h), old)
        converted = assess(*values.arrays, new.tight_tolerance.working(goals))
        super()._change_columns(new)
        archive.convert(converted)

    def _fit_task(self) -> None:
        super()._fit_task()
        task, values = self.task, self.task.archive.values
        if (values.g.shape[1], values.h.shape[1]) != (task.n_ineq, task.n_eq):  # after Ctrl-C
            task.archive = _empty_archive(task)

    def _review_tolerance(self, stagnation: float) -> None:
        state = self.state
        if not state.tight_tolerance.halvings:
            return
        if state.tight_tolerance.weights is None:
            values, dimension = self._recent(state.n_archived)[1], self.task.domain.dimension
            state.tight_tolerance = equality_policy.weighed(
                state.tight_tolerance, values, dimension
            )
            state.incumbent = state.incumbent_of(state.incumbent.members, state.incumbent.memory)
        if (tolerance := equality_policy.relaxed(state, stagnation)) is not None:
            state.adapted_at = state.n_evals
            self._reassess(tolerance, feasibility_phase=state.feasibility_phase)
            state.incumbent = state.incumbent_of(state.incumbent.members, state.incumbent.memory)

    def _reassess(self, tolerance: EqualityTolerance, *, feasibility_phase: bool) -> None:
        """Change what the archive's values mean, and start the strategy again on them."""
        state, values, self._lost = self.state, self._archive.values, INTERRUPTED
        if state.feasibility_phase and not feasibility_phase:
            values.f.T[values.violation == values.f.T] = np.inf
        doublings = state.tight_tolerance.halvings - tolerance.halvings
        factors = np.where(state.goals.tight, 1.0, 2.0**doublings)
        state.change(tight_tolerance=tolerance, feasibility_phase=feasibility_phase)
        values[:] = assess(values.f, values.g, values.h * factors, tolerance.working(state.goals))
        self.restart(from_history=False)

    def _review_feasibility_phase(self, points: Observations) -> None:
        """Begin the phase at the first point that has only constraints, and end it at an f."""
        state, has_result = self.state, self.state.incumbent.leader is not None
        if state.feasibility_phase:
            if has_result:
                self._reassess(state.tight_tolerance, feasibility_phase=False)
        elif not has_result and state.goals.n_ineq + state.goals.n_eq:
            partial = state.goals.assess(Values(np.zeros_like(points.f), points.g, points.h))
            state.feasibility_phase = bool((~partial.failed & ~partial.feasible).any())

    def _keep(
        self, points: Observations, values: Evaluations, inside: Bools | bool = True
    ) -> Floats:
        """Put new results into the archive. Returns all points, in the domain's coordinates."""
        x, archive, goals = self.task.domain.from_rows(points.x), self._archive, self.state.goals
        archive.set_pending(x[:0])
        unchecked = archive.keeps_repeats or archive.skips_duplicate_check
        if unchecked or (new := archive.is_new(x)).all():
            archive.extend(x, values, inside, self._runs(points))
        else:
            archive.extend(x[new], values[new], np.broadcast_to(inside, len(x))[new])
            points = points[new]
        if goals.is_fit:
            archive.keep_residuals(goals.n_residuals, lambda rows: goals.residuals(points[rows]))
        self.state.n_archived = len(archive)
        if self.history is not None:
            self.history.note_archived(points.ids)
        return x

    def _compare_with_archive(self, x: Floats, values: Evaluations) -> None:
        """Look for noise in further results of points that the archive has."""
        archive, state = self._archive, self.state
        known = archive.values_of(archive.keys(x))
        if known is None or state.feasibility_phase or state.stale_prior:
            return
        both = known.join(values)
        self.look_for_noise(
            np.vstack((x, x)), Values(state.goals.minimized(both.f), both.g, both.h)
        )

    def _prepare_restart(self, history: History | None) -> None:
        state, members = self.state, self.state.incumbent.members
        # With repeats, a second row would pass for another run.
        known = state.known if self.task.noisy else state.known.join(members)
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
        if batch.n_told and (state.incumbent.leader is None or state.feasibility_phase):
            self._review_feasibility_phase(batch.points[batch.told])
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
        points, archive, domain = self.state.batch.points, self._archive, self.task.domain
        archive.set_pending(domain.from_rows(points.x) if len(points.x) else archive.x[:0])
        self.state.exhausted = archive.exhausted

    def look_ahead(self, *, after_update: bool = False) -> None:
        """Only review: whether the space is exhausted is known from the last proposal."""
        if after_update:
            self._review()

    def supply(self, most: int | None) -> None:
        if self.state.asynchronous and most != 0:
            self._review()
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
        state.change(batch=self._next_batch(count), exhausted=self.task.archive.exhausted)
        if not len(state.batch) and not state.exhausted:
            state.halted_by = "stalled"

    def _next_batch(self, count: int | None) -> OpenBatch:
        """The open batch with so many more points from the strategy."""
        rows = self._checked_rows(self.strategy.propose_more(count))
        waiting = self.state.batch.waiting
        return self.state.with_waiting(np.concatenate((waiting, rows)) if len(waiting) else rows)

    def _add(self, points: Observations, inside: Bools, *, leads: bool) -> None:
        state, domain = self.state, self.task.domain
        usable = domain.describes(points.x)  # the others say nothing about this space
        points, inside = points[usable], inside[usable]

        def step() -> None:
            self._review_feasibility_phase(points[inside])
            self._lost, values = INTERRUPTED, self._values(points)
            n_before = len(self._archive)
            x = self._keep(points, values, inside)
            if len(self._archive) < n_before + len(x):
                self._compare_with_archive(x, values)
            if not self.task.noisy:
                waiting = state.batch.waiting
                known = self._archive.is_evaluated(domain.from_rows(waiting))
                state.batch = state.with_waiting(waiting[~known])
            self._note_pending()
            if state.started and inside.any():
                self._untried = False
                self.strategy.learn(x[inside], values[inside])

        self._guarded(step)

    def put_first(self, rows: Floats) -> None:
        state = self.state
        self.changed = True
        self._note_pending()
        new = rows[self._archive.is_new(self.task.domain.from_rows(rows))]
        state.batch = state.with_waiting(np.concatenate((new, state.batch.waiting)))
        self._note_pending()


def _empty_archive(task: Task) -> Archive:
    return Archive(task.domain, task.n_ineq, task.n_eq, n_obj=task.n_obj, repeats=task.noisy)
