"""The bookkeeping of a run: ids, the budget, observations and the incumbent."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from cea_interop.algorithms.registry import find_strategy
from cea_interop.core.result import Batch, Generation, Result, batch_of, result_of
from cea_interop.core.run_state import OpenBatch, RunState
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.goals import Goals
from cea_interop.goals.incumbent import Incumbent
from cea_interop.goals.observations import Observations, Reported
from cea_interop.goals.seeds import NO_SEED
from cea_interop.goals.trace import FrontTrace, Trace
from cea_interop.goals.values import Values, warn_of_booleans
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.running.drivers.archive_driver import ArchiveDriver
from cea_interop.running.drivers.batch_driver import BatchDriver
from cea_interop.running.drivers.repeating_driver import RepeatingDriver
from cea_interop.storage.checkpoint import Checkpoint, encode_checkpoint

Told = tuple[Observations, Evaluations]
Inform = Callable[[Generation], None] | None


class Ledger:
    """A run's state and its strategy, kept in step. `Optimizer` and `Study` are built on it.

    Each change of the state is one step, so an interrupt at any moment leaves it consistent.
    If `log` is a list, each call's results are appended to it with the goals of that time.
    """

    def __init__(self, state: RunState, saved: Checkpoint | None = None) -> None:
        self.state = state
        any_order = find_strategy(state.algorithm).capabilities.any_order
        exact = ArchiveDriver if any_order else BatchDriver
        self.driver = (RepeatingDriver if state.goals.noisy else exact)(state, saved)
        self.task = self.driver.task
        self.log: list[tuple[Goals, Observations]] | None = None
        self._warned_of_booleans = False

    def begin(self, x0: Floats, values0: Values | None) -> Observations | None:
        """Take start points. Returns them as added, if they came with their values."""
        x0 = self._within_region(x0, move=values0 is None)
        if values0 is not None:
            return self.add(x0, values0)
        if len(x0):
            self.driver.put_first(x0)
        self.driver.look_ahead()
        return None

    def _within_region(self, x0: Floats, *, move: bool) -> Floats:
        domain, met = self.task.domain, self.state.requirements.met_by(x0)
        if domain.region is None:
            return x0
        if not self.state.n_asked:
            self.driver.find_region(x0[met])
        if not move or met.all():
            return x0
        warnings.warn(
            f"start point {met.argmin()} breaks requires: a point nearby takes its place",
            stacklevel=5,
        )
        return np.where(met[:, None], x0, domain.to_rows(domain.from_rows(x0)))

    def checkpoint(self, log: dict[str, Any] | None, *, with_archive: bool) -> bytes:
        """The run as the content of a checkpoint file. `log` is the state of its run log."""
        strategy = self.driver.strategy if self.driver.intact else None
        archive = getattr(self.task, "archive", None) if with_archive else None
        return encode_checkpoint(self.state, log, strategy, archive)

    def ask(self, most: int | None) -> Batch:
        """Hand out up to `most` points, which the strategy proposes if none are waiting."""
        state = self.state
        if state.requirements.widths:
            state.requirements.check_complete()
        self.driver.supply(most)
        return self.hand_out(0 if state.stop_reason else most)

    def hand_out(self, most: int | None) -> Batch:
        """Hand out up to `most` rows that wait in the open batch, as far as the budget allows."""
        state, batch = self.state, self.state.batch
        start = batch.n_handed_out
        count = min(len(batch.told) - start, max(state.budget - state.n_asked, 0))
        count = count if most is None or count < most else most
        rows = slice(start, start + count)
        batch = OpenBatch(batch.points, batch.told, rows.stop, batch.n_told, batch.n_observed)
        state.change(batch=batch, n_asked=state.n_asked + count)
        return batch_of(batch.points, rows)

    def pending(self) -> Batch:
        """The points that are handed out and not yet told."""
        batch = self.state.batch
        rows = np.flatnonzero(~batch.told[: batch.n_handed_out])
        return batch_of(batch.points, rows)

    def learn(self, x: Floats, reported: Reported) -> None:
        """Let the goals learn widths and names from results. Raises MisfitError if they misfit."""
        goals = self.state.goals.learn(x, reported)
        if isinstance(reported, Values) and reported.booleans and not self._warned_of_booleans:
            self._warned_of_booleans = True
            warn_of_booleans()
        if goals is not self.state.goals:
            self.driver.change_goals(goals)

    def take_in(self, ids: Ints, reported: Reported) -> Told | None:
        """Record the results of pending ids, or raise ValueError and change nothing.

        Returns them in the order of their ids. The arrays of `reported` may be kept.
        """
        state, batch, count = self.state, self.state.batch, len(ids)
        if not count:
            return None
        whole = (
            count == len(batch.told) == batch.n_handed_out
            and not batch.n_told
            and ids.tobytes() == batch.points.ids.tobytes()
        )
        rows = None if whole else self._pending_rows(ids)
        x = batch.points.x if rows is None else batch.points.x[rows]
        self.learn(x, reported)
        if rows is None:
            new = state.goals.observations(batch.points.ids, x, reported)
            new.seeds = batch.points.seeds
            return self._record(new, new, ~batch.told)
        return self._take_rows(rows, state.goals.observations(ids, x, reported))

    def take_observed(self, observations: Observations) -> Told | None:
        """As `take_in`, for results that the goals have judged already."""
        if not len(observations):
            return None
        return self._take_rows(self._pending_rows(observations.ids), observations)

    def _take_rows(self, rows: Ints, new: Observations) -> Told:
        points, told = self.state.batch.points, self.state.batch.told.copy()
        points[rows], told[rows] = new, True
        return self._record(points[np.sort(rows)], points, told)

    def _record(self, new: Observations, points: Observations, told: Bools) -> Told:
        """Count the `new` results. `points` and `told` are the open batch with them."""
        state, batch, count = self.state, self.state.batch, len(new.ids)
        values = state.goals.assess(new)
        any_failed = values.f.item(values.f.argmax()) == math.inf
        state.change(
            batch=OpenBatch(
                points, told, batch.n_handed_out, batch.n_told + count, batch.n_observed
            ),
            n_evals=state.n_evals + count,
            n_failed=state.n_failed + (int(values.failed.sum()) if any_failed else 0),
            **self._incumbent_changes(new, values),
        )
        if self.log is not None:
            self.log.append((state.goals, new))
        return new, values

    def _pending_rows(self, ids: Ints) -> Ints:
        batch = self.state.batch
        out = batch.points.ids[: batch.n_handed_out]
        rows, seen = out.searchsorted(ids), set()
        for candidate, row in zip(ids.tolist(), rows.tolist(), strict=True):
            if not 0 <= candidate < self.state.n_asked:
                raise ValueError(f"unknown id {candidate}: ask has not handed it out")
            if row == len(out) or out[row] != candidate or batch.told[row]:
                raise ValueError(f"id {candidate} has been told already")
            if candidate in seen:
                raise ValueError(f"id {candidate} is repeated in this call")
            seen.add(candidate)
        return rows

    def _incumbent_changes(
        self, observations: Observations, values: Evaluations | None = None
    ) -> dict[str, Any]:
        """The fields of the state that change when the incumbent takes these observations."""
        state = self.state
        incumbent = state.incumbent_with(observations, values)
        if incumbent is state.incumbent:
            return {}
        changes: dict[str, Any] = {"incumbent": incumbent}
        old, new = state.incumbent.leader, incumbent.leader
        if old and new and old.x.tobytes() == new.x.tobytes() and old.ids[0] != new.ids[0]:
            self.driver.look_for_noise(np.vstack((old.x, new.x)), old.join(new).values)
        if incumbent.gains_on(state.incumbent):
            changes["last_gain"] = max(state.last_gain, self._time_of_gain(observations, incumbent))
        if state.meets_target(incumbent):
            changes["halted_by"] = "target"
        return changes

    def _time_of_gain(self, observations: Observations, incumbent: Incumbent) -> int:
        """How many points had gone out with the one that brought a gain."""
        state = self.state
        if observations.ids.item(0) < 0:  # added results
            return state.n_asked
        if not self.driver.asynchronous:  # the order of a batch's results must not matter
            return int(state.batch.points.ids.item(-1)) + 1
        return int(np.intersect1d(incumbent.members.ids, observations.ids).max(initial=-1)) + 1

    def add(self, x: Floats, reported: Reported, seeds: Ints | None = None) -> Observations:
        """Record results from elsewhere. Returns them with their ids."""
        state = self.state
        state.requirements.check_complete()
        self.learn(x, reported)
        n_added, inside = state.n_added + len(x), state.requirements.met_by(x)
        points = state.goals.observations(state.next_added_ids(len(x)), x, reported)
        if state.goals.seeded:
            points.seeds = np.full(len(x), NO_SEED) if seeds is None else seeds
        members, leader = state.incumbent.members, state.incumbent.leader
        if isinstance(self.driver, BatchDriver):  # it has no archive to compare with
            known = leader.join(points) if leader else points
            self.driver.look_for_noise(known.x, known.values)
        state.change(n_added=n_added, **self._incumbent_changes(points[inside]))
        self.driver.changed = True
        self.driver.add(points, inside, leads=state.incumbent.members is not members)
        return points

    def advance(self, told: Told | None = None, inform: Inform = None) -> None:
        """Update the strategy if that is due. `inform` gets what observers have not seen.

        `told` is what has just been taken in.
        """
        state, batch, driver = self.state, self.state.batch, self.driver
        unseen = None
        if state.requirements.widths and not state.requirements.complete:
            return  # the update waits for a process that has the functions of `requires`
        if driver.asynchronous:
            unseen = told[0] if told else None
        elif batch.complete:
            unseen = batch.points[batch.n_observed :] if inform else None
            driver.update(told[1] if told and len(told[0]) == len(batch) else None)
        elif inform and state.done:
            unseen = batch.points[batch.n_observed : batch.n_handed_out]
            batch.n_observed, driver.changed = batch.n_handed_out, driver.changed or bool(unseen)
        generation = self._generation(unseen) if inform and unseen else None
        driver.look_ahead(after_update=state.batch is not batch)
        if inform and generation:
            inform(generation)

    def _generation(self, points: Observations) -> Generation:
        state, strategy = self.state, self.driver.strategy
        updated = state.started and (state.n_evals > state.batch.n_told)
        population = strategy.population() if self.driver.intact else None
        statistics = strategy.statistics() if updated and self.driver.intact else {}
        if state.goals.noisy:  # no single run tells an observer where the search stands
            statistics = {**statistics, "result": self.result()}
        return Generation(
            **{name: getattr(points, name).copy() for name in ("ids", "x", "f", "g", "h")},
            violation=state.goals.assess(points).violation,
            n_evals=state.n_evals,
            population=None if population is None else self.task.domain.to_rows(population),
            statistics=statistics,
        )

    def halt(self, reason: str) -> None:
        """Hand out no more points, unless the run has ended for another reason already."""
        self.state.halted_by, self.driver.changed = self.state.halted_by or reason, True

    def extend(self, evaluations: int) -> None:
        """Add to the budget, and let a run that has ended go on."""
        state, driver = self.state, self.driver
        if driver.strategy.stop_reason or state.halted_by == "stalled":
            driver.restart()
        target = None if state.halted_by == "target" else state.target
        state.change(budget=state.budget + evaluations, target=target, halted_by=None)
        if state.stop_reason == "patience":
            state.last_gain = state.n_asked
        driver.changed = True
        driver.look_ahead()

    def extend_trace(self, trace: Trace) -> None:
        """Add what `trace` lacks of the open batch, leaving out the points that are pending."""
        state, batch = self.state, self.state.batch
        if missing := state.n_evals - trace.n_evals:
            points = batch.points if batch.complete else batch.points[batch.told]
            self.add_to_trace(trace, points[max(len(points) - missing, 0) :])

    def add_to_trace(self, trace: Trace, points: Observations) -> None:
        goals = self.state.goals
        trace.add(points.x, goals.minimized(points.f), goals.assess(points).violation)
        if isinstance(trace, FrontTrace):
            trace.thin(self.state.incumbent.values.f)

    def result(self) -> Result:
        return result_of(self.state)


def checked_ids(ids: Any) -> Ints:
    """The ids that a user gave, as an array (n,). Raises ValueError for anything else."""
    if type(ids) is np.ndarray and ids.ndim == 1 and ids.dtype == np.int64:
        return ids
    given = np.atleast_1d(ids)
    whole = given.dtype.kind in "iu" or (
        given.dtype.kind == "f" and np.all((given == np.rint(given)) & (np.abs(given) < 2**53))
    )
    if given.ndim != 1 or not whole:
        raise ValueError(f"ids must be a list of the whole numbers that ask gave, got {ids!r:.80}")
    return given.astype(np.int64, copy=False)
