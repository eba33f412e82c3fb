"""The strategy driver: it runs a strategy, adapts its search box and restarts it if need be."""

import dataclasses
import math
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from cea_interop.algorithms.registry import find_strategy
from cea_interop.algorithms.single_point import stand_in_for
from cea_interop.core.run_state import OpenBatch, RunState
from cea_interop.core.strategy import ArchiveStrategy, Strategy, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.goals import Goals
from cea_interop.goals.observations import Observations
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Bools, Floats, Ints, sum_of_squares
from cea_interop.running.drivers import search_box_policy
from cea_interop.running.drivers.time_limit import TimeLimit
from cea_interop.running.drivers.unstated_noise import noise_notice
from cea_interop.space.domain import Domain
from cea_interop.space.region import EmptyRegionError
from cea_interop.storage.checkpoint import Checkpoint

INTERRUPTED = "an interrupt has left its state incomplete"
_SEARCHES_FOR_REGION = 13  # each in a box ten times as wide


class RestartWarning(UserWarning):
    """The algorithm's state is dropped, and it starts again from the recorded points."""


class History(Protocol):
    """What a study has recorded beyond its checkpoint."""

    def restart_points(self) -> Observations:
        """The best points, and a sample of the others."""

    def archived(self, count: int) -> tuple[Observations, Bools]:
        """The last `count` points that entered the archive, oldest first, and which are stale.

        They come without their series.
        """

    def observations(self, ids: Ints) -> Observations:
        """These candidates with all their outputs, in this order."""

    def note_archived(self, ids: Ints) -> None:
        """Store that these candidates have entered the archive."""


