"""The incumbent of a problem with one exact objective."""

import math
from typing import Self

from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.incumbent import Incumbent
from cea_interop.goals.observations import Observations


class BestPoint(Incumbent):
    """The best feasible observation, or else the least violating one. Ties go to the lower id."""

    kind = "best point"

    def __init__(self, members: Observations, values: Evaluations) -> None:
        super().__init__(members, values)
        self._rank = _rank(members, values, 0) if len(members) else (math.inf, math.inf, 0)

    def updated(self, observations: Observations, values: Evaluations) -> Self:
        row = values.best()
        rank = _rank(observations, values, row)
        if rank[1] == math.inf or rank >= self._rank:
            return self
        return type(self)(observations[row : row + 1], values[row : row + 1])

    def gains_on(self, earlier: Self) -> bool:
        """Whether the violation, or else f, differs within its first six digits."""
        if earlier.leader is None:
            return True
        at = 0 if earlier._rank[0] else 1
        new, old = self._rank[at], earlier._rank[at]
        return abs(new - old) > 1e-5 * abs(old) or f"{new:.5e}" != f"{old:.5e}"


def _rank(observations: Observations, values: Evaluations, row: int) -> tuple[float, float, int]:
    return values.violation.item(row), values.f.item(row), observations.ids.item(row)
