"""The covariance of an output about the centre, and how its parameters are learnt.

With p = z·√relevance for an offset z from the centre, and t = p·p', it is a weighted sum of

    Σ p²p'²,   t²,   t³,   |p - p'|³,   1 if p = p'.

The first three are terms of a Taylor series: squares alone, all products of two variables, and of
three. The cubic radial basis takes what is less smooth, and the last term is noise. Constant and
linear terms are free, as in universal kriging.
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats, Ints

SQUARES, QUADRATIC, CUBIC, RADIAL, NOISE = range(5)
_FIRST_WEIGHTS = np.array([1.0, 1.0, 0.3, 0.01, 1e-12])
# Each term is credited with so many points that it alone explains. That keeps it in play.
_PRIOR_POINTS = np.array([0.5, 0.5, 0.1, 0.05, 0.05])
_PRIOR_RELEVANCE_POINTS = 0.5
_MOST_CHANGE = 100.0  # of a weight in one update
_ROUND_OFF = 1e-11  # added to the diagonal, relative to it
_VAGUE = 1e8  # the variance of a slope that no point reveals, against that of the curved terms


@dataclass
class Parameters(PlainData):
    """A row for each kernel: the `weights` of its terms, and the `relevance` of each feature."""

    weights: Floats
    relevance: Floats
    expected_relevance: Floats

    @classmethod
    def initial(cls, expected_relevance: Floats) -> "Parameters":
        weights = np.tile(_FIRST_WEIGHTS, (len(expected_relevance), 1))
        return cls(weights, expected_relevance.copy(), expected_relevance)


class Kernels:
    """Some `rows` of `parameters` at the points `z` (kernels, N, d). The first is the centre.

    `inverse` is that of the kriging system [[K, P], [Pᵀ, 0]], where P = [1, z], and `precision`
    its first block. Of the N points, `freedom` are left over by the plane, and `shares` says how
    many of those each term explains.
    """

    def __init__(self, z: Floats, parameters: Parameters, rows: Ints) -> None:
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
        self.widest = variance.max(axis=1)
        vague = max(float(np.square(self.z).max()), 1e-30) / (_VAGUE * self.widest[:, None])
        information = ((1 / variance[:, None]) @ (plane * plane))[:, 0] + vague
        diagonal[:, :size] += _ROUND_OFF * variance
        diagonal[:, size + 1 :] = -vague - 1e-15 * information[:, 1:]
        self._scale = 1 / np.sqrt(np.concatenate((variance, information), axis=1))
        scales = self._scale[:, :, None] * self._scale[:, None]
        self.system, self._scaled = system, system * scales
        self.inverse = np.linalg.inv(self._scaled) * scales
        self.precision = self.inverse[:, :size, :size]
        self.shares = self._by_term(self.precision)
        unrevealed = (diagonal * self.inverse.diagonal(0, 1, 2))[:, size:].sum(axis=1)
        self.freedom = np.maximum(size - 1 - d + np.clip(unrevealed, 0, d), 0.0)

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
        """Weights and relevance after a step of MacKay's iteration towards the most likely ones.

        `observed` is ααᵀ for each kernel's standardised coefficients α. Its expectation is
        `precision`, and each parameter grows by the ratio of the two in its own direction.
        """
        # The points that only round-off explains are no evidence for any term.
        explained = np.maximum(self.shares.sum(axis=1), 1e-3)[:, None]
        observed = observed * (explained / np.maximum(self.freedom, 1e-3)[:, None])[:, :, None]
        ratio = (self._by_term(observed) + _PRIOR_POINTS) / np.maximum(self.shares, 1e-300)
        ratio /= 1 + _PRIOR_POINTS.sum() / explained
        weights = self.weights * np.clip(ratio, 1 / _MOST_CHANGE, _MOST_CHANGE)
        relevance = self.relevance * self._by_feature(observed)
        relevance += _PRIOR_RELEVANCE_POINTS * expected_relevance
        relevance /= self._by_feature(self.precision) + _PRIOR_RELEVANCE_POINTS
        return (
            np.clip(weights / weights[:, QUADRATIC, None], 1e-40, 1e40),
            np.clip(np.sqrt(relevance * self.relevance), 1e-8, 1e8),  # half a step: all move
        )

    def variance_at(self, z: Floats) -> Floats:
        """Of the change from the centre to each of `z` (kernels, C, d), given the data."""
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
