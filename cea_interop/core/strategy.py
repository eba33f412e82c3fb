"""What an algorithm implements, and all that it is told."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.core.archive import Archive
from cea_interop.core.options import Options
from cea_interop.goals.estimates import MeanEstimate
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.recommendation import Recommendation
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.domain import Domain


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a strategy can do beyond whole batches of one exact objective.

    Attributes:
        several_objectives: It can trade off several objectives.
        repeats: For a noisy task it is a `RepeatingStrategy`, which may ask for a point again.
        any_order: It is an `ArchiveStrategy`, so it takes results in any order and from anywhere.
        narrows_box: It gains from a first search box about the start, where bounds are far apart.
        tightens_equalities: It can meet equalities far more closely than their default tolerance.
        leaves_box: It proposes valid points beyond the search box, and goes on when that changes.
    """

    several_objectives: bool = False
    repeats: bool = False
    any_order: bool = False
    narrows_box: bool = False
    tightens_equalities: bool = False
    leaves_box: bool = False


@dataclass
class Task(PlainData):
    """A problem as a strategy sees it: always minimised, and in a finite box.

    Attributes:
        domain: The box of the free variables, as a `Domain`.
        n_ineq: The number of inequalities.
        n_eq: The number of equalities.
        eq_tol: How closely an equality must be 0 to hold.
        budget: The most evaluations. It is always current, and may change during a run.
        n_evals: The evaluations so far.
    """

    domain: Domain
    n_ineq: int
    n_eq: int
    eq_tol: float
    budget: int
    n_evals: int = 0
    # The rest is internal. Only an `ArchiveStrategy` has an archive.
    n_obj: int = 1
    is_fit: bool = False  # f is a sum of squares, and the archive has residuals
    noisy: bool = False  # a point's values vary between runs
    seeded: bool = False  # runs may share their random numbers
    estimate: MeanEstimate | None = None  # what fresh runs have shown of the final recommendation
    archive: Archive = field(init=False, repr=False, compare=False)

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return self.n_evals / self.budget


class Strategy(PlainData, ABC):
    """The base class of an algorithm, which proposes points and learns from their values.

    The library calls `start` at most once, then `propose` and `update` in turn. It clips and rounds
    the proposed points, and keeps back those beyond the budget, so `update` always gets a whole
    batch. A strategy always minimises, and never calls the function.

    Args:
        task: The problem, as a `Task`.
        options: An instance of `options_type`.
        rng: The only source of random numbers, so that a seed fixes the run.

    Each argument is also an attribute.

    Attributes:
        name: The name under which `register` offers the class.
        options_type: The class's subclass of `Options`. By default it has no options.
        state_version: A saved state is dropped when this number or a method of the class has
            changed. Raise it if only a function outside the class has.
        stop_reason: Setting it, such as to "converged", ends the run.
    """

    name: ClassVar[str]
    options_type: ClassVar[type[Options]] = Options
    capabilities: ClassVar[Capabilities] = Capabilities()
    state_version: ClassVar[int] = 1  # raising it drops saved states, as a change of code does
    stop_reason: str | None = None

    def __init__(self, task: Task, options: Any, rng: np.random.Generator) -> None:
        self.task = task
        self.options = options
        self.rng = rng

    def start(self, x: Floats, values: Evaluations) -> None:
        """Take in points that are evaluated already: the user's, or recorded ones at a restart.

        Args:
            x: Any number of points (n, dimension).
            values: Their values.
        """

    @abstractmethod
    def propose(self) -> Floats:
        """Propose the next batch.

        Returns:
            Points (n, dimension) without NaN. Their number may change from call to call, or be 0.
        """

    @abstractmethod
    def update(self, x: Floats, values: Evaluations) -> None:
        """Learn from the last proposal. Both arguments may be kept or changed.

        Args:
            x: The points (n, dimension) as they were evaluated, after clipping and rounding.
            values: Their values.
        """

    def population(self) -> Floats | None:
        """The current population (n, dimension) for observers, or None if there is none."""
        return None

    def statistics(self) -> dict[str, Any]:
        """Figures for observers, as of the last `start` or `update`."""
        return {}


class ArchiveStrategy(Strategy):
    """A strategy that works from `task.archive`, and so needs no complete batch. It is internal.

    The ledger calls `learn` and `propose_more` in any order. A new one may be given a whole run's
    results at once.
    """

    capabilities = Capabilities(any_order=True)

    @classmethod
    def for_task(cls, task: Task) -> type[Strategy]:
        """The class that does this strategy's work on a task of that kind."""
        return cls

    @property
    def batch_size(self) -> int | None:
        """How many points can be evaluated at once, if that is known."""
        return getattr(self.options, "batch_size", None)

    @abstractmethod
    def learn(self, x: Floats, values: Evaluations) -> None:
        """Take any results inside the space, proposed or not. They are in the archive already."""

    @abstractmethod
    def propose_more(self, count: int | None) -> Floats:
        """Claim `count` new points from the archive, or for None one or more, and return them.

        There are fewer only if the space has no more.
        """

    def box_changed(self) -> None:
        """Go on in another search box. Only a strategy that `leaves_box` is asked to."""

    def propose(self) -> Floats:
        return self.propose_more(self.batch_size)

    def update(self, x: Floats, values: Evaluations) -> None:
        self.learn(x, values)


class RepeatingStrategy(ArchiveStrategy):
    """A strategy for a noisy task, whose `budget` is when the run is expected to end.

    Its `recommendation` becomes the result once a run of that point has succeeded. From the call
    of `propose_runs` that leaves it `final`, the runs of that point confirm it. A new strategy may
    be given a final one, whose confirmation it is to complete.
    """

    recommendation: Recommendation | None = None

    @abstractmethod
    def propose_runs(self, count: int | None) -> tuple[Floats, Ints]:
        """Return `count` snapped points, or for None one or more, and the stream of each.

        Points may repeat. A stream is `FRESH`, or in a seeded task a number from 0 on.
        """

    def propose_more(self, count: int | None) -> Floats:
        return self.propose_runs(count)[0]
