"""The global model: a Gaussian process of each output over the whole space.

The local models extrapolate as polynomials, which suits a trust region. These return to a mean far
from the data, and say how uncertain they are there. Each output takes the most likely of a fixed
set of transforms, and averages a fixed set of kernels by their likelihood, since few points leave
the length scale in doubt. So a fit has no state and cannot fail to converge.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.algorithms.auto.surrogate.selection import MAX_POINTS
from cea_interop.numerics.arrays import Floats, Ints, squared_distances

_MIN_DISTANCE = 3e-3  # between them: closer points tell of a gradient, and not of a basin
# Length scales in two variables. The middle one is likeliest at first, and goes with a trend.
_LENGTHS = 0.25 * 2.0 ** np.arange(-2.5, 3.5, 0.5)
_TRANSFORM_SCALES = np.array([1e6, 1.0, 0.1, 0.01])  # in usual sizes: the first changes nothing
_MIN_LIKELIHOOD = 0.1  # against the likeliest kernel: the others are left out, to save time
_NUGGET = 1e-6  # of the variance. A trend has its inverse, which makes it nearly exact.


def farthest_first(z: Floats) -> Ints:
    """Rows that cover the offsets `z` evenly: the centre, then always the furthest one left."""
    lengths = (z * z).sum(axis=1)
    rows, gaps = [int(lengths.argmin())], np.full(len(z), np.inf)
    while len(rows) < MAX_POINTS:
        np.minimum(gaps, lengths - z @ (2 * z[rows[-1]]) + lengths[rows[-1]], out=gaps)
        if gaps[row := int(gaps.argmax())] < _MIN_DISTANCE**2:
            break
        rows.append(row)
    return np.array(rows)


@dataclass(frozen=True)
class StationaryKernel:
    """The squared exponential if `analytic`, or else Matérn 5/2, plus a trend of this `degree`."""

    length: float
    analytic: bool
    degree: int = 0

    def correlation(self, squares: Floats) -> Floats:
        """The stationary part, at these squared distances."""
        if self.analytic:
            return np.exp(squares * (-0.5 / self.length**2))
        r = np.sqrt(squares * (5 / self.length**2))
        matern: Floats = (1 + r + r * r / 3) * np.exp(-r)
        return matern

    def trend(self, products: Floats) -> Floats | float:
        """The polynomial part, at these inner products."""
        trend: Floats | float = (1 + products) ** self.degree / _NUGGET if self.degree else 0.0
        return trend


class KrigingFit:
    """Ordinary kriging of the columns `y` (N, k) under one kernel, each with its own variance.

    `cost` is each column's negative restricted log-likelihood.
    """

    def __init__(
        self, kernel: StationaryKernel, squares: Floats, products: Floats, y: Floats
    ) -> None:
        covariance = kernel.correlation(squares) + kernel.trend(products) + _NUGGET * np.eye(len(y))
        factor, failed = dpotrf(covariance, lower=1)
        self.kernel, self.whitening = kernel, dtrtri(factor, lower=1)[0]
        ones, white, dof = self.whitening.sum(axis=1), self.whitening @ y, max(len(y) - 1, 1)
        self.mean = ones @ white / (ones @ ones)
        self.residuals = white - np.outer(ones, self.mean)
        self.variance = (self.residuals**2).sum(axis=0) / dof + TINY
        cost = 0.5 * (dof * np.log(self.variance) + np.log(ones @ ones))
        self.cost = cost + (np.inf if failed else np.log(factor.diagonal()).sum())


class StationaryModels:
    """Models of `outputs` (N, m) at the offsets `z` (N, d), in the order of `farthest_first`.

    An output matters by its sign, so it is modelled as asinh(output / `scale`).
    """

    def __init__(self, z: Floats, outputs: Floats) -> None:
        self.z, (size, d), m = z, z.shape, outputs.shape[1]
        # The furthest points give the usual size: nearer ones are drawn to where an output is zero.
        usual = np.median(np.abs(outputs[min(1, size - 1) : 2 * (d + 1) + 1]), axis=0)
        usual = np.where(usual > 0, usual, np.abs(outputs).max(axis=0) + TINY)
        scales = np.outer(_TRANSFORM_SCALES, usual)
        y = np.arcsinh(outputs[:, None] / scales).reshape(size, -1)
        transform_costs = (size - 1) * np.log(np.hypot(outputs[:, None], scales)).mean(axis=0)
        transform_costs[1:] += 1  # a parameter more, as in Akaike's criterion
        lengths = _LENGTHS * np.sqrt(d / 2)
        middle = lengths[(len(lengths) - 1) // 2]
        kernels = [StationaryKernel(a, analytic) for a in lengths for analytic in (False, True)]
        kernels += [StationaryKernel(middle, False, k) for k in (1, 2) if size > k * d + 1]
        squares, products = squared_distances(z, z), z @ z.T
        self.fits = [KrigingFit(kernel, squares, products, y) for kernel in kernels]
        costs = np.array(
            [fit.cost + 0.5 * np.log(fit.kernel.length / middle) ** 2 for fit in self.fits]
        )
        costs = np.nan_to_num(costs + transform_costs.ravel(), nan=np.inf).reshape(-1, m)
        self.chosen, transform = np.divmod(costs.argmin(axis=0), len(scales))
        costs = costs.reshape(len(kernels), len(scales), m)[:, transform, np.arange(m)]
        likelihoods = np.exp(np.nan_to_num(costs.min(axis=0) - costs))
        likelihoods[likelihoods < _MIN_LIKELIHOOD] = 0.0
        self.weights = likelihoods / likelihoods.sum(axis=0)
        self.columns, self.scale = transform * m + np.arange(m), scales[transform, np.arange(m)]

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """The transformed outputs' posterior means and deviations (C, m) at the offsets `z`."""
        squares, products = squared_distances(z, self.z), z @ self.z.T
        used, lengths = np.flatnonzero(self.weights.any(axis=1)), (z * z).sum(axis=1)
        means, variances = np.empty((2, len(used), len(z), len(self.columns)))
        for at, fit in enumerate(self.fits[index] for index in used):
            kernel = fit.kernel
            white = (kernel.correlation(squares) + kernel.trend(products)) @ fit.whitening.T
            means[at] = fit.mean[self.columns] + white @ fit.residuals[:, self.columns]
            left = 1 - _NUGGET + kernel.trend(lengths) - (white * white).sum(axis=1)
            variances[at] = np.outer(np.maximum(left, _NUGGET**2), fit.variance[self.columns])
        weights = self.weights[used, None]
        mean = (weights * means).sum(axis=0)
        return mean, np.sqrt((weights * (variances + (means - mean) ** 2)).sum(axis=0))

    def correlation(self, a: Floats, b: Floats) -> Floats:
        """The first output's prior correlation between each two of these offsets."""
        return self.fits[int(self.chosen[0])].kernel.correlation(squared_distances(a, b))
