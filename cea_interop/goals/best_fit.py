"""The incumbent of a fit: the best point, and the runs about it that give its Jacobian."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cea_interop.goals.best_point import BestPoint
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.observations import Observations
from cea_interop.numerics.arrays import Floats, Ints

# Relative to each variable's size. Which distance gives the best slopes depends on the noise.
_DISTANCES = 1e-4, 1e-4, 1e-2, 1e-2, 1e-1, 1e-1
_SPARE_PER_VARIABLE = 2  # runs that gather before the next choice, which spreads its cost
# A variable's size is its value, within these multiples of the runs' spread: the value may be about
# 0, or far larger than the range.
_SIZE_LIMITS = 1e-2, 10.0

ResidualsOf = Callable[[Observations], list[Floats | None]]


@dataclass(frozen=True)
class NearbyRuns:
    """Successful runs: their `ids`, rows `x`, `constraints` (g, then h) and `residuals`."""

    ids: Ints
    x: Floats
    constraints: Floats
    residuals: list[Floats]


class BestFit(BestPoint):
    """The best point, with a bounded number of `nearby` runs, from which its errors follow.

    The best point does not depend on the order of the results, but the choice of those runs may.
    """

    kind = "best fit"
    nearby: NearbyRuns
    _residuals_of: ResidualsOf

    @classmethod
    def empty(cls, nothing: Observations, values: Evaluations, residuals_of: ResidualsOf) -> Self:
        nearby = NearbyRuns(nothing.ids, nothing.x, np.hstack((nothing.g, nothing.h)), [])
        return cls(nothing, values)._with(nearby, residuals_of)

    def _with(self, nearby: NearbyRuns, residuals_of: ResidualsOf) -> Self:
        other = type(self)(self.members, self.values)
        other.nearby, other._residuals_of = nearby, residuals_of
        return other

    def updated(self, observations: Observations, values: Evaluations) -> Self:
        best, old = super().updated(observations, values), self.nearby
        new = observations[~values.failed & ~np.isin(observations.ids, old.ids)]
        if best.leader is None or (best is self and not len(new)):
            return self
        x, n_old = np.concatenate((old.x, new.x)), len(old.ids)
        kept = np.arange(len(x))
        if len(x) > (len(_DISTANCES) + _SPARE_PER_VARIABLE) * (x.shape[1] + 1):
            kept = _best_placed(x, best.leader.x[0])
        new = new[kept[kept >= n_old] - n_old]
        rows, found = kept[kept < n_old], self._residuals_of(new)
        nearby = NearbyRuns(
            np.concatenate((old.ids[rows], new.ids)),
            x[kept],
            np.concatenate((old.constraints[rows], np.hstack((new.g, new.h)))),
            [*(old.residuals[row] for row in rows), *(r for r in found if r is not None)],
        )
        return best._with(nearby, self._residuals_of)

    def residuals(self) -> Floats:
        """The residuals (m,) of the best point, which must exist. Do not change them."""
        (residuals,) = self._residuals_of(self.members)
        assert residuals is not None
        return residuals

    @property
    def memory(self) -> Any:
        return dict(vars(self.nearby))

    def remembering(self, memory: Any) -> Self:
        fits = memory and memory["constraints"].shape[1] == self.nearby.constraints.shape[1]
        return self._with(NearbyRuns(**memory), self._residuals_of) if fits else self


def variable_sizes(x: Floats, best: Floats) -> Floats:
    """The typical size (d,) of each variable, from the rows x of runs about `best`."""
    spread = np.abs(x - best).max(axis=0)
    sizes = np.abs(best).clip(*np.multiply.outer(_SIZE_LIMITS, spread))
    return np.where(sizes > 0, sizes, 1.0)


def _best_placed(x: Floats, best: Floats) -> Ints:
    """The rows that span all directions from `best` at each of the distances, and its own."""
    from scipy.linalg import qr

    z = (x - best) / variable_sizes(x, best)
    squares, chosen = (z * z).sum(axis=1), np.zeros(len(x), dtype=bool)
    chosen[squares.argmin()] = True
    for distance in _DISTANCES:
        # A difference over z has an error of |z|² from curvature, and one of distance² from noise.
        rows = np.flatnonzero(~chosen)
        accuracy = np.nan_to_num(z[rows].T / (squares[rows] + distance**2))
        chosen[rows[qr(accuracy, mode="r", pivoting=True)[1][: len(best)]]] = True
    return np.flatnonzero(chosen)
