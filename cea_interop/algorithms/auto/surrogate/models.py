"""The fitted surrogates of all outputs about a centre: values, derivatives and uncertainty."""

import numpy as np

from cea_interop.algorithms.auto.precision import RESOLUTION
from cea_interop.algorithms.auto.surrogate.kernel import CUBIC, QUADRATIC, RADIAL, SQUARES
from cea_interop.algorithms.auto.surrogate.regression import Regression
from cea_interop.algorithms.auto.surrogate.slope_scaling import ScaledFit
from cea_interop.algorithms.auto.surrogate.transforms import OutputTransform
from cea_interop.numerics.arrays import Bools, Floats, Ints


def logarithms(z: Floats, rates: Floats) -> Floats:
    """log(1 + κz) / κ, which is z near the centre and where the rate κ is zero."""
    logs = np.log1p(np.maximum(rates * z, RESOLUTION - 1)) / np.where(rates > 0, rates, 1.0)
    return np.where(rates > 0, logs, z)


class SurrogateModels:
    """The posterior of each of the m outputs, as a function of the offset from the centre.

    Output j follows row `fits[j]` of `regression`, which was made at the offsets `z` (N, d).
    Kernels that are `logged` see the offsets' `logarithms` at `rates`. If any is in use, those are
    appended to the offsets, and each output gives no weight to the half that it does not see. All
    values are those of the outputs after `transform`. The `scaled` fits replace the means of their
    outputs, whose deviations remain those of the kernel.
    """

    def __init__(
        self,
        regression: Regression,
        fits: Ints,
        z: Floats,
        rates: Floats,
        logged: Bools,
        scaled: list[ScaledFit],
    ) -> None:
        self.kernels, self.group = regression.kernels, regression.groups[fits]
        self.logged, self.has_logs = logged, bool(logged[self.group].any())
        self.rates = rates * self.has_logs
        self.transform = OutputTransform(
            regression.transform.origin[fits], regression.transform.scale[fits]
        )
        self.centre, self.noise = regression.centre[fits], regression.noise[fits]
        self.output_range = regression.output_range[fits]
        self.amplitude2 = regression.amplitude2[fits]
        self.z = z = self._features(z)
        self.terms = self.kernels.weights[self.group].T[:, :, None] * regression.alpha[fits]
        slopes, self.metric = regression.slopes[fits], self.group.copy()
        for metric, fit in enumerate(scaled, len(logged)):
            j = fit.output
            self.terms[:, j] = 0.0
            self.terms[RADIAL, j], slopes[j], self.metric[j] = fit.alpha, fit.slopes, metric
            self.centre[j], self.noise[j] = regression.observed[fits[j]], 0.0
        self.metrics = self._widen(
            np.vstack((self.kernels.relevance, *(fit.relevance for fit in scaled))),
            np.append(logged, logged[self.group[[fit.output for fit in scaled]]]),
        )
        self.relevance = relevance = self.metrics[self.metric]
        self.slopes = self._widen(slopes, logged[self.group])
        self.squares = self.terms[SQUARES] @ z**2 * relevance**2
        self.length2 = relevance @ (z * z).T
        self.length3 = self.length2 * np.sqrt(self.length2)

    def _features(self, z: Floats) -> Floats:
        return np.concatenate((z, logarithms(z, self.rates)), axis=-1) if self.has_logs else z

    def _widen(self, rows: Floats, logged: Bools) -> Floats:
        """Place each row in the plain or the logarithmic half of the features."""
        if not self.has_logs:
            return rows
        return np.concatenate((rows * ~logged[:, None], rows * logged[:, None]), axis=1)

    def _products(self, z: Floats) -> tuple[Floats, Floats]:
        """The kernel's t and |p - p'| between the features `z` and each point, (..., m, N)."""
        scaled = self.relevance * z[..., None, :]
        t = scaled @ self.z.T
        length2 = (scaled * z[..., None, :]).sum(axis=-1, keepdims=True)
        return t, np.sqrt(np.maximum(length2 + self.length2 - 2 * t, 0.0))

    def values(self, z: Floats) -> Floats:
        """The posterior means (..., m) at the offsets `z` (..., d)."""
        z = self._features(z)
        (t, r), w = self._products(z), self.terms
        curved = t * t * (w[QUADRATIC] + t * w[CUBIC])
        curved += w[RADIAL] * (r * r * r - self.length3)
        change = z @ self.slopes.T + (z * z) @ self.squares.T + curved.sum(axis=-1)
        values: Floats = self.centre + change
        return values

    def derivatives(self, offset: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """The Jacobian (m, d), and the Hessian of the outputs' sum with `weights`, or else zero."""
        z, d = self._features(offset), len(offset)
        (t, r), w = self._products(z), self.terms
        by_t = t * (2 * w[QUADRATIC] + 3 * t * w[CUBIC])
        radial = 3 * w[RADIAL] * r
        radial_sum = radial.sum(axis=1)[:, None]
        jacobian = self.slopes + 2 * z * self.squares
        jacobian += self.relevance * ((by_t - radial) @ self.z + radial_sum * z)
        hessian = np.zeros((len(z), len(z)))
        if weights is not None:
            diagonal = 2 * self.squares + radial_sum * self.relevance
            hessian = self._mixed_curvature(z, t, r, weights) + np.diag(weights @ diagonal)
        if not self.has_logs:
            return jacobian, hessian
        chain = 1 / np.maximum(1 + self.rates * offset, RESOLUTION)
        hessian = hessian[:d, :d] + hessian[d:, d:] * np.outer(chain, chain)
        if weights is not None:
            hessian -= np.diag(weights @ jacobian[:, d:] * self.rates * chain**2)
        return jacobian[:, :d] + jacobian[:, d:] * chain, hessian

    def _mixed_curvature(self, z: Floats, t: Floats, r: Floats, weights: Floats) -> Floats:
        """The Hessian's terms of rank one: two for each point under each metric."""
        w = self.terms
        by_kernel = (self.metric == np.arange(len(self.metrics))[:, None]) * weights
        used = by_kernel.any(axis=1)
        by_t = by_kernel[used] @ (2 * w[QUADRATIC] + 6 * t * w[CUBIC])
        by_r = by_kernel[used] @ (3 * w[RADIAL] / np.where(r > 0, r, np.inf))
        curvature, metrics = np.zeros((len(z), len(z))), self.metrics[used]
        for vectors, factors in ((self.z, by_t), (self.z - z, by_r)):
            for row, metric in zip(factors, metrics, strict=True):
                if row.any():
                    curvature += ((vectors.T * row) @ vectors) * (metric[:, None] * metric)
        return curvature

    def deviations(self, z: Floats) -> Floats:
        """Standard deviations (C, m) of the changes from the centre to the offsets `z` (C, d)."""
        features = np.where(self.logged[:, None, None], logarithms(z, self.rates), z)
        variances = self.kernels.variance_at(features)[self.group].T
        deviations: Floats = np.sqrt(variances * self.amplitude2)
        return deviations

    def gradient_covariance(self, weights: Floats) -> Floats:
        """The covariance (d, d), at the centre, of the gradient of the outputs' weighted sum."""
        first = len(self.z) + 1
        factors = np.bincount(self.group, weights**2 * self.amplitude2, len(self.logged))
        blocks = self.kernels.inverse[:, first:, first:]
        covariance: Floats = -(factors[:, None, None] * blocks).sum(axis=0)
        return covariance
