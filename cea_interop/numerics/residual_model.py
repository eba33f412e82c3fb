"""A Gaussian process for a vector of residuals, at a cost that is linear in their number."""

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.taylor_process import Posterior, TaylorParameters, TaylorProcess

_OUTLIER = 1e3  # times the upper quartile of the slopes: a point so steep has met a pole


class ResidualModel:
    """The residuals and the constraints about a centre, from runs at the offsets `z` (k, n).

    `residuals` (k + 1, m) and `constraints` (k + 1, c) have those runs, the nearest first, and then
    the centre. The residuals span at most k + 1 dimensions. They are rotated into those, which
    keeps every sum of squares, and divided by their `norm` at the centre.

    Attributes:
        centre: The outputs at the centre: `n_residuals` residuals, then the constraints.
        mean: The model of the outputs' changes.

    Raises:
        np.linalg.LinAlgError: There is no run, or the numbers are too large or small.
    """

    def __init__(
        self, z: Floats, residuals: Floats, constraints: Floats, start: TaylorParameters
    ) -> None:
        if not len(z):
            raise np.linalg.LinAlgError("there is no run beside the centre")
        sums = np.einsum("ij,ij->i", residuals, residuals)
        self.norm = float(np.sqrt(sums[-1])) or 1.0
        self._n_data = residuals.shape[1]
        residuals[:-1] -= residuals[-1]
        if residuals.shape[1] > len(residuals):
            residuals = np.transpose(np.linalg.qr(residuals.T, mode="r"))
        residuals = residuals / self.norm
        slopes = np.linalg.norm(residuals[:-1], axis=1) / np.linalg.norm(z, axis=1)
        is_outlier = slopes > _OUTLIER * (np.quantile(slopes, 0.75) or np.inf)
        rows = np.flatnonzero(~is_outlier | (np.arange(len(z)) < z.shape[1]))
        noise = np.maximum(sums[rows] / (sums[-1] or np.inf), 1.0)  # rounding grows with a value
        self.process = TaylorProcess.fitted(z[rows], residuals[rows], noise, start)
        self.n_residuals = residuals.shape[1]
        self.centre = np.append(residuals[-1], constraints[-1])
        self._changes = np.hstack((residuals[rows], constraints[rows] - constraints[-1]))
        self.mean = Posterior(self.process, self._changes)

    @property
    def noise(self) -> float:
        """The deviation that independent noise in the residuals gives to the sum of squares."""
        variance = self.process.hyper.nugget * self.process.amplitude
        return float(2 * np.sqrt(variance / self._n_data))

    def refine(self) -> None:
        """Fit the hyperparameters to the end, which takes some ten times as long."""
        self.process = self.process.converged()
        self.mean = Posterior(self.process, self._changes)

    def values(self, z: Floats) -> Floats:
        """The predicted outputs at the offset `z`."""
        return np.asarray(self.centre + self.mean.change(z))
