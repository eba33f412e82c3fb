"""One output's site means, in the latent units in which it is modelled.

A constraint's limit is zero in these units too, and a greater mean has a greater latent value.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from cea_interop.algorithms.auto.noise import NOISE_DEVIATIONS
from cea_interop.algorithms.auto.noisy.covariance import SiteMeans
from cea_interop.algorithms.auto.noisy.likelihood import MAX_STEP
from cea_interop.algorithms.auto.noisy.training import TrainingSites
from cea_interop.algorithms.auto.noisy.variances import smoothed_variances
from cea_interop.algorithms.auto.precision import ROUND_OFF
from cea_interop.numerics.arrays import Floats, Ints

_MAX_SCALED = 1e6  # in spreads: a value beyond it says no more than "far too large"
_GUESSED_DEVIATION = 0.1  # of the spread, until a point has been repeated
_LINEAR_SHARE, _MIN_KNEE = 0.3, 1e-4  # of the sites are not compressed, nor are so many spreads
_REWEIGHTINGS = 3  # of the log-odds
_MAX_LOG_ODDS = 7.0  # further out, a site's weight would vanish

Smoother = Callable[[SiteMeans], Floats]  # gives a model's values at the sites


class ScaledResponse:
    """The output over its `spread`, from its central value.

    If `compressed`, it is logarithmic beyond a `knee`, so that a cliff or a pole does not bend the
    model everywhere.

    Attributes:
        means: What the model is fitted to. Zero stands for the latent value `level`.
        log_jacobian: Of the compression, which makes likelihoods with and without it comparable.
    """

    def __init__(
        self, data: TrainingSites, column: int, fitted: Smoother, compressed: bool
    ) -> None:
        sites, central = data.sites, data.central
        mean, dof = sites.mean[:, column], sites.count - 1
        self._middle = float(np.median(mean[central]))
        changes = np.abs(mean - self._middle)
        changes = changes[changes > ROUND_OFF * abs(self._middle)]
        self.spread = float(np.median(changes)) if len(changes) else abs(self._middle) or 1.0
        y = ((mean - self._middle) / self.spread).clip(-_MAX_SCALED, _MAX_SCALED)
        squares = np.minimum(np.sqrt(sites.squares[:, column]) / self.spread, _MAX_SCALED) ** 2
        self.knee = np.inf
        if compressed:
            variance = squares[central].sum() / max(dof[central].sum(), 1)
            # Nothing within the noise is compressed, so that the means stay unbiased.
            noise = NOISE_DEVIATIONS * np.sqrt(variance / np.median(sites.count))
            self.knee = max(float(np.quantile(np.abs(y), _LINEAR_SHARE) + noise), _MIN_KNEE)
        slopes = 1 / np.maximum(np.abs(y) / self.knee, 1.0)
        y, squares, self.log_jacobian = (
            self._compressed(y),
            squares * slopes**2,
            np.log(slopes).sum(),
        )
        self.level = float(self._compressed(np.array(self._middle / self.spread)))

        def with_variances(variances: Floats) -> SiteMeans:
            return SiteMeans(y, np.sqrt(variances), float(np.sqrt(variances[central].mean())))

        variances = np.full(len(y), _GUESSED_DEVIATION**2)
        if dof.any():
            variances = smoothed_variances(squares, dof, [data.ranks])
        if np.ptp(variances):
            # Noise often follows the output's level. The fitted one is free of a site's own luck.
            places = fitted(with_variances(variances)).argsort().argsort()
            by_level = 2 * np.abs(np.subtract.outer(places, places))
            variances = smoothed_variances(squares, dof, [data.ranks, by_level])
        self.means = with_variances(variances)

    def _compressed(self, y: Floats) -> Floats:
        inner = y.clip(-self.knee, self.knee)
        compressed: Floats = inner * (1 + np.log(np.maximum(np.abs(y) / self.knee, 1.0)))
        return compressed

    def value(self, latent: float) -> float:
        """The output's mean at a latent value."""
        y = latent - self.level
        if abs(y) > self.knee:
            y = np.sign(y) * self.knee * np.exp(min(abs(y) / self.knee - 1, np.log(_MAX_SCALED)))
        return self._middle + self.spread * y

    def run_deviations(self, nearest: Ints, latent: Floats) -> Floats:
        """The latent deviation of one run, at points with these `nearest` sites and means."""
        return self.means.deviation[nearest]


class LogOddsResponse:
    """A yes-or-no output, as the log-odds of its greater value less those at the limit.

    `means` is the working response of iteratively reweighted least squares, so the model is the
    Laplace approximation of a binomial one.
    """

    spread, log_jacobian = 1.0, 0.0

    def __init__(self, data: TrainingSites, column: int, fitted: Smoother) -> None:
        sites, central = data.sites, data.central
        self._low, self._high = low, high = sites.extremes[:, column]
        self._limit = float(special.logit(-low / (high - low))) if column else 0.0
        shares = (sites.mean[:, column] - low) / (high - low)
        odds = special.logit((shares * sites.count + 0.5) / (sites.count + 1))
        middle = float(np.median(odds[central]))
        self.level = middle - self._limit
        for turn in range(_REWEIGHTINGS + 1):
            if turn:
                step = middle + fitted(self.means) - odds
                odds += step.clip(-MAX_STEP, MAX_STEP)
                odds = odds.clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS)
            deviations = _odds_deviations(odds)
            y = odds + (shares - special.expit(odds)) * deviations**2 - middle
            self.means: SiteMeans = SiteMeans(y, deviations, float(np.median(deviations[central])))

    def value(self, latent: float) -> float:
        return float(self._low + (self._high - self._low) * special.expit(latent + self._limit))

    def run_deviations(self, nearest: Ints, latent: Floats) -> Floats:
        return _odds_deviations((latent + self._limit).clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS))


def _odds_deviations(odds: Floats) -> Floats:
    """1 / sqrt(p (1 - p))."""
    deviations: Floats = 2 * np.cosh(odds / 2)
    return deviations
