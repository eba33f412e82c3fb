"""The covariance of one output's site means, and its derivatives by the hyperparameters.

The mean output is a quadratic, plus a Matérn 5/2 process, plus a nugget for what is rougher. A
site's error is the noise of its runs, plus a misfit that grows with the distance from the centre
and lets a model be as local as the data demand. Under common random numbers, a stream's
noise is an offset, plus a smooth function, plus white noise (Pearce, Poloczek and Branke 2022).
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.noisy.layout import SiteLayout
from cea_interop.numerics.arrays import Bools, Floats

# Places in the vector of hyperparameters, which are logarithms. Each feature's relevance follows.
LINEAR, QUADRATIC, SQUARES, MATERN, NUGGET, FAR, NOISE, SMOOTH, WHITE, RATE, N_SHARED = range(11)

CONSTANT = 10.0  # the prior variance of the value at the centre, in the output's spread
_JITTER = 1e-12  # of each variance, so that exact outputs can be factorised


def far_misfit(u: Floats) -> Floats:
    """The shape of the variance of what a quadratic leaves out: the square of a cubic."""
    shape: Floats = (u * u).sum(axis=1) ** 3
    return shape


def noise_shares(theta: Floats) -> Floats:
    """The shares of a stream's variance that are an offset, smooth and white."""
    weights = np.exp([0.0, theta[SMOOTH], theta[WHITE]])
    shares: Floats = weights / weights.sum()
    return shares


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
    variances: Floats = (polynomial + w[MATERN] + w[NUGGET] + CONSTANT) * (1 + _JITTER)
    return variances


class SiteCovariance:
    """The covariance `matrix` (N, N) of the site means."""

    def __init__(self, theta: Floats, layout: SiteLayout, means: SiteMeans) -> None:
        self.layout, self.signal = layout, SignalCovariance(theta, layout.u, layout.u, layout.same)
        w, self.shares = self.signal.weights, noise_shares(theta)
        variance = w[NOISE] * means.deviation**2 / layout.count
        self.misfit = w[FAR] * far_misfit(layout.u)
        self.independent = variance * ~layout.common
        self.white = self.shares[2] * variance * layout.common
        self.unshared_noise = variance * np.where(layout.common, 1 - self.shares[0], 1.0)
        self.matrix = self.signal.matrix
        self.correlated: tuple[Floats, ...] = ()
        if layout.overlaps is not None:
            offset, smooth = w[NOISE] * self.shares[:2]
            self.correlated = (
                offset * means.central_deviation**2 * layout.overlaps[0],
                np.outer(smooth * means.deviation, means.deviation) * layout.overlaps[1],
            )
            self.matrix += self.correlated[0] + self.correlated[1]
        diagonal = self.matrix.diagonal() * (1 + _JITTER) + self.misfit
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
            offset, smooth, white = *map(full, self.correlated), sparse(self.white)
            common = offset + smooth + white
            rows[NOISE] += common
            rows[SMOOTH] = smooth - self.shares[1] * common
            rows[WHITE] = white - self.shares[2] * common
        by_distance = slope * (-(w[RATE] ** 2) / 3)
        by_product = 2 * (w[LINEAR] + 2 * w[QUADRATIC] * signal.products - by_distance)
        column = alpha[:, None]
        products = u * (by_product @ (u * column)) + u2 * (by_distance @ column)
        products += by_distance @ (u2 * column)
        traces = (u * ((by_product * inverse) @ u)).sum(axis=0)
        traces += 2 * (by_distance * inverse).sum(axis=1) @ u2
        rows[N_SHARED:] = np.vstack((products, traces)).T + 4 * squares
        return rows[:, :-1], rows[:, -1]
