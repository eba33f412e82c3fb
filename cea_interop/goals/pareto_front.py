"""The incumbent of a problem with several objectives."""

from typing import Any, Self

import numpy as np

from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.incumbent import Incumbent
from cea_interop.goals.observations import Observations
from cea_interop.goals.thinning import MOST_DESIGNS, coarsened, nondominated, thinned
from cea_interop.numerics.arrays import Bools, Floats, Ints

_LEAST_GAIN = 1e-3  # of the front's extent: what a design must add to renew `patience`
_MOST_TRIED = 16  # new designs of one update that are tested for such a gain
_GAIN_IN_VIOLATION = 1e-6  # relative, as for one objective
_TIE_BREAK = 1e-6  # weight of the sum beside the maximum


class ParetoFront(Incumbent):
    """The feasible non-dominated observations, or else the least violating one.

    Of observations with equal objectives, the lower id stays. The leader is the balanced design.
    A front of over MOST_DESIGNS is thinned on a grid with these `steps`, and only then depends on
    the order of the observations.
    """

    kind = "Pareto front"

    def __init__(
        self, members: Observations, values: Evaluations, steps: Floats | None = None
    ) -> None:
        super().__init__(members, values)
        self.steps = steps
        if len(members) > 1:
            row = compromise(values.f, np.ones(values.f.shape[1]))
            self.leader = members[row : row + 1]

    @property
    def memory(self) -> Any:
        return self.steps

    def remembering(self, memory: Any) -> Self:
        return type(self)(self.members, self.values, memory)

    def updated(self, observations: Observations, values: Evaluations) -> Self:
        if not (feasible := np.flatnonzero(values.violation == 0)).size:
            return self._least_violating(observations, values)
        n_old = len(self.members) if self.feasible else 0
        f = np.concatenate((self.values.f[:n_old], values.f[feasible]))
        ids = np.concatenate((self.members.ids[:n_old], observations.ids[feasible]))
        by_id, kept = ids.argsort(kind="stable"), np.empty(len(f), dtype=bool)
        kept[by_id] = nondominated(f[by_id])
        if kept[n_old:].any() and self.steps is not None and n_old:
            kept = thinned(f, kept, self.steps)
        if not kept[n_old:].any():
            return self
        rows, steps = by_id[kept[by_id]], self.steps
        if len(rows) > MOST_DESIGNS:
            left, steps = coarsened(f[rows], steps)
            rows = rows[left]
        members = self.members[:n_old].join(observations[feasible])
        return type(self)(members[rows], self.values[:n_old].join(values[feasible])[rows], steps)

    def _least_violating(self, observations: Observations, values: Evaluations) -> Self:
        row = int(np.lexsort((observations.ids, values.violation))[0])
        new = values.violation.item(row), observations.ids.item(row)
        if new[0] == np.inf or new >= (self.violation, self.leader_id or 0):
            return self
        return type(self)(observations[row : row + 1], values[row : row + 1])

    def gains_on(self, earlier: Self) -> bool:
        """Whether a new design beats each earlier one by a thousandth in some objective."""
        if not (self.feasible and earlier.feasible):
            return self.violation < (1 - _GAIN_IN_VIOLATION) * earlier.violation
        f, old = self.values.f, earlier.values.f
        new = f[~np.isin(self.members.ids, earlier.members.ids)]
        tried = np.concatenate((new[new.argmin(axis=0)], new[:: len(new) // _MOST_TRIED + 1]))
        # A front of one design has no extent, so its own six digits count.
        least = np.maximum(_LEAST_GAIN * np.ptp(f, axis=0), _GAIN_IN_VIOLATION * np.abs(f[0]))
        columns = np.ascontiguousarray(old.T)
        return any((columns > (point + least)[:, None]).any(axis=0).all() for point in tried)

    def would_improve(self, values: Evaluations) -> Bools:
        """Only a first feasible point is known to, without a search of the whole front."""
        return np.full(len(values), not self.feasible)

    def summary(self) -> dict[str, Any]:
        return {"designs on the front": len(self.members) if self.feasible else 0}


def compromise(f: Floats, weights: Floats) -> int:
    """The row of a front f (k, n_obj), minimised, whose worst weighted shortfall is least.

    Each objective's shortfall runs from 0 at its best to 1 at its worst on the front. This is the
    augmented Chebyshev distance to the ideal point, which also reaches a front's concave parts.
    """
    columns = np.ascontiguousarray(f.T)
    ideal, extent = columns.min(axis=1, keepdims=True), np.ptp(columns, axis=1, keepdims=True)
    shortfall = (columns - ideal) / np.where(extent > 0, extent, 1.0)
    worst = (shortfall * (weights / weights.max())[:, None]).max(axis=0)
    return int((worst + _TIE_BREAK * shortfall.sum(axis=0)).argmin())


def in_order(f: Floats) -> Ints:
    """The rows of f (k, n_obj), sorted by the first objective and then by the others."""
    return np.lexsort(f.T[::-1])
