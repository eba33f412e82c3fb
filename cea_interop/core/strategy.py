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
    """A problem as a strategy sees it. The ledger keeps `budget` and `n_evals` current.

    The budget may change during a run. Only an `ArchiveStrategy` has an `archive`.
    If it `is_fit`, f is a sum of squares, and the archive has residuals. If it is `noisy`, a
    point's values vary between runs, and if `seeded`, runs may share their random numbers.
    `estimate` is then what fresh runs have shown of the final recommendation so far.
    """

    domain: Domain
    n_ineq: int
    n_eq: int
    eq_tol: float
    budget: int
    n_evals: int = 0
    n_obj: int = 1
    is_fit: bool = False
    noisy: bool = False
    seeded: bool = False
    estimate: MeanEstimate | None = None
    archive: Archive = field(init=False, repr=False, compare=False)

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return self.n_evals / self.budget


class Strategy(PlainData, ABC):
    """The mathematics of one algorithm. It works in `task.domain` and always minimises.

    The ledger calls `start` at most once, then `propose` and `update` in turn. It clips and rounds
    the proposed points, and keeps back those beyond the budget, so `update` always gets a whole
    batch. Setting `stop_reason` ends the run.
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
        """Take in any number of points (n, dimension) that are evaluated already."""

    @abstractmethod
    def propose(self) -> Floats:
        """Return the next points to evaluate, (n, dimension). There may be none."""

    @abstractmethod
    def update(self, x: Floats, values: Evaluations) -> None:
        """Learn from the last proposal. `x` holds it as evaluated. Both may be kept or changed."""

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
