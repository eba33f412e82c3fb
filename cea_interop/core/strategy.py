"""What an algorithm implements, and all that it is told."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cea_interop.core.domain import Domain
from cea_interop.core.evaluations import Evaluations
from cea_interop.core.options import Options
from cea_interop.core.plain_data import PlainData
from cea_interop.numerics.arrays import Floats


@dataclass
class Task(PlainData):
    """The ledger keeps `budget` and `n_evals` current. The budget may grow during a run."""

    domain: Domain
    n_ineq: int
    n_eq: int
    eq_tol: float
    budget: int
    n_evals: int = 0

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
    state_version: ClassVar[int] = 1  # raise it when the attributes change their meaning
    stop_reason: str | None = None

    def __init__(self, task: Task, options: Any, rng: np.random.Generator) -> None:
        self.task = task
        self.options = options
        self.rng = rng

    def start(self, x: Floats, values: Evaluations) -> None:
        """Take in any number of points (n, dimension) that are evaluated already."""

    @abstractmethod
    def propose(self) -> Floats:
        """The next points to evaluate, (n, dimension). There may be none."""

    @abstractmethod
    def update(self, x: Floats, values: Evaluations) -> None:
        """Learn from the last proposal. `x` holds it as evaluated. Both may be kept or changed."""

    def population(self) -> Floats | None:
        """For observers: the current population (n, dimension), where there is one."""
        return None

    def statistics(self) -> dict[str, Any]:
        """For observers: figures as of the last `start` or `update`."""
        return {}
