"""A strategy's turns, and its restart when its state is lost."""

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
from cea_interop.core.run_state import Observations, OpenBatch, RunState
from cea_interop.core.strategy import Strategy, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats, Ints, sum_of_squares
from cea_interop.space.search_box import SearchBox
from cea_interop.storage.checkpoint import Checkpoint

INTERRUPTED = "an interrupt has left its state incomplete"


class RestartWarning(UserWarning):
    """The algorithm's state is dropped, and it starts again from the recorded points."""


class History(Protocol):
    """What a study has recorded beyond its checkpoint."""

    def restart_points(self) -> Observations:
        """The best points, and a sample of the others."""

    def archived(self, count: int) -> Observations:
        """The last `count` points that entered the archive, oldest first."""

    def note_archived(self, ids: Ints) -> None: ...


class StrategyDriver(ABC):
    """Gives results to a strategy, and puts its proposals into the record's open batch.

    `changed` says that more has happened than the handing out and telling of points. If `strict`,
    an error of the strategy is raised and does not restart it.
    """

    asynchronous = False
    reviews = 4  # of the frame, while the number of evaluations doubles

    def __init__(self, state: RunState, task: Task, saved: Checkpoint | None) -> None:
        self.state, self.task = state, task
        self.history: History | None = None
        self.changed = self.strict = False
        self.narrowed = bool((task.domain.ends != task.domain.extremes).any())
        self.no_batch = OpenBatch.of(state.known[:0])
        self.strategy = self._new_strategy()
        restored = saved.strategy(self.strategy) if saved else None
        self.strategy = restored or self.strategy
        self._untried = restored is None  # so another start would fail in the same way
        self._lost: str | None = None  # why the state cannot be trusted
        if saved and not restored:
            stored = saved.state_version is not None
            self._lost = "this release cannot continue the saved state" if stored else INTERRUPTED

    def _new_strategy(self) -> Strategy:
        state, kind = self.state, find_strategy(self.state.algorithm)
        options = kind.options_type.parse(state.options)
        seed = [state.seed, state.n_asked] if state.n_asked else state.seed
        kind = kind if self.task.domain.dimension else stand_in_for(kind)
        return kind(self.task, options, np.random.default_rng(seed))

    @property
    def whole(self) -> bool:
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
        self.changed = True
        self._prepare_restart(self.history if from_history else None)
        self._renew()

    def _renew(self) -> None:
        self.strategy, self._untried, self._lost = self._new_strategy(), True, None

    def change_box(self, **changes: Any) -> None:
        """Change the frame. With another box or other values, the strategy starts again."""
        state, domain, lost = self.state, self.task.domain, self._lost
        self._lost = INTERRUPTED
        self._set_box(dataclasses.replace(state.box, **changes))
        self.narrowed, self._lost = bool((domain.ends != domain.extremes).any()), lost
        if changes.keys() - {"exact", "starts"}:
            self.restart(from_history=False)

    def _set_box(self, box: SearchBox) -> None:
        vars(self.state.box).update(vars(box))
        self.task.domain.set_box(box)

    def _guarded(self, turn: Callable[..., None], *arguments: object) -> None:
        """The state counts as lost until `turn` has ended, however that is cut short."""
        self.changed = True
        self.task.n_evals, self.task.budget = self.state.n_evals, self.state.budget
        while True:
            if self._lost:
                self.recover()
            self._lost = INTERRUPTED
            try:
                turn(*arguments)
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
        return domain.to_rows(proposal)

    @property
    @abstractmethod
    def batch_size(self) -> int:
        """About how many points are evaluated before the strategy can respond."""

    @abstractmethod
    def recent(self, count: int) -> tuple[Floats, Evaluations]:
        """About the last `count` results, as the strategy saw them."""

    @abstractmethod
    def crowd(self, flags: Bools) -> Bools:
        """From flags (points, …) of the recent points: where most of a population has them."""

    @abstractmethod
    def try_next(self, points: Floats) -> None:
        """Have these points evaluated, if the strategy can take points that are not its own."""

    @abstractmethod
    def _prepare_restart(self, history: History | None) -> None:
        """Set the record so that the next turn starts a new strategy."""

    @abstractmethod
    def update(self, values: Evaluations | None) -> None:
        """Give the complete batch to the strategy. `values` are its own, if they are at hand."""

    @abstractmethod
    def look_ahead(self) -> None:
        """After any change: do what `done` depends on."""

    @abstractmethod
    def supply(self, most: int | None) -> None:
        """Before `ask` hands out up to `most` points."""

    @abstractmethod
    def add(self, points: Observations, inside: Bools, *, leads: bool) -> None:
        """Results from elsewhere. `leads`: the best point is among them."""

    @abstractmethod
    def put_first(self, rows: Floats) -> None:
        """Start points, to go out next."""


def _described(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__}: {error} "
        f"({Path(place.filename).name}, line {place.lineno}, in {place.name})"
    )