class StrategyDriver(ABC):
    """Gives results to a strategy, and puts its proposals into the state's open batch.

    Attributes:
        changed: More has happened than the handing out and telling of points, so a study must
            store a new checkpoint.
        strict: An error of the strategy is raised, and does not restart it.
        narrowed: The search box is smaller than the space.
        time_limit: That of the call which drives the run, if it has one.
    """

    asynchronous = False
    time_limit: TimeLimit | None = None
    reviews = 4  # of the search box, while the number of evaluations doubles

    def __init__(self, state: RunState, saved: Checkpoint | None) -> None:
        self.state, self.task = state, self._new_task(state, saved)
        self.history: History | None = None
        self.changed = self.strict = False
        self.narrowed = bool((self.task.domain.ends != self.task.domain.extremes).any())
        self.no_batch = OpenBatch.of(state.known[:0])
        self.strategy = self._new_strategy()
        restored = saved.strategy(self.strategy) if saved else None
        self.strategy = restored or self.strategy
        self._untried = restored is None  # so another start would fail in the same way
        self._lost: str | None = None  # why the strategy's state cannot be trusted
        if saved and not restored:
            stored = saved.state_version is not None
            self._lost = "this release cannot continue the saved state" if stored else INTERRUPTED

    def _new_task(self, state: RunState, saved: Checkpoint | None) -> Task:
        goals, domain = state.goals, Domain(state.space, state.box, state.requirements)
        eq_tol = state.tight_tolerance.working(goals)
        counts = state.budget, state.n_evals, goals.n_obj
        kinds = goals.is_fit, goals.noisy, goals.seeded
        return Task(domain, goals.n_ineq, goals.n_eq, eq_tol, *counts, *kinds)

    def _new_strategy(self, *, first: bool = False) -> Strategy:
        """A strategy with random numbers of its own, or with those of the run's `first` one."""
        state, kind = self.state, find_strategy(self.state.algorithm)
        options = kind.options_type.parse(state.options)
        seed = [state.seed, state.n_asked] if state.n_asked and not first else state.seed
        if not self.task.domain.dimension:
            kind = stand_in_for(kind, noisy=self.task.noisy)
        elif issubclass(kind, ArchiveStrategy):
            kind = kind.for_task(self.task)
        return kind(self.task, options, np.random.default_rng(seed))

    @property
    def intact(self) -> bool:
        """Whether the strategy's state can be trusted."""
        return self._lost is None

    def recover(self) -> None:
        """Start the strategy again if its state is lost, and say so."""
        if (cause := self._lost) is not None:
            self.restart()
            warnings.warn(
                f"{self.state.algorithm!r}: {cause}. It starts the algorithm again from the "
                "recorded points, and no result is lost",
                RestartWarning,
                stacklevel=2,
            )

    def restart(self, *, from_history: bool = True) -> None:
        """Replace the strategy by a new one, which starts from the recorded points."""
        self.changed = True
        self._fit_task()
        self._prepare_restart(self.history if from_history else None)
        self._renew()

    def _renew(self, *, first: bool = False) -> None:
        self.strategy, self._untried, self._lost = self._new_strategy(first=first), True, None

    def _fit_task(self) -> None:
        """Bring the task in line with the state's goals and tolerance."""
        state, task, goals = self.state, self.task, self.state.goals
        task.n_ineq, task.n_eq = goals.n_ineq, goals.n_eq
        task.eq_tol = state.tight_tolerance.working(goals)
        self.no_batch = OpenBatch.of(state.known[:0])

    def change_goals(self, goals: Goals) -> None:
        """Go on under goals that have learnt from a result. Other columns need a new strategy.

        Within the first batch, the run goes on as if the widths had been stated.
        """
        state, new, self.changed = self.state, self.state.carried_over(goals), True
        if goals.has_columns_of(state.goals):
            state.change(**vars(new))
            self.no_batch = OpenBatch.of(state.known[:0])
            return
        is_first = self.intact and state.n_evals == state.batch.n_told and not state.n_added
        self._lost = INTERRUPTED
        self._change_columns(new)
        self._fit_task()
        if is_first and self._repeats_first_proposal():
            self._lost = None
            return
        self.restart(from_history=False)
        if is_first:
            self._renew(first=True)

    def _change_columns(self, new: RunState) -> None:
        self.state.change(**vars(new))

    def _repeats_first_proposal(self) -> bool:
        """Whether a new strategy proposes the open batch again, and so can take its results."""
        state = self.state
        if not state.started or self.asynchronous:
            return False
        self.task.n_evals = 0
        self.strategy = self._new_strategy(first=True)
        return np.array_equal(self._checked_rows(self._first_proposal()), state.batch.points.x)

    def _first_proposal(self) -> Floats:
        return self.strategy.propose()

    def change_box(self, **changes: Any) -> None:
        """Change the search box. If its ends move, the strategy starts again."""
        domain, lost, self._lost = self.task.domain, self._lost, INTERRUPTED
        self.state.box = dataclasses.replace(self.state.box, **changes)
        domain.set_box(self.state.box)
        self.narrowed, self._lost = bool((domain.ends != domain.extremes).any()), lost
        if "ends" in changes:
            self._follow_box()

    def _follow_box(self) -> None:
        self.restart(from_history=False)

    def _widen(self, x: Floats, widths: Floats) -> None:
        state = self.state
        state.adapted_at = state.n_evals
        self.change_box(ends=search_box_policy.widened(self.task.domain, state.box.ends, x, widths))

    def find_region(self, starts: Floats) -> None:
        """Widen the box until it has a point that meets `requires`, or raise ValueError."""
        domain = self.task.domain
        self.change_box(starts=starts[:1])
        for left in reversed(range(_SEARCHES_FOR_REGION)):
            try:
                if domain.region is None or len(domain.region.anchors):
                    return
            except EmptyRegionError:
                if not (left and self.narrowed):
                    raise
                self._widen(domain.first, np.full((2, domain.dimension), search_box_policy.GROWTH))

    def _review(self) -> None:
        """Adapt the search to its results: ever more seldom, unless the box may be in the way."""
        state, domain, leader = self.state, self.task.domain, self.state.incumbent.leader
        since = state.n_evals - state.reviewed_at
        if leader is None or (since <= state.n_evals // self.reviews and not self.narrowed):
            return
        self.changed, n = True, domain.dimension
        stagnation = (state.n_evals - max(state.last_gain, state.adapted_at)) / (n + 1)
        x, recent = domain.from_rows(leader.x)[0], self._recent(max(since, 1))
        if self.narrowed:
            finished = search_box_policy.is_finished_with_box(
                stagnation, n, state.adapted_at, self.batch_size
            )
            sides = search_box_policy.sides_to_widen(
                domain,
                domain.from_rows(state.incumbent.members.x),
                recent[0],
                self._majority,
                finished=finished,
            )
            if sides.any():
                self._widen(x, np.where(sides, search_box_policy.GROWTH, 0.0))
        self._review_tolerance(stagnation)
        allowed, trial = search_box_policy.bounds_to_allow(
            domain, x, state.incumbent, recent, self._majority, stagnation
        )
        if allowed.any():
            exact = state.box.exact.copy()
            exact[:, domain.columns] |= allowed
            self.change_box(exact=exact)
            if trial is not None:
                self._try_next(domain.snap(trial[None]))
        state.reviewed_at = state.n_evals

    def _review_tolerance(self, stagnation: float) -> None:  # noqa: B027
        """Adapt the tolerance of equalities, if the strategy has one of its own."""

    def add(self, points: Observations, inside: Bools, *, leads: bool) -> None:
        """Take results from elsewhere. `leads` says that they have changed the incumbent."""
        self._add(points, inside, leads=leads)
        self.look_ahead(after_update=self.narrowed and not self.state.batch.n_handed_out)

    def look_for_noise(self, x: Floats, values: Values) -> None:
        """Say once in a run if two of these results of an exact problem differ at one point."""
        state = self.state
        if state.goals.noisy or state.noise_notice:
            return
        if notice := noise_notice(state.goals, x, values):
            state.noise_notice, self.changed = notice, True
            warnings.warn(notice, stacklevel=2)

    def _guarded(self, step: Callable[..., None], *arguments: object) -> None:
        """Call `step`. The strategy's state counts as lost until that has returned."""
        self.changed = True
        self.task.n_evals, self.task.budget = self.state.n_evals, self.state.budget
        while True:
            if self._lost:
                self.recover()
            self._lost = INTERRUPTED
            try:
                step(*arguments)
            except Exception as error:
                self._lost = f"it raised {_described(error)}"
                if self._untried or self.strict:
                    raise
            else:
                self._lost = None
                return

    def _checked_rows(self, proposal: Floats) -> Floats:
        domain = self.task.domain
        if proposal.shape[1:] != (domain.dimension,) or math.isnan(sum_of_squares(proposal)):
            raise RuntimeError(
                f"{self.state.algorithm!r} must propose shape (n, {domain.dimension}) without "
                f"NaN, got {proposal!r:.200}"
            )
        if self.strategy.capabilities.leaves_box:
            return domain.rows_at(proposal.copy())
        return domain.to_rows(proposal)

    @property
    @abstractmethod
    def batch_size(self) -> int:
        """About how many points are evaluated before the strategy can respond."""

    @abstractmethod
    def _recent(self, count: int) -> tuple[Floats, Evaluations]:
        """About the last `count` results, as the strategy saw them."""

    @abstractmethod
    def _majority(self, flags: Bools) -> Bools:
        """Where most of a population has the flags (points, …) of the recent points."""

    @abstractmethod
    def _try_next(self, points: Floats) -> None:
        """Have these points evaluated, if the strategy can take points that are not its own."""

    @abstractmethod
    def _prepare_restart(self, history: History | None) -> None:
        """Set the state so that the next update starts a new strategy."""

    @abstractmethod
    def update(self, values: Evaluations | None) -> None:
        """Give the complete batch to the strategy. `values` are its own, if they are at hand."""

    @abstractmethod
    def look_ahead(self, *, after_update: bool = False) -> None:
        """Do what `done` depends on, after any change; and review the search after an update."""

    @abstractmethod
    def supply(self, most: int | None) -> None:
        """Fill the open batch, before `ask` hands out up to `most` points."""

    @abstractmethod
    def _add(self, points: Observations, inside: Bools, *, leads: bool) -> None:
        """Give results from elsewhere to the strategy."""

    @abstractmethod
    def put_first(self, rows: Floats) -> None:
        """Put start points into the open batch, to go out next."""


def _described(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__}: {error} "
        f"({Path(place.filename).name}, line {place.lineno}, in {place.name})"
    )
