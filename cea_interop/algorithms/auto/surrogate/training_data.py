"""The training data: the archive, with penalty values and binary constraints read as failures."""

import functools

import numpy as np

from cea_interop.algorithms.auto.point import stacked
from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.linearity import PlaneFit
from cea_interop.core.archive import Archive
from cea_interop.goals.ranks import Rank, rank_at
from cea_interop.numerics.arrays import Bools, Floats, Ints

_PENALTY_GAP = 1e3  # how many times larger than all others a value must be to stand for a failure
_REPEATS = 3  # of one value at different points, before that is taken to be by design
_SPARE_POINTS = 3  # beyond the number of features, so that a fit by a plane is no accident
_LINEAR_TOLERANCE = 1e-10  # well above the rounding error of a fit to the whole archive
_BINARY_TOLERANCE = 1e-6  # loose, since a constraint that is taken for binary loses its slope


class TrainingData:
    """Points `x` (N, n) with their `outputs` (N, m): f, then g, then h.

    `usable` rows have values. Of those, `allowed` ones also pass the binary constraints, which give
    only a yes or a no. Such constraints read -1 throughout, as they have no gradient to follow.
    `pass_fail_sets` has masks of the rows that pass and that fail: for having values, then for each
    binary constraint. `centres` are the usable rows that lie inside the space.
    """

    def __init__(self, archive: Archive) -> None:
        self.x, self.values = archive.x, (values := archive.values)
        self.outputs = stacked(values)
        n_obj = self.outputs.shape[1] - values.g.shape[1] - values.h.shape[1]
        self.usable = usable = ~values.failed
        if usable.any():
            usable[usable] = ~_penalised(self.outputs[usable])
        self.allowed, self.pass_fail_sets = usable.copy(), [(usable, ~usable)]
        for column in _binary_constraints(self.x[usable], values.g[usable]) if usable.any() else ():
            holds = values.g[:, column] <= 0
            self.pass_fail_sets.append((usable & holds, usable & ~holds))
            self.allowed &= holds
            self.outputs[:, n_obj + column] = -1.0
        self.centres = np.flatnonzero(usable & archive.inside)

    @functools.cached_property
    def best(self) -> int | None:
        """The best row that can be a centre, or None. It needs a single objective."""
        rows = self.centres
        return int(rows[self.values[rows].best()]) if len(rows) else None

    def row(self, point: Floats) -> int | None:
        """The row of `point`, or None if it has no result."""
        rows = np.flatnonzero((self.x == point).all(axis=1))
        return int(rows[-1]) if len(rows) else None

    def are_linear(self, feature_map: FeatureMap) -> bool:
        """Whether planes go through all outputs, at enough points for that to be no accident."""
        z = feature_map.offsets(self.x, self.x[0])
        if not self.allowed.all() or len(z) <= z.shape[1] + _SPARE_POINTS:
            return False
        return bool(PlaneFit(z, self.outputs).is_linear(_LINEAR_TOLERANCE).all())

    def rank(self, row: int) -> Rank:
        return rank_at(self.values, row)


def _penalised(outputs: Floats) -> Bools:
    """A mask of rows with a value such as 1e20, which simulators give instead of failing."""
    top = outputs.max(axis=0)
    at_top = outputs == top
    rest = np.where(at_top, 0.0, np.abs(outputs)).max(axis=0)
    apart = (top >= _PENALTY_GAP * np.maximum(rest, 1.0)) & ~at_top.all(axis=0)
    power_of_ten = np.log10(np.maximum(top, 1.0)) % 1 == 0
    repeated = (at_top.sum(axis=0) >= _REPEATS) & (rest > 0)
    penalised: Bools = at_top[:, apart & (power_of_ten | repeated)].any(axis=1)
    return penalised


def _binary_constraints(x: Floats, g: Floats) -> Ints:
    """The columns of `g` that have one value on either side of zero, and are not linear."""
    holds = g <= 0
    level = np.where(holds, g, -np.inf).max(axis=0) == g.min(axis=0)
    level &= holds.sum(axis=0) >= _REPEATS
    capped = np.where(holds, np.inf, g).min(axis=0) == g.max(axis=0)
    for column in np.flatnonzero(capped & ((~holds).sum(axis=0) >= _REPEATS) & holds.any(axis=0)):
        # A variable that they all share could explain the value as well.
        level[column] |= (np.ptp(x[~holds[:, column]], axis=0) > 0).all()
    columns = np.flatnonzero(level & ~holds.all(axis=0))
    if not len(columns):
        return columns
    z = (x - x[0]) / (np.ptp(x, axis=0) + TINY)
    found: Ints = columns[~PlaneFit(z, g[:, columns]).is_linear(_BINARY_TOLERANCE)]
    return found
