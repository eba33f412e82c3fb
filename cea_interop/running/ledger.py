"""The bookkeeping of a run: ids, the budget and the best point."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from cea_interop.algorithms.registry import find_strategy
from cea_interop.core.result import Batch, Generation, Result
from cea_interop.core.run_state import Best, Observations, OpenBatch, RunState
from cea_interop.core.strategy import ArchiveStrategy, Task
from cea_interop.core.trace import Trace
from cea_interop.goals.evaluations import Evaluations, checked_values
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.running.drivers.archive_driver import ArchiveDriver
from cea_interop.running.drivers.batch_driver import BatchDriver
from cea_interop.running.drivers.search_box_policy import find_region, review
from cea_interop.space.domain import Domain
from cea_interop.storage.checkpoint import Checkpoint, encode_checkpoint

Told = tuple[Observations, Evaluations]
Inform = Callable[[Generation], None] | None


class Ledger:
    """A record and a strategy, kept in step. `Optimizer` and `Study` are its public faces.

    Each change of the record is one step, so an interrupt at any moment leaves it consistent.
    """

    def __init__(self, state: RunState, saved: Checkpoint | None = None) -> None:
        self.state = state
        counts = state.n_ineq, state.n_eq, state.eq_tol, state.budget, state.n_evals
        self.task = Task(Domain(state.space, state.box, state.requirements), *counts)
        archived = issubclass(find_strategy(state.algorithm), ArchiveStrategy)
        self.driver = (ArchiveDriver if archived else BatchDriver)(state, self.task, saved)

    def begin(
        self, x0: Floats, values0: tuple[Floats, Floats, Floats] | None
    ) -> Observations | None:
        """Take start points. Returns them as added, if they came with their values."""
        x0 = self._within_region(x0, move=values0 is None)
        if values0 is not None:
            return self.add(x0, *values0)
        if len(x0):
            self.driver.put_first(x0)
        self.driver.look_ahead()
        return None

    def _within_region(self, x0: Floats, *, move: bool) -> Floats:
        domain, met = self.task.domain, self.state.requirements.met_by(x0)
        if domain.region is None:
            return x0
        if not self.state.n_asked:
            find_region(self.driver, x0[met])
        if not move or met.all():
            return x0
        warnings.warn(
            f"start point {met.argmin()} breaks requires: a point nearby takes its place",
            stacklevel=5,
        )
        return np.where(met[:, None], x0, domain.to_rows(domain.from_rows(x0)))

    def checkpoint(self, log: dict[str, Any] | None, *, with_archive: bool) -> bytes:
        strategy = self.driver.strategy if self.driver.whole else None
        archived = with_archive and isinstance(self.driver, ArchiveDriver)
        return encode_checkpoint(self.state, log, strategy, self.task.archive if archived else None)

    def ask(self, most: int | None) -> Batch:
        state, driver = self.state, self.driver
        if state.requirements.widths:
            state.requirements.check_complete()
        if driver.asynchronous and most != 0:
            review(driver)
        driver.supply(most)
        return self.hand_out(0 if state.stop_reason else most)

    def hand_out(self, most: int | None) -> Batch:
        """Rows that wait in the open batch."""
        state, batch = self.state, self.state.batch
        start = batch.n_handed_out
        count = min(len(batch.told) - start, max(state.budget - state.n_asked, 0))
        count = count if most is None or count < most else most
        rows = slice(start, start + count)
        batch = OpenBatch(batch.points, batch.told, rows.stop, batch.n_told, batch.n_observed)
        state.change(batch=batch, n_asked=state.n_asked + count)
        return Batch(batch.points.ids[rows].copy(), batch.points.x[rows].copy())

    def pending(self) -> Batch:
        batch = self.state.batch
        rows = np.flatnonzero(~batch.told[: batch.n_handed_out])
        return Batch(batch.points.ids[rows], batch.points.x[rows])

    def take_in(self, ids: Any, f: Any, g: Any, h: Any, *, checked: bool = False) -> Told | None:
        """Record results, or raise and change nothing. Returns them in the order of their ids.

        `checked` values have their shapes, and may be kept.
        """
        state, batch = self.state, self.state.batch
        told_ids, points = checked_ids(ids), batch.points
        count = len(told_ids)
        whole = (
            count == len(batch.told) == batch.n_handed_out
            and not batch.n_told
            and told_ids.tobytes() == points.ids.tobytes()
        )
        rows = None if whole else self._pending_rows(told_ids)
        values = (f, g, h) if checked else checked_values(count, state.n_ineq, state.n_eq, f, g, h)
        if not count:
            return None
        if rows is None:
            new = points = Observations(points.ids, points.x, *values)
            told = ~batch.told
        else:
            points.f[rows], points.g[rows], points.h[rows] = values
            new, told = points[np.sort(rows)], batch.told.copy()
            told[rows] = True
        assessed = state.assess(new)
        any_failed = assessed.f.item(assessed.f.argmax()) == math.inf
        state.change(
            batch=OpenBatch(
                points, told, batch.n_handed_out, batch.n_told + count, batch.n_observed
            ),
            n_evals=state.n_evals + count,
            n_failed=state.n_failed + (int(assessed.failed.sum()) if any_failed else 0),
            **self._new_best(new, assessed),
        )
        return new, assessed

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

    def _new_best(self, points: Observations, values: Evaluations) -> dict[str, Any]:
        """The fields that change if the best of these points beats the record's."""
        state, values = self.state, self.state.merits(values)
        row = values.best()
        rank = (values.violation.item(row), values.f.item(row), points.ids.item(row))
        if rank[1] == math.inf or (state.best is not None and rank >= state.best.rank):
            return {}
        best = Best(points[row : row + 1], rank)
        changes: dict[str, Any] = {"best": best}
        if state.best is None or _is_gain(rank, state.best.rank):
            # In a batch, the time of a gain must not depend on the order of the results.
            in_batch = rank[2] >= 0 and not self.driver.asynchronous
            since = state.batch.points.ids.item(-1) if in_batch else rank[2]
            changes["last_gain"] = max(state.last_gain, since + 1 if since >= 0 else state.n_asked)
        if state.meets_target(best):
            changes["halted_by"] = "target"
        return changes

    def add(self, x: Floats, f: Floats, g: Floats, h: Floats) -> Observations:
        """Results from elsewhere. Returns them with their ids."""
        state = self.state
        state.requirements.check_complete()
        n_added, inside = state.n_added + len(x), state.requirements.met_by(x)
        points = Observations(state.next_added_ids(len(x)), x, f, g, h)
        valid = points[inside]
        changes = self._new_best(valid, state.assess(valid)) if len(valid) else {}
        state.change(n_added=n_added, **changes)
        self.driver.changed = True
        self.driver.add(points, inside, leads=bool(changes))
        if self.driver.narrowed and not state.batch.n_handed_out:
            review(self.driver)
        self.driver.look_ahead()
        return points

    def advance(self, told: Told | None = None, inform: Inform = None) -> None:
        """Take the strategy's turn if it is due. `inform` gets what observers have not seen.

        `told` is what has just been taken in.
        """
        state, batch, driver = self.state, self.state.batch, self.driver
        unseen = None
        if state.requirements.widths and not state.requirements.complete:
            return  # the turn waits for a process that has the functions
        if driver.asynchronous:
            unseen = told[0] if told else None
        elif batch.complete:
            unseen = batch.points[batch.n_observed :] if inform else None
            driver.update(told[1] if told and len(told[0]) == len(batch) else None)
        elif inform and state.done:
            unseen = batch.points[batch.n_observed : batch.n_handed_out]
            batch.n_observed, driver.changed = batch.n_handed_out, driver.changed or bool(unseen)
        generation = self._generation(unseen) if inform and unseen else None
        if state.batch is not batch:
            review(driver)
        driver.look_ahead()
        if inform and generation:
            inform(generation)

    def unobserved(self) -> Generation | None:
        """The results of a batch that is not complete."""
        batch, first = self.state.batch, self.state.batch.n_observed
        points = batch.points[first:][batch.told[first:]]
        return self._generation(points) if len(points) and not self.driver.asynchronous else None

    def _generation(self, points: Observations) -> Generation:
        state, strategy = self.state, self.driver.strategy
        updated = state.started and (state.n_evals > state.batch.n_told)
        population = strategy.population() if self.driver.whole else None
        return Generation(
            **{name: array.copy() for name, array in vars(points).items()},
            violation=state.assess(points).violation,
            n_evals=state.n_evals,
            population=None if population is None else self.task.domain.to_rows(population),
            statistics=strategy.statistics() if updated and self.driver.whole else {},
        )

    def halt(self, reason: str) -> None:
        self.state.halted_by, self.driver.changed = self.state.halted_by or reason, True

    def extend(self, evaluations: int) -> None:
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
        f = -points.f if self.state.maximize else points.f
        trace.add(points.x, f, self.state.assess(points).violation)

    def result(self) -> Result:
        state, best = self.state, self.state.best
        stop_reason = state.stop_reason if state.settled else None
        return Result(
            x=best.point.x[0].copy() if best else None,
            params=state.space.decode(best.point.x[0]) if best else None,
            f=float(best.point.f[0]) if best else math.nan,
            g=best.point.g[0].copy() if best else np.full(state.n_ineq, np.nan),
            h=best.point.h[0].copy() if best else np.full(state.n_eq, np.nan),
            violation=best.rank[0] if best else math.inf,
            feasible=best is not None and best.rank[0] == 0,
            n_evals=state.n_evals,
            n_failed=state.n_failed,
            stop_reason="all_failed" if stop_reason == "budget" and not best else stop_reason,
            seed=state.seed,
            eq_tol=state.eq_tol,
        )


def _is_gain(new: tuple[float, float, int], old: tuple[float, float, int]) -> bool:
    """Whether a better rank differs within six digits."""
    at = 0 if old[0] else 1
    return abs(new[at] - old[at]) > 1e-5 * abs(old[at]) or f"{new[at]:.5e}" != f"{old[at]:.5e}"


def checked_ids(ids: Any) -> Ints:
    if type(ids) is np.ndarray and ids.ndim == 1 and ids.dtype == np.int64:
        return ids
    given = np.atleast_1d(ids)
    whole = given.dtype.kind in "iu" or (
        given.dtype.kind == "f" and np.all((given == np.rint(given)) & (np.abs(given) < 2**53))
    )
    if given.ndim != 1 or not whole:
        raise ValueError(f"ids must be a list of the whole numbers that ask gave, got {ids!r:.80}")
    return given.astype(np.int64, copy=False)
