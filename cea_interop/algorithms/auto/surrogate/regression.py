"""Gaussian-process regression of outputs on some kernels, each under its most likely warp."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.kernel import NOISE, Kernels, Parameters
from cea_interop.algorithms.auto.surrogate.warps import Warp
from cea_interop.numerics.arrays import Bools, Floats, Ints

_WARP_EVIDENCE = 5.0  # the log-likelihood by which a warp must beat the plain output
_UNSEEN_CURVATURE = 0.1  # as a share of an output's range, until there are points to show it
_NOISY = 2.0  # the number of points that noise must explain to count as real


class Regression:
    """Fit k is of output `columns[k]` of `outputs` (N, m) on kernel `groups[k]`.

    Each attribute has a row for each fit. `cost` is its negative log-likelihood, apart from the
    kernel's determinant, and `amplitude2` the factor that scales the kernel to it. `alpha` and
    `slopes` are the coefficients of the kernel and the plane, and `centre` the value there.
    """

    def __init__(
        self, kernels: Kernels, outputs: Floats, columns: Ints, groups: Ints, linear: Bools
    ) -> None:
        self.kernels, self.groups, self.linear = kernels, groups, linear
        size, every = len(outputs), np.arange(len(columns))
        choices = Warp.choices(outputs)
        warped = choices(outputs).transpose(2, 0, 1)[columns]  # (fits, choices, N)
        changes = warped - warped[:, :, :1]
        misfit = np.abs((self._times(changes, kernels.precision) * changes).sum(axis=2))
        freedom, widest = kernels.freedom[groups], kernels.widest[groups]
        misfit += 1e-30 * np.abs(warped).max(axis=2) ** 2 / widest[:, None] + 1e-300  # round-off
        stretch = choices.log_slope(outputs).mean(axis=1).T[columns]
        # A single point beyond the plane can be explained by any warp.
        cost = (0.5 * np.log(misfit) - stretch) * (freedom * (freedom.round() > 1))[:, None]
        cost[:, 1:] += _WARP_EVIDENCE
        choice = np.where(linear, 0, cost.argmin(axis=1))
        self.cost, self.warp = cost[every, choice], choices.pick(choice, columns)
        changes = changes[every, choice]
        solved = self._times(changes, kernels.inverse[:, :, :size].mT)
        # A product with an inverse is far less accurate than a solution, until it is refined.
        residual = self._times(solved, kernels.system)
        residual[:, :size] -= changes
        solved -= self._times(residual, kernels.inverse.mT)
        self.alpha, self.slopes = solved[:, :size], solved[:, size + 1 :]
        self.reach = np.abs(changes).max(axis=1)
        seen = misfit[every, choice] / np.maximum(freedom, 0.5)
        unseen = (_UNSEEN_CURVATURE * self.reach) ** 2 / widest
        self.amplitude2 = np.where(freedom.round() > 0, seen, unseen)
        self.alpha[linear], self.amplitude2[linear] = 0.0, 0.0
        nugget = (kernels.weights[:, NOISE] * (kernels.shares[:, NOISE] > _NOISY))[groups]
        self.noise = np.sqrt(self.amplitude2 * nugget)
        self.centre = warped[every, choice, 0] - nugget * self.alpha[:, 0]

    def _times(self, rows: Floats, matrices: Floats) -> Floats:
        """The rows (fits, ..., a) of each fit times the matrix (a, b) of its kernel."""
        products = np.empty((*rows.shape[:-1], matrices.shape[2]))
        for group, matrix in enumerate(matrices):
            own = rows[members := self.groups == group]
            products[members] = (own.reshape(-1, len(matrix)) @ matrix).reshape(*own.shape[:-1], -1)
        return products

    def improve(self, parameters: Parameters) -> None:
        """Move `parameters` towards those under which these data are most likely."""
        kernels, (count, size, _) = self.kernels, self.kernels.z.shape
        standard = self.alpha / np.sqrt(self.amplitude2 + 1e-300)[:, None]
        members = (self.groups == np.arange(count)[:, None]) & ~self.linear
        observed = np.empty((count, size, size))
        for at, member in enumerate(members):
            observed[at] = standard[member].T @ standard[member] / max(member.sum(), 1)
        weights, relevance = kernels.improved(observed, parameters.expected_relevance[kernels.rows])
        learnt = members.any(axis=1) & (kernels.freedom.round() > 0)
        learnt &= np.isfinite(weights.sum(axis=1) + relevance.sum(axis=1))
        parameters.weights[kernels.rows[learnt]] = weights[learnt]
        parameters.relevance[kernels.rows[learnt]] = relevance[learnt]
