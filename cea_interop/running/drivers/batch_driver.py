"""The driver of a strategy that waits for each batch."""

from typing import Any

import numpy as np

from cea_interop.core.run_state import OpenBatch
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.observations import Observations
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.running.drivers.driver import INTERRUPTED, History, StrategyDriver
from cea_interop.running.drivers.strategy_values import for_population

_MOST_EMPTY_PROPOSALS = 10_000
_MOST_KNOWN = 10_000


class BatchDriver(StrategyDriver):
    """Calls `start` once, then `propose` and `update` in turn."""

    @property
    def batch_size(self) -> int:
        return len(self.state.known)

    def _recent(self, count: int) -> tuple[Floats, Evaluations]:
        known = self.state.known
        return self.task.domain.from_rows(known.x), self.state.goals.assess(known)

    def _majority(self, flags: Bools) -> Bools:
        return np.asarray(2 * flags.sum(axis=0) > len(flags))

    def _try_next(self, points: Floats) -> None:
        """Do nothing: such a strategy takes no points but its own."""

    def change_box(self, **changes: Any) -> None:
        """Change the search box, and drop the population if the box widens beyond it."""
        state = self.state
        if (
            not np.array_equal(changes.get("ends", state.box.ends), state.box.ends)
            and state.n_evals
        ):
            own = state.halted_by == self.strategy.stop_reason
            state.change(known=state.known[:0], halted_by=None if own else state.halted_by)
        super().change_box(**changes)

    def _values(self, points: Observations, assessed: Evaluations | None = None) -> Evaluations:
        values = self.state.goals.assess(points) if assessed is None else assessed
        return for_population(self.state, points, values)

    def _prepare_restart(self, history: History | None) -> None:
        state, known = self.state, self.state.known
        if history is not None:
            known = history.restart_points()
        self._start_from(known)
        state.started = False

    def _start_from(self, known: Observations) -> None:
        """Set the points for a start: `known` and the incumbent's. The open batch joins them."""
        state, members = self.state, self.state.incumbent.members
        present = np.concatenate((known.ids, state.batch.points.ids))
        known = known.join(members[~np.isin(members.ids, present)])
        if len(known) > _MOST_KNOWN:
            known = known[np.sort(state.goals.assess(known).order()[:_MOST_KNOWN])]
        state.known = known

    def update(self, values: Evaluations | None) -> None:
        self._guarded(self._update, values)

    def _start(self) -> None:
        state = self.state
        points = state.known.join(state.batch.points)
        if len(points):
            self.strategy.start(self.task.domain.from_rows(points.x), self._values(points))
        self._close_batch(points)

    def _update(self, values: Evaluations | None) -> None:
        state, points = self.state, self.state.batch.points
        if not state.started:
            self._start()
            return
        self._untried = False
        x = self.task.domain.from_rows(points.x)
        self.strategy.update(x, self._values(points, values))
        self._close_batch(points)

    def _close_batch(self, known: Observations) -> None:
        state = self.state
        halted_by = state.halted_by or self.strategy.stop_reason
        state.change(batch=self.no_batch, known=known, started=True, halted_by=halted_by)

    def look_ahead(self, *, after_update: bool = False) -> None:
        if after_update:
            self._review()
        if not len(self.state.batch.told) and not self.state.stop_reason:
            self._guarded(self._propose)

    def _propose(self) -> None:
        state = self.state
        if not state.started:
            self._start()
        for _ in range(_MOST_EMPTY_PROPOSALS):
            if state.halted_by:
                return
            rows = self._checked_rows(self.strategy.propose())
            points = state.goals.unobserved(state.n_asked, rows)
            if len(rows):
                state.batch = OpenBatch.of(points)
                return
            self.strategy.update(self.task.domain.from_rows(rows), state.goals.assess(points))
            state.halted_by = self.strategy.stop_reason
        state.halted_by = state.halted_by or "stalled"

    def supply(self, most: int | None) -> None:
        self.look_ahead()

    def _add(self, points: Observations, inside: Bools, *, leads: bool) -> None:
        """Added results can only be start points, so a strategy restarts if they beat its own."""
        state = self.state
        if not inside.any():
            return
        self.changed = True
        self._start_from(state.known.join(points[inside]))
        if state.started and (leads or not state.n_asked):
            batch = state.batch if state.batch.n_handed_out else self.no_batch
            self._lost = INTERRUPTED
            state.change(batch=batch, started=False)
            self._renew()

    def put_first(self, rows: Floats) -> None:
        state = self.state
        unused = state.started and not state.batch.n_handed_out
        state.batch = state.with_waiting(
            rows if unused else np.concatenate((rows, state.batch.waiting))
        )
        self.changed = True
        if state.started:
            self.restart()
