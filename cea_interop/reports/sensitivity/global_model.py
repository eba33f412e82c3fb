"""A Gaussian process over the whole box, from which functions can be drawn.

It has a Matérn 5/2 kernel with a length scale for each variable, an unknown constant mean and
noise. Equation numbers are those of Rasmussen and Williams, "Gaussian Processes for Machine
Learning" (2006). scikit-learn's regressor would hold an (n, n, variables) array for each gradient,
and could not draw a function at thousands of points.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from cea_interop.numerics.arrays import Floats, Ints

_LENGTHS = (0.03, 100.0)  # the least and the largest length scale, in units of a range
_LENGTH_PRIOR = 2.0  # the standard deviation of a length scale's logarithm, around 0
_NOISE = (1e-8, 10.0)  # the least and the largest variance of the noise, over that of the signal
_MEAN_VARIANCE = 1.0  # of the constant mean, likewise
_ITERATIONS = 40
_N_FEATURES = 256  # random Fourier features of a drawn function


def _matern(distances: Floats) -> Floats:
    """Eq. 4.17, for distances that are already multiplied by √5."""
    correlations: Floats = (1 + distances + distances**2 / 3) * np.exp(-distances)
    return correlations


@dataclass(frozen=True)
class _Factorisation:
    """For one choice of hyperparameters. `cost` is their negative log posterior."""

    inverse: Floats
    weights: Floats
    variance: float
    cost: float
    gradient: Floats


class GlobalModel:
    """The model of `values` (n,) at `points` (n, columns) in the unit cube.

    Columns with the same entry in `variables` share a length scale, as those of a one-hot code do.
    `log_evidence` compares models of the same points.
    """

    def __init__(self, points: Floats, variables: Ints, values: Floats) -> None:
        self._points, self._variables = points, variables
        self._mean, self._size = values.mean(), values.std()
        self._values = (values - self._mean) / self._size
        count = variables.max() + 1

        def cost(logs: Floats) -> tuple[float, Floats]:
            factors = self._factorise(logs)
            return factors.cost, factors.gradient

        bounds: Any = np.log([*[_LENGTHS] * count, _NOISE])
        start = np.append(np.zeros(count), np.log(1e-3))
        options: Any = {"maxiter": _ITERATIONS, "ftol": 1e-4}
        logs = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        self._lengths, self._noise = np.exp(logs[variables]), float(np.exp(logs[-1]))
        self._factors = self._factorise(logs)
        self.log_evidence = -self._factors.cost - len(values) * float(np.log(self._size))

    def _factorise(self, logs: Floats) -> _Factorisation:
        """Eqs. 5.8 and 5.9, with the signal's variance at its most likely value."""
        n, noise = len(self._values), np.exp(logs[-1])
        scaled = np.sqrt(5) * self._points / np.exp(logs[self._variables])
        distances = cdist(scaled, scaled)
        lower = cholesky(_matern(distances) + _MEAN_VARIANCE + noise * np.eye(n), lower=True)
        inverse = cho_solve((lower, True), np.eye(n))
        weights = inverse @ self._values
        variance = float(weights @ self._values) / n
        by_entry = (inverse - np.outer(weights, weights) / variance) / 2
        by_square = by_entry * (1 + distances) * np.exp(-distances) / 3
        by_column = 2 * (by_square.sum(axis=1) @ scaled**2 - ((by_square @ scaled) * scaled).sum(0))
        prior = logs[:-1] / _LENGTH_PRIOR
        cost = n / 2 * np.log(variance) + np.log(np.diag(lower)).sum() + prior @ prior / 2
        by_length = np.bincount(self._variables, by_column) + prior / _LENGTH_PRIOR
        gradient = np.append(by_length, noise * np.trace(by_entry))
        return _Factorisation(inverse, weights, variance, float(cost), gradient)

    def left_out_errors(self) -> Floats:
        """Each value less its prediction from all the others (eq. 5.12)."""
        errors: Floats = self._size * self._factors.weights / np.diag(self._factors.inverse)
        return errors

    def draw(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        """The posterior mean at `points`, and `count` posterior draws: (1 + count, points).

        A draw is one from the prior, corrected by the data (Wilson et al. 2020).
        """
        known, new = self._points / self._lengths, points / self._lengths
        # The spectrum of the Matérn 5/2 kernel is Student's t with 5 degrees of freedom.
        frequencies = rng.standard_normal((known.shape[1], _N_FEATURES))
        frequencies *= np.sqrt(5 / rng.chisquare(5, _N_FEATURES))
        phases = rng.uniform(0, 2 * np.pi, _N_FEATURES)
        deviation = np.sqrt(self._factors.variance)
        amplitudes = np.sqrt(2 / _N_FEATURES) * rng.standard_normal((_N_FEATURES, count))
        means = np.sqrt(_MEAN_VARIANCE) * rng.standard_normal(count)

        def prior(scaled: Floats) -> Floats:
            drawn = deviation * (np.cos(scaled @ frequencies + phases) @ amplitudes + means)
            return np.column_stack((np.zeros(len(scaled)), drawn))

        misfits = self._values[:, None] - prior(known)
        misfits[:, 1:] -= deviation * np.sqrt(self._noise) * rng.normal(size=(len(known), count))
        covariances = _matern(np.sqrt(5) * cdist(new, known)) + _MEAN_VARIANCE
        draws: Floats = prior(new) + covariances @ (self._factors.inverse @ misfits)
        return np.asarray(self._mean + self._size * draws.T)
