"""The driver of a strategy for a random simulator."""

import numpy as np

from cea_interop.core.run_state import OpenBatch, RunState
from cea_interop.core.strategy import RepeatingStrategy
from cea_interop.goals.confirmation import Confirmation, confirmation_runs, with_confirmation
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.observations import Observations
from cea_interop.goals.recommendation import Recommendation, are_at
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.seeds import FRESH
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.running.drivers import search_box_policy
from cea_interop.running.drivers.archive_driver import ArchiveDriver
from cea_interop.storage.checkpoint import Checkpoint


class RepeatingDriver(ArchiveDriver):
    """Drives a `RepeatingStrategy`: it gives each run a seed, and follows the recommendation.

    It also tells the strategy when the run will end, so that there is room to confirm.
    """

    strategy: RepeatingStrategy

    def __init__(self, state: RunState, saved: Checkpoint | None) -> None:
        super().__init__(state, saved)
        self._followed: Recommendation | None = None  # saves a search of the archive

    @property
    def _incumbent(self) -> RecommendedDesign:
        incumbent = self.state.incumbent
        assert isinstance(incumbent, RecommendedDesign)
        return incumbent

    def _update_plan(self) -> None:
        """Tell the strategy, before it proposes, when the run ends and what fresh runs show."""
        incumbent, self.task.budget = self._incumbent, self._expected_end()
        is_current = incumbent.confirmation is not None and incumbent.upcoming is None
        self.task.estimate = incumbent.estimate if is_current else None

    def _expected_end(self) -> int:
        """The number of evaluations at which the budget, `patience` or the clock ends the run."""
        state, confirmation = self.state, self._incumbent.latest_confirmation
        end = min(state.planned_end, state.confirm_by or state.budget)
        if (limit := self.time_limit) is None:
            return end
        # Runs that confirm are often quicker, which must not send the search off again.
        if confirmation is not None and limit.began_before(confirmation.first_id):
            fitting = state.n_evals + confirmation_runs(state.n_evals)
        else:
            fitting = limit.expected_evaluations(state.n_evals, state.n_asked)
        return min(end, max(fitting, state.n_asked + 1))

    def _first_proposal(self) -> Floats:
        self._update_plan()
        return super()._first_proposal()

    def _renew(self, *, first: bool = False) -> None:
        """A new strategy takes over a confirmation, for which too few runs are left to search."""
        super()._renew(first=first)
        state, confirmation = self.state, self._incumbent.latest_confirmation
        left = state.planned_end - state.n_asked
        if confirmation is None or left > confirmation_runs(state.planned_end):
            return
        prior = confirmation.prior
        if prior is None:
            prior = np.repeat([[0.0], [np.inf]], state.goals.n_columns, axis=1)
        x = self.task.domain.from_rows(confirmation.x[None])[0]
        self.strategy.recommendation = Recommendation(x, prior[0], prior[1], final=True)

    def recommend(self) -> None:
        """Let a new strategy learn the archive now, so that the result is not the luckiest run."""
        self._guarded(self._learn_told, None)

    def _learn_told(self, values: Evaluations | None) -> None:
        super()._learn_told(values)
        self._follow(searching=False)

    def _add(self, points: Observations, inside: Bools, *, leads: bool) -> None:
        super()._add(points, inside, leads=leads)
        self._guarded(self._ensure_started)
        self._follow(searching=False)

    def put_first(self, rows: Floats) -> None:
        state, self.changed = self.state, True
        waiting = state.batch.points[state.batch.n_handed_out :]
        streams = np.concatenate((np.full(len(rows), FRESH), state.streams(waiting)))
        state.batch = state.with_waiting(np.concatenate((rows, waiting.x)), streams)
        self._note_pending()

    def supply(self, most: int | None) -> None:
        self._review_target()
        super().supply(most)

    def _review_target(self) -> None:
        """Confirm a design that promises to reach the target, and search on if it does not."""
        state, incumbent = self.state, self._incumbent
        if state.target is None or incumbent.leader is None:
            return
        target = state.goals.minimized_target(state.target)
        if state.confirm_by is not None:
            if state.n_asked >= state.confirm_by:
                state.confirm_by, self.changed = None, True
        elif incumbent.latest_confirmation is None and incumbent.promises(target):
            state.confirm_by, self.changed = with_confirmation(state.n_asked), True

    def _next_batch(self, count: int | None) -> OpenBatch:
        state, batch = self.state, self.state.batch
        self._update_plan()
        waiting = batch.points[batch.n_handed_out :]
        if count is None and self.time_limit is not None:  # a long batch would outlast the clock
            count = 1
        left = state.planned_end - state.n_asked - len(waiting)
        if left <= 0:
            return batch
        points, streams = self.strategy.propose_runs(count and min(count, left))
        rows = self._checked_rows(points)
        self._follow(searching=True)
        recommended, confirmation = (
            self.strategy.recommendation,
            self._incumbent.latest_confirmation,
        )
        if recommended is not None and confirmation is not None:
            fresh = (points == recommended.x).all(axis=1)
            rows[fresh], streams = confirmation.x, np.where(fresh, FRESH, streams)
        rows = np.concatenate((waiting.x, rows[:left]))
        return state.with_waiting(rows, np.concatenate((state.streams(waiting), streams[:left])))

    def _follow(self, *, searching: bool) -> None:
        """Give the incumbent the strategy's recommendation.

        A confirmation only gives way to one that is not final when the strategy is `searching`
        again, so that an added result or a new strategy leaves it standing.
        """
        state, old, recommended = self.state, self._incumbent, self.strategy.recommendation
        confirmation, new = old.latest_confirmation, old
        if recommended is not None and recommended.final:
            if searching and not (confirmation and self._is_at(recommended, confirmation.x[None])):
                new = old.confirming(self._confirmation_of(recommended))
        elif confirmation is None or searching:
            new = old if confirmation is None else old.reopened()
            if recommended is not None and (recommended is not self._followed or new is not old):
                new = self._with_recommendation(new, recommended)
        if new is not old:
            gains = new.gains_on(old)
            state.change(incumbent=new, last_gain=state.n_asked if gains else state.last_gain)

    def _is_at(self, recommended: Recommendation, row: Floats) -> bool:
        domain = self.task.domain
        return bool(are_at(domain.from_rows(row), recommended.x, domain.width)[0])

    def _confirmation_of(self, recommended: Recommendation) -> Confirmation:
        state, end = self.state, self.task.budget
        first_id = state.n_asked + len(state.batch.waiting)
        return Confirmation(
            self._checked_rows(recommended.x[None])[0],
            first_id,
            n_planned=min(end - first_id, confirmation_runs(end)),
            prior=np.array([recommended.mean, recommended.stderr]),
        )

    def _with_recommendation(
        self, incumbent: RecommendedDesign, recommended: Recommendation
    ) -> RecommendedDesign:
        """The incumbent at the recommended design, or unchanged until a run of it has succeeded."""
        archive, goals = self._archive, self.state.goals
        rows = np.flatnonzero(are_at(archive.x, recommended.x, self.task.domain.width))
        rows = rows[archive.inside[rows] & ~archive.values.failed[rows]][:1]
        if not len(rows) or self.state.feasibility_phase:
            return incumbent
        self._followed, values = recommended, archive.values.take(rows)
        x = self.task.domain.rows_at(archive.x[rows])
        run = goals.unobserved(int(archive.ids[rows[0]]), x)
        run.f, run.g, run.h = goals.minimized(values.f), values.g, values.h
        return incumbent.recommending(run, values, np.array([recommended.mean, recommended.stderr]))

    def _review(self) -> None:
        """Widen the search box where the recommendation is at its face.

        Long spells without a gain are normal under noise, and say nothing about the box.
        """
        domain, incumbent = self.task.domain, self._incumbent
        if not self.narrowed or incumbent.prediction is None or incumbent.upcoming is not None:
            return
        x = domain.from_rows(incumbent.members.x)
        sides = search_box_policy.sides_to_widen(domain, x, x[:0], self._majority, finished=False)
        if sides.any():
            self._widen(x[0], np.where(sides, search_box_policy.GROWTH, 0.0))
