"""The covariance of one output's site means, and its derivatives by the hyperparameters.

The mean output is a quadratic, plus a Matérn 5/2 process, plus a nugget for what is rougher. A
site's error is the noise of its runs, plus a misfit that grows with the distance from the centre
and lets a model be as local as the data demand. Under common random numbers, a stream's
noise is an offset, plus a function of x, plus white noise (Pearce, Poloczek and Branke 2022).
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.noisy.layout import SiteLayout
from cea_interop.algorithms.auto.precision import JITTER
from cea_interop.numerics.arrays import Bools, Floats

# Places in the vector of hyperparameters, which are logarithms. Each feature's relevance follows.
LINEAR, QUADRATIC, SQUARES, MATERN, NUGGET, FAR, NOISE, WHITE, SLOPE, EVENTS, RATE, N_SHARED = (
    range(12)
)

CONSTANT = 10.0  # the prior variance of the value at the centre, in the output's spread


def far_misfit(u: Floats) -> Floats:
    """The shape of the variance of what a quadratic leaves out: the square of a cubic."""
    shape: Floats = (u * u).sum(axis=1) ** 3
    return shape


def white_share(theta: Floats) -> float:
    """The share of a stream's variance at the centre that no other point has."""
    return float(1 / (1 + np.exp(-theta[WHITE])))


@dataclass
class SiteMeans:
    """One output, scaled: its means `y`, and one run's deviation at each site and at the centre."""

    y: Floats
    deviation: Floats
    central_deviation: float


class SignalCovariance:
    """The prior covariance of the mean output between the offsets `a` and `b`, with its terms."""

    def __init__(self, theta: Floats, a: Floats, b: Floats, same: Bools) -> None:
        self.weights = w = np.exp(theta[:N_SHARED])
        relevance = np.exp(theta[N_SHARED:])
        self.a, b = a * relevance, b * relevance
        self.products = self.a @ b.T
        a2, b2 = self.a * self.a, b * b
        squared = np.add.outer(a2.sum(axis=1), b2.sum(axis=1)) - 2 * self.products
        self.r = r = w[RATE] * np.sqrt(np.maximum(squared, 0.0, out=squared))
        self.decay = w[MATERN] * np.exp(-r)
        self.matern = (1 + r * (1 + r / 3)) * self.decay
        self.matrix = self.products * (w[LINEAR] + w[QUADRATIC] * self.products)
        self.matrix += (w[SQUARES] * a2) @ b2.T + self.matern + CONSTANT
        self.matrix[same] += w[NUGGET]


def prior_variances(theta: Floats, u: Floats) -> Floats:
    """The diagonal of the `SignalCovariance` of `u` with itself."""
    w, squares = np.exp(theta[:N_SHARED]), (u * np.exp(theta[N_SHARED:])) ** 2
    length = squares.sum(axis=1)
    polynomial = length * (w[LINEAR] + w[QUADRATIC] * length) + w[SQUARES] * (squares**2).sum(1)
    variances: Floats = (polynomial + w[MATERN] + w[NUGGET] + CONSTANT) * (1 + JITTER)
    return variances


def stream_covariances(
    theta: Floats, shapes: list[Floats], deviations: Floats, central: float
) -> list[Floats]:
    """The terms of common random numbers for the `shapes` of an offset and the `stream_shapes`."""
    if not shapes:
        return []
    w, offset = np.exp(theta[:N_SHARED]), (1 - white_share(theta)) * central**2
    deviations = np.maximum(deviations, central)  # a difference has the noise of both its ends
    scales = np.outer(w[NOISE] * deviations, deviations)
    return [
        w[NOISE] * offset * shapes[0],
        w[SLOPE] * scales * shapes[1],
        w[EVENTS] * scales * shapes[2],
    ]


class SiteCovariance:
    """The covariance `matrix` (N, N) of the site means."""

    def __init__(self, theta: Floats, layout: SiteLayout, means: SiteMeans) -> None:
        self.layout, self.signal = layout, SignalCovariance(theta, layout.u, layout.u, layout.same)
        w, self.white_share = self.signal.weights, white_share(theta)
        variance = w[NOISE] * means.deviation**2 / layout.count
        self.misfit = w[FAR] * far_misfit(layout.u)
        self.independent = variance * layout.unshared
        self.white = self.white_share * variance * layout.common
        self.unshared_noise = self.independent + self.white
        self.matrix = self.signal.matrix
        self.correlated = stream_covariances(
            theta, layout.overlaps, means.deviation, means.central_deviation
        )
        for term in self.correlated:
            self.matrix += term
        for term in self.correlated[1:]:
            self.unshared_noise += term.diagonal()
        diagonal = self.matrix.diagonal() * (1 + JITTER) + self.misfit
        np.fill_diagonal(self.matrix, diagonal + self.independent + self.white)

    def derivatives(self, alpha: Floats, inverse: Floats) -> tuple[Floats, Floats]:
        """K' `alpha` (P, N) and tr(K' `inverse`) (P,), for the derivative K' by each parameter."""
        signal, w, u = self.signal, self.signal.weights, self.signal.a
        u2, diagonal = u * u, inverse.diagonal()

        def full(matrix: Floats) -> Floats:
            return np.append(matrix @ alpha, np.vdot(matrix, inverse))

        def sparse(entries: Floats) -> Floats:
            return np.append(entries * alpha, entries @ diagonal)

        rows = np.zeros((N_SHARED + u.shape[1], len(alpha) + 1))
        squares = w[SQUARES] * np.vstack((u2 * (alpha @ u2), (u2 * (inverse @ u2)).sum(axis=0))).T
        # The Matérn term's derivative by the squared distance is -rate² slope / 6.
        slope = (1 + signal.r) * signal.decay
        rows[LINEAR] = w[LINEAR] * full(signal.products)
        rows[QUADRATIC] = w[QUADRATIC] * full(signal.products**2)
        rows[SQUARES], rows[MATERN] = squares.sum(axis=0), full(signal.matern)
        rows[NUGGET] = w[NUGGET] * full(self.layout.same.astype(float))
        rows[FAR] = sparse(self.misfit)
        rows[RATE] = -full(slope * signal.r**2) / 3
        rows[NOISE] = sparse(self.independent)
        if self.correlated:
            offset, rows[SLOPE], rows[EVENTS] = map(full, self.correlated)
            white = sparse(self.white)
            rows[NOISE] += offset + white + rows[SLOPE] + rows[EVENTS]
            rows[WHITE] = (1 - self.white_share) * white - self.white_share * offset
        by_distance = slope * (-(w[RATE] ** 2) / 3)
        by_product = 2 * (w[LINEAR] + 2 * w[QUADRATIC] * signal.products - by_distance)
        column = alpha[:, None]
        products = u * (by_product @ (u * column)) + u2 * (by_distance @ column)
        products += by_distance @ (u2 * column)
        traces = (u * ((by_product * inverse) @ u)).sum(axis=0)
        traces += 2 * (by_distance * inverse).sum(axis=1) @ u2
        rows[N_SHARED:] = np.vstack((products, traces)).T + 4 * squares
        return rows[:, :-1], rows[:, -1]
