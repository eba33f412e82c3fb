"""Model fitting: the choice of points and kernels, and what is kept from one fit to the next."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.kernel import Hyperparameters, Kernels
from cea_interop.algorithms.auto.surrogate.linearity import PlaneFit
from cea_interop.algorithms.auto.surrogate.models import SurrogateModels, logarithms
from cea_interop.algorithms.auto.surrogate.regression import MIN_DOF, Regression
from cea_interop.algorithms.auto.surrogate.selection import select
from cea_interop.algorithms.auto.surrogate.slope_scaling import scaled_fits
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Bools, Floats, Ints

_WORK = 20_000  # entries of all the matrices that one fit inverts: some 2 ms
_MAX_PASSES = 2  # over the hyperparameters: few, since the next fit goes on from them
_INERT = 1e-3  # the prior relevance of a feature that at first had no effect at all
_LOG_EVIDENCE = 1.0  # the log-likelihood by which logarithms must beat the plain variables
_LINEAR_TOLERANCE = 1e-13  # tight, since a linear output is modelled without any uncertainty
_CLEARLY_CURVED = 1e6  # an output that misses by so many tolerances is never tested again
_IMPORTANCE_RATE = 0.3  # the weight of the last step in an output's importance
_ACTIVE_IMPORTANCE = 0.01  # puts any active constraint before the inactive ones


class ModelFitter(PlainData):
    """Fits the surrogates, and keeps their hyperparameters between fits.

    Curved outputs get kernels of their own in order of `importance`, as far as the work allows. The
    rest share one. Row j of `parameters` is for output j of m, and row m for the shared kernel. The
    next m + 1 rows are for the same kernels on the logarithms of positive variables. The first
    `n_obj` outputs are objectives. Where all share, `scaled_fits` stand in for their own kernels.
    """

    def __init__(self, n_outputs: int, n_obj: int = 1) -> None:
        self.n_obj = n_obj
        self.parameters: Hyperparameters | None = None
        self.first_slopes: Floats | None = None  # (m, d), as the initial design shows them
        self.importance = np.ones(n_outputs)
        self.curved = np.zeros(n_outputs, dtype=bool)  # outputs that are known not to be linear

    def fit(self, z: Floats, outputs: Floats, rates: Floats, radius: float) -> SurrogateModels:
        """Fit models to `outputs` (N, m) at the offsets `z` (N, d), which include the centre.

        `rates` are those of `FeatureMap.log_rates`, and `radius` is the trust radius.
        """
        chosen = select(z, outputs, radius)
        z, outputs, m = z[chosen], outputs[chosen], outputs.shape[1]
        if self.parameters is None:
            self.parameters = Hyperparameters.initial(
                np.tile(_expected_relevance(z, outputs), (2, 1))
            )
        with_logs = bool(rates.any() and (rates * z > -1).all())
        affordable = _WORK // (sum(z.shape) ** 2 * (1 + with_logs))
        linear, columns = self._linear(z, outputs), np.arange(m)
        rows, groups = self._assign_kernels(linear, affordable)
        passes = min(max(affordable // len(rows), 1), _MAX_PASSES)
        if with_logs:
            groups, columns = np.append(groups, groups + len(rows)), np.tile(columns, 2)
            rows = np.append(rows, rows + m + 1)
        features = np.where((rows > m)[:, None, None], logarithms(z, rates), z)
        for _ in range(passes):
            kernels = Kernels(features, self.parameters, rows)
            regression = Regression(kernels, outputs, columns, groups, linear[columns], self.n_obj)
            regression.improve(self.parameters)
            if kernels.dof.max() < MIN_DOF or linear.all():
                break
        fits = np.arange(m)
        if with_logs and kernels.dof.min().round() > 1:
            cost = regression.cost + 0.5 * kernels.log_determinant()[groups]
            fits += m * ((cost[m:] + _LOG_EVIDENCE < cost[:m]) & ~linear)
        if self.first_slopes is None:
            self.first_slopes = regression.slopes[:m].copy()
        all_share = rows[0] == m and self.n_obj == 1
        scaled = scaled_fits(regression, fits, self.first_slopes) if all_share else []
        return SurrogateModels(regression, fits, z, rates, rows > m, scaled)

    def _linear(self, z: Floats, outputs: Floats) -> Bools:
        """A mask of outputs that have always lain on a plane, at more points than fix one."""
        if self.curved.all():
            return ~self.curved
        planes = PlaneFit(z, outputs)
        self.curved |= ~planes.is_linear(_LINEAR_TOLERANCE, _CLEARLY_CURVED)
        linear: Bools = planes.is_linear(_LINEAR_TOLERANCE) & ~self.curved & (planes.dof > 0)
        return linear

    def _assign_kernels(self, linear: Bools, affordable: int) -> tuple[Ints, Ints]:
        """The rows of `parameters` to use, and the index among them of each output's kernel."""
        ranked = np.argsort(-self.importance, kind="stable")
        own = rows = ranked[~linear[ranked]]
        if not 0 < len(own) <= affordable:
            own = own[: max(affordable - 1, 0)]
            rows = np.append(own, len(linear))
        groups = np.full(len(linear), len(rows) - 1)  # any kernel fits a plane
        groups[own] = np.arange(len(own))
        return rows, groups

    def update_importance(self, multipliers: Floats) -> None:
        """Update the constraints' importance from a step's multipliers. That of f stays at 1."""
        mattered = np.append(
            1.0,
            np.minimum(np.abs(multipliers) + _ACTIVE_IMPORTANCE * (multipliers != 0), 1),
        )
        self.importance += _IMPORTANCE_RATE * (mattered - self.importance)


def _expected_relevance(z: Floats, outputs: Floats) -> Floats:
    """The prior relevance (m + 1, d) of each feature to each kernel.

    It is low where two points that differ in just that feature have the same output.
    """
    differs = z[:, None] != z
    one, other = np.nonzero(differs.sum(axis=2) == 1)
    changed = (outputs[one] != outputs[other]).T @ differs[one, other]
    inert = differs[one, other].any(axis=0) & ~changed & changed.any(axis=1, keepdims=True)
    return np.vstack((np.where(inert, _INERT, 1.0), np.ones(z.shape[1])))
