"""The incumbent of a problem with one exact objective."""

from typing import Self

from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.incumbent import Incumbent
from cea_interop.goals.observations import Observations
from cea_interop.goals.ranks import WORST_RANK, is_gain, rank_at, rounded_rank

_GAIN_DIGITS = 6  # significant digits in which a result must improve to renew `patience`


class BestPoint(Incumbent):
    """The best feasible observation, or else the least violating one. Ties go to the lower id."""

    kind = "best point"

    def __init__(self, members: Observations, values: Evaluations) -> None:
        super().__init__(members, values)
        self._rank = rank_at(values, 0) if len(members) else WORST_RANK

    def updated(self, observations: Observations, values: Evaluations) -> Self:
        row = values.best()
        rank = rank_at(values, row)
        if rank > self._rank or rank == WORST_RANK:
            return self
        if rank == self._rank and observations.ids.item(row) >= self.members.ids.item(0):
            return self
        return type(self)(observations[row : row + 1], values[row : row + 1])

    def gains_on(self, earlier: Self) -> bool:
        """Whether the violation, or else f, differs within its first six digits."""
        new, old = rounded_rank(self._rank, _GAIN_DIGITS), rounded_rank(earlier._rank, _GAIN_DIGITS)
        return is_gain(new, old)
