"""Slopes and curvature at one point, with their uncertainty, from scattered values around it.

At a step s, an output is a + b·s + c (q(s) + r(s) + noise). The quadratic q and the remainder r
are Gaussian processes. q has the covariance (s·t)² + k Σ sᵢ²tᵢ², since the k diagonal entries of a
real Hessian tend to weigh as much as all others. r has (s·t)³ / ℓ² plus independent terms of the
fourth and sixth order. So a near point counts for more than a far one, until noise hides what it
says. a and b have flat priors. c, ℓ and the noise are chosen for each output by restricted maximum
likelihood.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cea_interop.numerics.arrays import Floats

_LENGTHS = (0.003, 0.02, 0.1, 0.4, 2.0, 20.0, 1e4)  # ℓ, in units of the longest step
_N_NOISE_LEVELS = 18
_JITTER = 1e-11  # of the diagonal, so that a covariance can be factored
_PLAUSIBLE = 2.0  # log-likelihood below the best: among such fits the least certain one is taken


@dataclass(frozen=True)
class OutputModel:
    """The fitted slopes (k,) of one output, and the hyperparameters c, ℓ and noise.

    `root` (k, k + 1) times a standard normal vector is a random error of the slopes.
    """

    slopes: Floats
    root: Floats
    scale: float
    length: float
    noise: float


class LocalModels:
    """Gaussian-process models on `steps` (n, k) that span all k directions, shortest first."""

    def __init__(self, steps: Floats) -> None:
        self._steps, self._products = steps, steps @ steps.T
        self._squares = self._products**2 + steps.shape[1] * steps**2 @ steps.T**2
        self._cubes = self._products**3
        self._basis = np.column_stack((np.ones(len(steps)), steps))
        self._freedom = len(steps) - self._basis.shape[1]
        lengths = np.linalg.norm(steps, axis=1)
        noises = np.geomspace(
            0.01 * lengths[lengths > 0].min() ** 2, 10 * lengths.max() ** 2, _N_NOISE_LEVELS
        )
        self._shapes = [*itertools.product(np.multiply(_LENGTHS, lengths.max()), noises)]

    def _remainder(self, length: float, noise: float) -> Floats:
        """The covariance of r and the noise."""
        squared = np.diag(self._products)
        reach = squared / length**2
        own = squared**2 * (reach**2 + reach**4 + _JITTER * (1 + reach)) + noise**2
        covariance: Floats = self._cubes / length**2 + np.diag(own)
        return covariance

    def _factors(self, length: float, noise: float) -> tuple[Floats, Floats, Floats]:
        """L with L Lᵀ the covariance, and Q R = L⁻¹ [1, s]."""
        lower = cholesky(self._squares + self._remainder(length, noise), lower=True)
        q, r = np.linalg.qr(solve_triangular(lower, self._basis, lower=True))
        return lower, q, r

    def fit(self, values: Floats, least_noise: Floats) -> list[OutputModel]:
        """A model of each column of `values` (n, m), whose noise is at least `least_noise` (m,)."""
        values = values - values[0]
        costs, scales, slopes, roots = [], [], [], []
        for length, noise in self._shapes:
            lower, q, r = self._factors(length, noise)
            white = solve_triangular(lower, values, lower=True)
            explained = q.T @ white
            misfit = np.hypot.reduce(white - q @ explained, axis=0)
            scale = np.maximum(misfit / np.sqrt(self._freedom), least_noise / noise).clip(1e-300)
            volume = np.log(np.diag(lower)).sum() + np.log(np.abs(np.diag(r))).sum()
            costs.append(0.5 * (misfit / scale) ** 2 + self._freedom * np.log(scale) + volume)
            roots.append(solve_triangular(r, np.eye(len(r)))[1:])
            slopes.append(roots[-1] @ explained)
            scales.append(scale)
        slope_deviations = (
            np.array(scales) * np.array([np.linalg.norm(root) for root in roots])[:, None]
        )
        plausible = np.array(costs) <= np.min(costs, axis=0) + _PLAUSIBLE
        return [
            OutputModel(
                slopes[at][:, j], scales[at][j] * roots[at], scales[at][j], *self._shapes[at]
            )
            for j, at in enumerate(np.where(plausible, slope_deviations, -1.0).argmax(axis=0))
        ]

    def hidden_curvature(self, fit: OutputModel) -> float:
        """A bound on the curvature that the fit misses, where the output is not quadratic."""
        span = float(np.linalg.norm(self._steps[-1]))
        return 2 * fit.scale * min(span / fit.length, 1.0)

    def draw(
        self, values: Floats, fit: OutputModel, count: int, rng: np.random.Generator
    ) -> list[tuple[Floats, Floats]]:
        """Posterior samples of the gradient (k,) and the Hessian (k, k), by Matheron's rule."""
        steps, (lower, q, r) = self._steps, self._factors(fit.length, fit.noise)
        rest = cholesky(self._remainder(fit.length, fit.noise), lower=True)
        k, draws = steps.shape[1], []
        for _ in range(count):
            scale = fit.scale * np.sqrt(self._freedom / rng.chisquare(self._freedom))
            form = scale * rng.standard_normal((k, k))
            form += np.diag(scale * np.sqrt(k) * rng.standard_normal(k))
            prior = ((steps @ form) * steps).sum(axis=1)
            prior += scale * rest @ rng.standard_normal(len(steps))
            white = solve_triangular(lower, values - values[0] - prior, lower=True)
            explained = q.T @ white
            weights = solve_triangular(lower, white - q @ explained, lower=True, trans="T")
            form += (steps.T * weights) @ steps + np.diag(k * weights @ steps**2)
            draws.append((solve_triangular(r, explained)[1:], form + form.T))
        return draws


def printed_resolution(values: Floats) -> float:
    """The last decimal place that was written around `values[0]`, or 0 if all digits are there."""
    values = values[np.isfinite(values)]
    if len(np.unique(values)) < 3:
        return 0.0
    if (values.astype(np.float32) == values).all():
        single = float(np.spacing(np.float32(abs(values[0]))))
    else:
        single = 0.0
    if values[0]:  # smaller values may have more places
        large = values[np.abs(values) >= 10 ** np.floor(np.log10(abs(values[0])))]
        values = large if len(np.unique(large)) >= 3 else values
    size = float(np.median(np.abs(values[values != 0])))
    for place in 10.0 ** (np.floor(np.log10(size)) - np.arange(12)):
        multiples = values / place
        whole = np.rint(multiples)
        if (np.abs(multiples - whole) < 1e-3).all() and len(np.unique(whole)) >= 3:
            return max(float(place), single)
    return single
