"""Gaussian-process regression of outputs on some kernels, each under its most likely warp."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.kernel import NOISE, Kernels, Parameters
from cea_interop.algorithms.auto.surrogate.warps import Warp
from cea_interop.numerics.arrays import Bools, Floats, Ints

_WARP_EVIDENCE = 2.0  # the log-likelihood by which a warp must beat the plain output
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
        warped = choices(outputs).transpose(2, 1, 0)[columns]  # (fits, N, choices)
        changes = warped - warped[:, :1]
        solved = np.empty((len(columns), kernels.inverse.shape[1], changes.shape[2]))
        for group, inverse in enumerate(kernels.inverse):
            solved[groups == group] = inverse[:, :size] @ changes[groups == group]
        freedom, widest = kernels.freedom[groups], kernels.widest[groups]
        round_off = 1e-30 * (warped * warped).max(axis=1) / widest[:, None] + 1e-300
        misfit = np.abs((solved[:, :size] * changes).sum(axis=1)) + round_off
        stretch = np.log(choices.slope(outputs)).mean(axis=1).T[columns]
        # A single point beyond the plane can be explained by any warp.
        cost = (0.5 * np.log(misfit) - stretch) * (freedom * (freedom.round() > 1))[:, None]
        cost[:, 1:] += _WARP_EVIDENCE
        choice = np.where(linear, 0, cost.argmin(axis=1))
        self.cost, self.warp = cost[every, choice], choices.pick(choice, columns)
        self.alpha, self.slopes = solved[every, :size, choice], solved[every, size + 1 :, choice]
        self.reach = np.abs(changes[every, :, choice]).max(axis=1)
        seen = misfit[every, choice] / np.maximum(freedom, 0.5)
        unseen = (_UNSEEN_CURVATURE * self.reach) ** 2 / widest
        self.amplitude2 = np.where(freedom.round() > 0, seen, unseen)
        self.alpha[linear], self.amplitude2[linear] = 0.0, 0.0
        nugget = (kernels.weights[:, NOISE] * (kernels.shares[:, NOISE] > _NOISY))[groups]
        self.noise = np.sqrt(self.amplitude2 * nugget)
        self.centre = warped[every, 0, choice] - nugget * self.alpha[:, 0]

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
