"""A Gaussian-process classifier of the points that pass a test, by expectation propagation.

A point passes where a latent function is positive: see Rasmussen and Williams, "Gaussian Processes
for Machine Learning" (2006), section 3.6. Here the likelihood is a step, so that an edge can be
located to any precision. The latent function is a sum of terms, whose variances are learnt:

    1,  each z,  each z²,  |z|²,  all products of two z,  a cubic spline,  a Brownian field,  noise.

So it can be a plane, a disc or a hole, an edge in just a few variables, any smooth curve, or one
that is ragged below some distance.
"""

import numpy as np

from cea_interop.algorithms.auto.surrogate.kernel import PRIOR_RELEVANCE_POINTS
from cea_interop.numerics.arrays import Bools, Floats

_SWEEPS = 12  # over all points at once; twice as many choose no better steps
# The prior variances of the spline, and of the last two terms. Each slope has a variance of one.
_SPLINE_VARIANCE, _ROUGH_VARIANCE = 0.1, 1e-3
_MIN_INFORMATION = 1e-3  # the least share of its variance that a label removes, or leaves


class Classifier:
    """Fitted to the offsets `z` (N, d) from a centre near the edge, and whether each `passed`.

    Attributes:
        evidence: The leave-one-out log-likelihood, less that of labels drawn at a constant rate.
    """

    def __init__(self, z: Floats, passed: Bools) -> None:
        from scipy.special import log_ndtr

        self.z, self.basis, (n, d) = z, _basis(z), z.shape
        # The edge may be as far as the nearest failure, and is smooth between the nearest points.
        lengths = np.linalg.norm(z, axis=1)
        near = max(lengths[~passed].min(), np.sort(lengths)[min(2 * d, n - 1)])
        rough = _ROUGH_VARIANCE * near
        prior = np.array([near**2, *np.ones(2 * d + 2), _SPLINE_VARIANCE, rough, rough * near])
        self.variances, signs = prior, np.where(passed, 1.0, -1.0)
        kernels = np.concatenate((_kernels(z, z), np.eye(n)[None]))
        covariance = self._covariance(self.basis, kernels)
        # Each label is replaced by a normal observation, its site, in natural parameters.
        precision = 1 / covariance.diagonal()
        shift = signs * np.sqrt(precision)
        for sweep in range(_SWEEPS):
            self._condition(covariance, precision, shift)
            inverse = self.inverse.diagonal()
            variance = np.maximum(1 / inverse - 1 / precision, self.variances[-1])  # equation 5.12
            mean = shift / precision - self.alpha / inverse
            sites = _sites(mean, variance, signs)
            # Half a step, since all sites move at once.
            precision, shift = (precision + sites[0]) / 2, (shift + sites[1]) / 2
            if sweep % 2:
                self._learn_variances(kernels, prior)
                covariance = self._covariance(self.basis, kernels)
        self._condition(covariance, precision, shift)
        counts = np.bincount(passed, minlength=2)
        by_rate = counts @ np.log(np.maximum(counts - 0.5, 0.5) / n)
        self.evidence = float(log_ndtr(signs * mean / np.sqrt(variance)).sum() - by_rate)

    def _covariance(self, basis: Floats, kernels: Floats) -> Floats:
        """The prior covariance with the data, of points with this `basis` and these `kernels`."""
        first = basis.shape[1]
        rest = np.tensordot(self.variances[first : first + len(kernels)], kernels, 1)
        covariance: Floats = (basis * self.variances[:first]) @ self.basis.T + rest
        return covariance

    def _condition(self, covariance: Floats, precision: Floats, shift: Floats) -> None:
        from scipy.linalg.lapack import dpotrf, dtrtri

        factor, failed = dpotrf(covariance + np.diag(1 / precision))
        if failed:
            raise np.linalg.LinAlgError("the points are too close together to be told apart")
        root = dtrtri(factor)[0]
        self.inverse = root @ root.T
        self.alpha = self.inverse @ (shift / precision)

    def _learn_variances(self, kernels: Floats, prior: Floats) -> None:
        """Take one of MacKay's (1992) steps towards the most likely variances."""
        basis, alpha, old = self.basis, self.alpha, self.variances
        observed = np.append((alpha @ basis) ** 2, kernels @ alpha @ alpha)
        expected = np.append(
            ((self.inverse @ basis) * basis).sum(axis=0), np.tensordot(kernels, self.inverse)
        )
        points = PRIOR_RELEVANCE_POINTS
        self.variances = (old**2 * observed + points * prior) / (old * expected + points)

    def log_chance(self, z: Floats) -> Floats:
        """The logarithm of the probability that each of the offsets `z` (C, d) passes."""
        from scipy.special import log_ndtr

        basis, length = _basis(z), np.linalg.norm(z, axis=1)
        cross = self._covariance(basis, _kernels(z, self.z))
        own = np.column_stack((basis**2, length**4 / 2, 4 * length**3, 2 * length))
        variance = own @ self.variances[:-1] - ((cross @ self.inverse) * cross).sum(axis=1)
        deviation = np.sqrt(np.maximum(variance, 0.0) + self.variances[-1])
        logs: Floats = log_ndtr(cross @ self.alpha / deviation)
        return logs


def _basis(z: Floats) -> Floats:
    return np.column_stack((np.ones(len(z)), z, z * z, (z * z).sum(axis=1)))


def _kernels(a: Floats, b: Floats) -> Floats:
    """The kernels (3, A, B) of products, spline and Brownian field. Each is zero at the centre."""
    t, a2, b2 = a @ b.T, (a * a).sum(axis=1)[:, None], (b * b).sum(axis=1)
    r, a1, b1 = np.sqrt(np.maximum(a2 + b2 - 2 * t, 0.0)), np.sqrt(a2), np.sqrt(b2)
    spline = r * r * r - a2 * a1 - b2 * b1 + 3 * t * (a1 + b1)
    return np.array([t * t / 2, spline, a1 + b1 - r])


def _sites(mean: Floats, variance: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """The precision and shift that change each normal as cutting it to its sign does."""
    from scipy.special import erfcx

    deviation = np.sqrt(variance)
    t = signs * mean / deviation
    hazard = np.sqrt(2 / np.pi) / erfcx(-t / np.sqrt(2))  # φ(t) / Φ(t)
    removed = np.clip(hazard * (hazard + t), _MIN_INFORMATION, 1 - _MIN_INFORMATION)
    precision = removed / (variance * (1 - removed))
    return precision, precision * (mean + signs * deviation * hazard / removed)
