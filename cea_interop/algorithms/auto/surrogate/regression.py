"""Gaussian-process regression of the outputs, each under its most likely output transform."""

import numpy as np

from cea_interop.algorithms.auto.surrogate import SQUARED_ROUND_OFF, TINY
from cea_interop.algorithms.auto.surrogate.kernel import NOISE, Hyperparameters, Kernels
from cea_interop.algorithms.auto.surrogate.transforms import OutputTransform
from cea_interop.numerics.arrays import Bools, Floats, Ints

_TRANSFORM_EVIDENCE = 5.0  # the log-likelihood by which a transform must beat the plain output
_UNSEEN_CURVATURE = 0.1  # as a share of an output's range, until there are points to show it
_NOISY_POINTS = 2.0  # that the noise term must explain, so that one odd point is not called noise
MIN_DOF = 0.5  # with fewer degrees of freedom, a plane explains all points


class Regression:
    """A batch of fits: fit k is of output `columns[k]` of `outputs` (N, m) on kernel `groups[k]`.

    Each attribute has a row for each fit. `cost` is its negative log-likelihood, apart from the
    kernel's determinant, and `amplitude2` the factor that scales the kernel to it. `alpha` and
    `slopes` are the coefficients of the kernel and the plane, and `centre` the value there.
    """

    def __init__(
        self,
        kernels: Kernels,
        outputs: Floats,
        columns: Ints,
        groups: Ints,
        linear: Bools,
        n_obj: int,
    ) -> None:
        self.kernels, self.groups, self.linear = kernels, groups, linear
        size, every = len(outputs), np.arange(len(columns))
        choices = OutputTransform.choices(outputs, n_obj)
        transformed = choices(outputs).transpose(2, 0, 1)[columns]  # (fits, choices, N)
        changes = transformed - transformed[:, :, :1]
        misfit = np.abs((self._times(changes, kernels.precision) * changes).sum(axis=2))
        dof, max_variance = kernels.dof[groups], kernels.max_variance[groups]
        misfit += (
            SQUARED_ROUND_OFF * np.abs(transformed).max(axis=2) ** 2 / max_variance[:, None] + TINY
        )
        log_jacobian = choices.log_slope(outputs).mean(axis=1).T[columns]
        # A single point beyond those that fix the plane can be explained by any transform.
        cost = (0.5 * np.log(misfit) - log_jacobian) * (dof * (dof.round() > 1))[:, None]
        cost[:, 1:] += _TRANSFORM_EVIDENCE
        choice = np.where(linear, 0, cost.argmin(axis=1))
        self.cost, self.transform = cost[every, choice], choices.pick(choice, columns)
        self.changes = changes = changes[every, choice]
        solved = self._times(changes, kernels.inverse[:, :, :size].mT)
        # A product with an inverse is far less accurate than a solution, until it is refined.
        residual = self._times(solved, kernels.system)
        residual[:, :size] -= changes
        solved -= self._times(residual, kernels.inverse.mT)
        self.alpha, self.slopes = solved[:, :size], solved[:, size + 1 :]
        self.output_range = np.abs(changes).max(axis=1)
        seen = misfit[every, choice] / np.maximum(dof, MIN_DOF)
        unseen = (_UNSEEN_CURVATURE * self.output_range) ** 2 / max_variance
        self.amplitude2 = np.where(dof.round() > 0, seen, unseen)
        self.alpha[linear], self.amplitude2[linear] = 0.0, 0.0
        nugget = (kernels.weights[:, NOISE] * (kernels.shares[:, NOISE] > _NOISY_POINTS))[groups]
        self.noise = np.sqrt(self.amplitude2 * nugget)
        self.observed = transformed[every, choice, 0]
        self.centre = self.observed - nugget * self.alpha[:, 0]

    def _times(self, rows: Floats, matrices: Floats) -> Floats:
        """The rows (fits, ..., a) of each fit times the matrix (a, b) of its kernel."""
        products = np.empty((*rows.shape[:-1], matrices.shape[2]))
        for group, matrix in enumerate(matrices):
            own = rows[members := self.groups == group]
            products[members] = (own.reshape(-1, len(matrix)) @ matrix).reshape(*own.shape[:-1], -1)
        return products

    def improve(self, parameters: Hyperparameters) -> None:
        """Move `parameters` towards those under which these data are most likely."""
        kernels, (count, size, _) = self.kernels, self.kernels.z.shape
        standard = self.alpha / np.sqrt(self.amplitude2 + TINY)[:, None]
        members = (self.groups == np.arange(count)[:, None]) & ~self.linear
        observed = np.empty((count, size, size))
        for at, member in enumerate(members):
            observed[at] = standard[member].T @ standard[member] / max(member.sum(), 1)
        weights, relevance = kernels.improved(observed, parameters.expected_relevance[kernels.rows])
        learnt = members.any(axis=1) & (kernels.dof.round() > 0)
        learnt &= np.isfinite(weights.sum(axis=1) + relevance.sum(axis=1))
        parameters.weights[kernels.rows[learnt]] = weights[learnt]
        parameters.relevance[kernels.rows[learnt]] = relevance[learnt]
