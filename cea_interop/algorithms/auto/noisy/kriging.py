"""The model of one output's mean: stochastic kriging (Ankenman, Nelson and Staum 2010)."""

import numpy as np
from scipy.linalg import lapack

from cea_interop.algorithms.auto.noisy import covariance as cov
from cea_interop.algorithms.auto.noisy.layout import SiteLayout
from cea_interop.algorithms.auto.noisy.likelihood import Factorisation
from cea_interop.algorithms.auto.noisy.responses import LogOddsResponse, ScaledResponse
from cea_interop.numerics.arrays import Bools, Floats

_NOISE_ALLOWANCE = (
    3.0  # errors up to so many times the noise in variance are no sign of a poor model
)
_EXTRA_JUDGED = 6  # sites beyond one for each feature: a little over a round
_SECANT_REACH = 4.0  # in deviations: further from the limit, feasibility is not in doubt


class KrigingModel:
    """The posterior of a `response`, in its latent units, from the `fit` to its means."""

    def __init__(
        self, response: ScaledResponse | LogOddsResponse, layout: SiteLayout, fit: Factorisation
    ) -> None:
        self.response, self.layout, self.fit = response, layout, fit

    def hyperparameters(self, smooth: bool) -> Floats:
        """Those of the process or, if `smooth`, of its part without the nugget."""
        theta = self.fit.theta.copy()
        if smooth:
            theta[cov.NUGGET] = -np.inf
        return theta

    def predict(self, z: Floats, same: Bools, smooth: bool) -> tuple[Floats, Floats, Floats]:
        """The means and deviations (C,) at the offsets `z`, which are sites where `same` (C, N).

        The third result is V (N, C): the posterior covariance is the prior one less VᵀV.
        """
        fit, theta, u = self.fit, self.hyperparameters(smooth), self.layout.coordinates(z)
        cross = cov.SignalCovariance(theta, u, self.layout.u, same).matrix
        explained = lapack.dtrtrs(fit.lower, cross.T, lower=True)[0]
        prior = cov.prior_variances(theta, u)
        variances = np.maximum(prior - (explained**2).sum(axis=0), np.finfo(float).eps * prior)
        return self.response.level + cross @ fit.alpha, np.sqrt(variances), explained

    def assessment(self) -> tuple[float, float]:
        """How well the other sites predict each of the newest ones.

        Returns:
            The share of those sites' variance that neither that nor noise explains, and the
            variance of one run as a share of the squared errors.
        """
        rows = slice(-self.layout.u.shape[1] - _EXTRA_JUDGED, None)
        fit, means, tiny = self.fit, self.response.means, np.finfo(float).eps
        columns = np.eye(len(fit.alpha))[:, rows]
        halves = lapack.dtrtrs(fit.lower, columns, lower=True)[0]
        errors = np.mean((fit.alpha[rows] / (halves**2).sum(axis=0)) ** 2)
        noise = _NOISE_ALLOWANCE * fit.covariance.unshared_noise[rows].mean()
        one_run = np.exp(fit.theta[cov.NOISE]) * np.mean(means.deviation[rows] ** 2)
        return (errors - noise) / (means.y[rows].var() + noise + tiny), one_run / (errors + tiny)

    def in_own_units(self, mean: float, deviation: float) -> tuple[float, float]:
        """A latent prediction as the output's mean and standard error.

        The error comes from a secant towards the limit, so that it keeps the chance of feasibility.
        """
        steps = np.clip(abs(mean) / deviation, 1, _SECANT_REACH)
        value = self.response.value(mean)
        other = self.response.value(mean - np.copysign(steps * deviation, mean))
        return value, abs(value - other) / steps
