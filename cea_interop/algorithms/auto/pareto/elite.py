"""An evenly spread part of the front found so far, whose members are the parents of new points."""

import numpy as np

from cea_interop.algorithms.auto.pareto.epsilon import epsilon_gains, own_gaps, spread_subset
from cea_interop.algorithms.auto.pareto.scaling import ObjectiveScaling
from cea_interop.common.plain_data import PlainData
from cea_interop.goals.thinning import nondominated
from cea_interop.numerics.arrays import Floats, Ints

_KEPT, _MOST = 300, 600  # members after and before thinning: the time per point grows with them
_DENSE = 200  # members: fewer than are kept, as a better point may replace many
_MAX_GAP = 0.1  # in extents of the front: a larger gap earns no more children and no more credit
_END_SHARE = 0.1  # of the parents are the best in one objective, which extends the front


class Elite(PlainData):
    """Feasible non-dominated points `x` (k, n) with their objectives `f` (k, n_obj).

    `gaps` say how far each was from being dominated when it came, and `uses` how many children it
    has had. Their ratio estimates what one more child would gain.
    """

    scaling: ObjectiveScaling  # set with the first member

    def __init__(self, dimension: int, n_obj: int) -> None:
        self.x, self.f = np.empty((0, dimension)), np.empty((0, n_obj))
        self.gaps, self.uses = np.empty(0), np.empty(0)

    def __len__(self) -> int:
        return len(self.x)

    @property
    def is_dense(self) -> bool:
        """Whether the front has many points, which is a sign that it has largely converged."""
        return len(self) > _DENSE

    def add(self, x: Floats, f: Floats) -> Floats:
        """Take in feasible points. Returns the gain of each by the ε-indicator, or zero."""
        n_old, gains, both = len(self), np.zeros(len(x)), np.concatenate((self.f, f))
        rows = np.flatnonzero(nondominated(both))
        if not (new := rows[rows >= n_old]).size:
            return gains
        if not n_old or self._outgrown_by(both[rows]):
            self.scaling = ObjectiveScaling.of(both[rows], both)
        scaled = self.scaling(both)
        gains[new - n_old] = np.minimum(epsilon_gains(scaled[new], scaled[:n_old]), _MAX_GAP)
        if len(rows) > _MOST:
            rows = new = rows[spread_subset(scaled[rows], _KEPT)]
        gaps = np.append(self.gaps, gains)
        places = np.arange(len(rows) - len(new), len(rows))
        gaps[new] = np.minimum(own_gaps(scaled[rows], places), _MAX_GAP)
        self.x, self.f = np.concatenate((self.x, x))[rows], both[rows]
        self.gaps, self.uses = gaps[rows], np.append(self.uses, np.zeros(len(x)))[rows]
        return gains

    def _outgrown_by(self, front: Floats) -> bool:
        """Whether `front` is small or has other ends, so that its scaling is worth renewing."""
        columns, old = np.ascontiguousarray(front.T), np.ascontiguousarray(self.f.T)
        moved = (columns.min(axis=1) != old.min(axis=1)) | (columns.max(axis=1) != old.max(axis=1))
        return len(front) < _KEPT or bool(moved.any())

    def parents(self, count: int, rng: np.random.Generator) -> Ints:
        """The rows of `count` members, drawn by what their children are expected to gain."""
        shares = np.cumsum(self.gaps / (1 + self.uses))
        rows: Ints = np.searchsorted(shares[:-1], shares[-1] * rng.random(count))
        ends = self.f.argmin(axis=0)[rng.integers(self.f.shape[1], size=count)]
        rows = np.where(rng.random(count) < _END_SHARE, ends, rows)
        self.uses += np.bincount(rows, minlength=len(self))
        return rows
