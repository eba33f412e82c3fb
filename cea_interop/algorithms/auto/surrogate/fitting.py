"""Which points and kernels the models get, and what they carry from one fit to the next."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.kernel import Kernels, Parameters
from cea_interop.algorithms.auto.surrogate.models import Models, logarithms
from cea_interop.algorithms.auto.surrogate.regression import Regression
from cea_interop.algorithms.auto.surrogate.selection import select
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Bools, Floats, Ints

_WORK = 20_000  # entries of all the matrices that one fit inverts: some 2 ms
_MOST_PASSES = 2  # of fitting and improving the parameters, where the work allows
_INERT = 1e-3  # the relevance expected of a feature that at first had no effect at all
_LOG_EVIDENCE = 1.0  # the log-likelihood by which logarithms must beat the plain variables
_EXACT = 1e-13  # the share of its range by which a linear output may miss a plane
_CLEARLY = 1e6  # times that, and it is curved for good
_ATTENTION = 0.3  # the weight of the last step in an output's importance


class Fitter(PlainData):
    """Curved outputs get kernels of their own by `importance`, as far as the work allows.

    Row j of `parameters` is for output j, and row m for those that share. The rows after these
    are their twins, which see the logarithms of positive variables.
    """

    def __init__(self, n_outputs: int) -> None:
        self.parameters: Parameters | None = None
        self.importance = np.ones(n_outputs)
        self.curved = np.zeros(n_outputs, dtype=bool)  # known to be

    def fit(self, z: Floats, outputs: Floats, rates: Floats, radius: float) -> Models:
        """`z` (N, d) are offsets from the centre, which is among them. `Models` has `rates`."""
        chosen = select(z, outputs, radius)
        z, outputs, m = z[chosen], outputs[chosen], outputs.shape[1]
        if self.parameters is None:
            self.parameters = Parameters.initial(np.tile(_expected_relevance(z, outputs), (2, 1)))
        twins = bool(rates.any() and (rates * z > -1).all())
        affordable = _WORK // (sum(z.shape) ** 2 * (1 + twins))
        linear, columns = self._linear(z, outputs), np.arange(m)
        rows, groups = self._share_out(linear, affordable)
        passes = min(max(affordable // len(rows), 1), _MOST_PASSES)
        if twins:
            groups, columns = np.append(groups, groups + len(rows)), np.tile(columns, 2)
            rows = np.append(rows, rows + m + 1)
        features = np.where((rows > m)[:, None, None], logarithms(z, rates), z)
        for _ in range(passes):
            kernels = Kernels(features, self.parameters, rows)
            regression = Regression(kernels, outputs, columns, groups, linear[columns])
            regression.improve(self.parameters)
            if kernels.freedom.max() < 0.5 or linear.all():
                break
        fits = np.arange(m)
        if twins and kernels.freedom.min().round() > 1:
            cost = regression.cost + 0.5 * kernels.log_determinant()[groups]
            fits += m * ((cost[m:] + _LOG_EVIDENCE < cost[:m]) & ~linear)
        return Models(regression, fits, z, rates, rows > m)

    def _linear(self, z: Floats, outputs: Floats) -> Bools:
        """Outputs that have always lain on a plane, at more points than it takes to fix one."""
        if self.curved.all():
            return ~self.curved
        changes = outputs - outputs[0]
        slopes, _, rank, _ = np.linalg.lstsq(z, changes)
        allowed = _EXACT * np.abs(changes).max(axis=0) + 1e-14 * np.abs(outputs[0])
        linear: Bools = (np.abs(z @ slopes - changes) <= allowed).all(axis=0)
        self.curved |= np.abs(z @ slopes - changes).max(axis=0) > _CLEARLY * allowed
        linear &= ~self.curved & (len(z) > rank + 1)
        return linear

    def _share_out(self, linear: Bools, affordable: int) -> tuple[Ints, Ints]:
        """The rows of `parameters` to use, and which of them each output gets."""
        ranked = np.argsort(-self.importance, kind="stable")
        own = rows = ranked[~linear[ranked]]
        if not 0 < len(own) <= affordable:
            own = own[: max(affordable - 1, 0)]
            rows = np.append(own, len(linear))
        groups = np.full(len(linear), len(rows) - 1)  # any kernel fits a plane
        groups[own] = np.arange(len(own))
        return rows, groups

    def attend(self, multipliers: Floats) -> None:
        """Note how much each constraint mattered to the last step. The objective always does."""
        mattered = np.append(1.0, np.minimum(np.abs(multipliers) + 0.01 * (multipliers != 0), 1))
        self.importance += _ATTENTION * (mattered - self.importance)


def _expected_relevance(z: Floats, outputs: Floats) -> Floats:
    """(m + 1, d): low where two points that differ in just that feature have the same output."""
    differs = z[:, None] != z
    one, other = np.nonzero(differs.sum(axis=2) == 1)
    changed = (outputs[one] != outputs[other]).T @ differs[one, other]
    inert = differs[one, other].any(axis=0) & ~changed & changed.any(axis=1, keepdims=True)
    return np.vstack((np.where(inert, _INERT, 1.0), np.ones(z.shape[1])))
