"""The strategies that replace any algorithm when every variable is fixed."""

import numpy as np

from cea_interop.core.strategy import ArchiveStrategy, RepeatingStrategy, Strategy
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.recommendation import Recommendation
from cea_interop.goals.seeds import FRESH
from cea_interop.numerics.arrays import Floats, Ints


class SinglePoint(Strategy):
    """Evaluates the only point until that succeeds."""

    def propose(self) -> Floats:
        return np.empty((1, 0))

    def update(self, x: Floats, values: Evaluations) -> None:
        if not values.failed.all():
            self.stop_reason = "exhausted"

    def start(self, x: Floats, values: Evaluations) -> None:
        self.update(x, values)


class SinglePointOnce(ArchiveStrategy):
    """Proposes the only point unless the archive has it."""

    def propose_more(self, count: int | None) -> Floats:
        return self.task.archive.claim(np.empty((1, 0)))

    def learn(self, x: Floats, values: Evaluations) -> None:
        """Ignore the result, since there is no other point to choose."""


class SinglePointRepeated(RepeatingStrategy):
    """Spends every run on the estimate of the only point."""

    def propose_runs(self, count: int | None) -> tuple[Floats, Ints]:
        unknown = np.full(1 + self.task.n_ineq + self.task.n_eq, np.inf)
        self.recommendation = Recommendation(np.empty(0), np.zeros_like(unknown), unknown, True)
        return np.empty((count or 1, 0)), np.full(count or 1, FRESH)

    def learn(self, x: Floats, values: Evaluations) -> None:
        """Ignore the results, since there is no other point to choose."""


def stand_in_for(kind: type[Strategy], *, noisy: bool) -> type[Strategy]:
    """The single-point strategy that is driven in the same way as `kind`."""
    if noisy:
        return SinglePointRepeated
    return SinglePointOnce if kind.capabilities.any_order else SinglePoint
