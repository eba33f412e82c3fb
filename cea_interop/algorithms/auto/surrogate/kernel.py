"""The Gaussian-process kernel of the surrogates, and how its hyperparameters are learnt.

With p = z·√relevance for an offset z from the centre, and t = p·p', it is a weighted sum of

    Σ p²p'²,   t²,   t³,   |p - p'|³,   1 if p = p'.

The first three are terms of a Taylor series: squares alone, all products of two variables, and of
three. The cubic radial basis takes what is less smooth, and the last term is noise. Constant and
linear terms are free, as in universal kriging. The weight per feature is automatic relevance
determination; see Rasmussen and Williams, "Gaussian Processes for Machine Learning" (2006).

`reports/sensitivity` has a second Gaussian process. This one is refitted at every step, so it takes
a few quick updates from its last hyperparameters, and a poor fit costs one evaluation. That one is
fitted once, by a search over its hyperparameters, for error bars that a user relies on.
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.surrogate import SQUARED_ROUND_OFF, TINY
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats, Ints

SQUARES, QUADRATIC, CUBIC, RADIAL, NOISE = range(5)

# The prior. A stronger one steadies fits to few points, and yields more slowly to the data.
_FIRST_WEIGHTS = np.array([1.0, 1.0, 0.3, 0.01, 1e-12])  # a noise-free, nearly quadratic output
# Each term is credited with so many points that it alone explains, which keeps it in play.
_PRIOR_POINTS = np.array([0.5, 0.5, 0.1, 0.05, 0.05])
PRIOR_RELEVANCE_POINTS = 0.5  # the same for each feature
_MAX_CHANGE = 100.0  # of a weight in one update, so that one odd fit does limited harm
_SLOPE_VARIANCE = 1e8  # of a slope, against the curved terms: in effect a flat prior

# Guards against singular systems, overflow and division by zero.
JITTER = 1e-11  # added to the kernel's diagonal, relative to it
_SLOPE_JITTER = 1e-15  # the same for the slopes' block
_MIN_EXPLAINED = 1e-3  # in points, for data that a plane explains alone
# Their inverses are the least. A weight is against the quadratic term's.
_MAX_WEIGHT, _MAX_RELEVANCE = 1e40, 1e8


@dataclass
class Hyperparameters(PlainData):
    """A row for each kernel: the `weights` of its terms, and the `relevance` of each feature."""

    weights: Floats
    relevance: Floats
    expected_relevance: Floats

    @classmethod
    def initial(cls, expected_relevance: Floats) -> "Hyperparameters":
        weights = np.tile(_FIRST_WEIGHTS, (len(expected_relevance), 1))
        return cls(weights, expected_relevance.copy(), expected_relevance)


class Kernels:
    """The kernels in some `rows` of `parameters`, at the offsets `z` (kernels, N, d).

    The first point is the centre. `inverse` is that of the kriging system [[K, P], [Pᵀ, 0]], where
    P = [1, z], and `precision` its first block. The plane leaves `dof` degrees of freedom of the N
    points, and `shares` says how many of those each term explains.
    """

    def __init__(self, z: Floats, parameters: Hyperparameters, rows: Ints) -> None:
        self.z, self.rows = z, rows
        self.weights, self.relevance = parameters.weights[rows], parameters.relevance[rows]
        count, size, _ = z.shape
        self.p = z * np.sqrt(self.relevance)[:, None]
        self.p2, self.t = self.p * self.p, self.p @ self.p.mT
        self.length2 = self.p2.sum(axis=2)
        r2 = np.maximum(self.length2[:, :, None] + self.length2[:, None] - 2 * self.t, 0.0)
        self.r = np.sqrt(r2)
        self.terms = terms = np.empty((count, NOISE, size, size))
        np.matmul(self.p2, self.p2.mT, out=terms[:, SQUARES])
        np.multiply(self.t, self.t, out=terms[:, QUADRATIC])
        np.multiply(terms[:, QUADRATIC], self.t, out=terms[:, CUBIC])
        np.multiply(r2, self.r, out=terms[:, RADIAL])
        self._invert()

    def _invert(self) -> None:
        (count, size, d), weights = self.z.shape, self.weights
        system = np.zeros((count, size + 1 + d, size + 1 + d))
        covariance = weights[:, None, :NOISE] @ self.terms.reshape(count, NOISE, -1)
        system[:, :size, :size] = covariance.reshape(count, size, size)
        plane = np.concatenate((np.ones((count, size, 1)), self.z), axis=2)
        system[:, :size, size:], system[:, size:, :size] = plane, plane.mT
        diagonal = system.reshape(count, -1)[:, :: size + 2 + d]
        diagonal[:, :size] += weights[:, NOISE, None]
        # Points lie at distances that differ by decades, so each row gets a scale of its own.
        variance = diagonal[:, :size] + weights[:, RADIAL, None] * self.length2**1.5
        variance[:, 0] = variance[:, 1:].min(axis=1) if size > 1 else 1.0
        self.max_variance = variance.max(axis=1)
        extent2 = max(float(np.square(self.z).max()), SQUARED_ROUND_OFF)
        slope_precision = extent2 / (_SLOPE_VARIANCE * self.max_variance[:, None])
        information = ((1 / variance[:, None]) @ (plane * plane))[:, 0] + slope_precision
        diagonal[:, :size] += JITTER * variance
        diagonal[:, size + 1 :] = -slope_precision - _SLOPE_JITTER * information[:, 1:]
        self._scale = 1 / np.sqrt(np.concatenate((variance, information), axis=1))
        scales = self._scale[:, :, None] * self._scale[:, None]
        self.system, self._scaled = system, system * scales
        self.inverse = np.linalg.inv(self._scaled) * scales
        self.precision = self.inverse[:, :size, :size]
        self.shares = self._by_term(self.precision)
        unrevealed = (diagonal * self.inverse.diagonal(0, 1, 2))[:, size:].sum(axis=1)
        self.dof = np.maximum(size - 1 - d + np.clip(unrevealed, 0, d), 0.0)

    def log_determinant(self) -> Floats:
        logs: Floats = np.linalg.slogdet(self._scaled)[1] - 2 * np.log(self._scale).sum(axis=1)
        return logs

    def _by_term(self, matrices: Floats) -> Floats:
        """The trace of each matrix times each weighted term, (kernels, terms)."""
        count = len(matrices)
        traces = self.terms.reshape(count, NOISE, -1) @ matrices.reshape(count, -1, 1)
        all_traces = np.column_stack((traces[:, :, 0], matrices.trace(0, 1, 2)))
        return np.maximum(self.weights * all_traces, 0.0)

    def _by_feature(self, matrices: Floats) -> Floats:
        """The trace of each matrix times ∂K/∂log(relevance), (kernels, d)."""
        w, t = self.weights[:, :, None, None], self.t
        radial = matrices * self.r * (3 * w[:, RADIAL])
        by_t = matrices * t * (2 * w[:, QUADRATIC] + 3 * w[:, CUBIC] * t)
        traces = ((by_t - radial) @ self.p) * self.p + radial.sum(axis=2)[:, :, None] * self.p2
        traces += 2 * w[:, SQUARES] * (matrices @ self.p2) * self.p2
        by_feature: Floats = np.maximum(traces.sum(axis=1), 0.0)
        return by_feature

    def improved(self, observed: Floats, expected_relevance: Floats) -> tuple[Floats, Floats]:
        """Weights and relevance after one step towards those of maximum likelihood.

        The step is a fixed-point update like MacKay's (1992). `observed` is ααᵀ for each kernel's
        standardised coefficients α. Its expectation is `precision`, and each hyperparameter grows
        by the ratio of the two in its own direction.
        """
        # The points that only round-off explains are no evidence for any term.
        explained = np.maximum(self.shares.sum(axis=1), _MIN_EXPLAINED)[:, None]
        observed = (
            observed * (explained / np.maximum(self.dof, _MIN_EXPLAINED)[:, None])[:, :, None]
        )
        ratio = (self._by_term(observed) + _PRIOR_POINTS) / np.maximum(self.shares, TINY)
        ratio /= 1 + _PRIOR_POINTS.sum() / explained
        weights = self.weights * np.clip(ratio, 1 / _MAX_CHANGE, _MAX_CHANGE)
        relevance = self.relevance * self._by_feature(observed)
        relevance += PRIOR_RELEVANCE_POINTS * expected_relevance
        relevance /= self._by_feature(self.precision) + PRIOR_RELEVANCE_POINTS
        return (
            np.clip(weights / weights[:, QUADRATIC, None], 1 / _MAX_WEIGHT, _MAX_WEIGHT),
            # Half a step, in logarithms, since all features move at once.
            np.clip(np.sqrt(relevance * self.relevance), 1 / _MAX_RELEVANCE, _MAX_RELEVANCE),
        )

    def variance_at(self, z: Floats) -> Floats:
        """The posterior variance of the change from the centre to each of `z` (kernels, C, d)."""
        w, p = self.weights[:, :, None, None], z * np.sqrt(self.relevance)[:, None]
        p2, t = p * p, p @ self.p.mT
        length2 = p2.sum(axis=2, keepdims=True)
        r2 = np.maximum(length2 + self.length2[:, None] - 2 * t, 0.0)
        cross = t * t * (w[:, QUADRATIC] + t * w[:, CUBIC]) + w[:, SQUARES] * (p2 @ self.p2.mT)
        cross += w[:, RADIAL] * (r2 * np.sqrt(r2) - self.terms[:, RADIAL, :1])
        own = length2**2 * (w[:, QUADRATIC] + length2 * w[:, CUBIC])
        own += w[:, SQUARES] * (p2 * p2).sum(axis=2, keepdims=True)
        own -= 2 * w[:, RADIAL] * length2**1.5
        cross = np.concatenate((cross, np.zeros_like(length2), z), axis=2)
        variance: Floats = own[:, :, 0] - ((cross @ self.inverse) * cross).sum(axis=2)
        return np.maximum(variance, 0.0)
