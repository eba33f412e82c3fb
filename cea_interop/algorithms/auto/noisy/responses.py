"""One output's site means, in the latent units in which it is modelled.

A constraint's limit is zero in these units too, and a greater mean has a greater latent value.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from cea_interop.algorithms.auto.noisy.covariance import SiteMeans
from cea_interop.algorithms.auto.noisy.sites import Sites
from cea_interop.algorithms.auto.noisy.variances import smoothed_variances
from cea_interop.numerics.arrays import Floats, Ints

_MAX_SCALED = 1e6  # in spreads: a value beyond it says no more than "far too large"
_MIN_SPREAD = 1e-12  # of the output's size: less is rounding
_GUESSED_DEVIATION = 0.1  # of the spread, until a point has been repeated
_NOISE_BAND = 3.0  # standard errors, within which nothing is compressed, so means stay unbiased
_REWEIGHTINGS = 3  # of the log-odds
_MAX_REWEIGHTING_STEP = 2.0
_MAX_LOG_ODDS = 7.0  # further out, a site's weight would vanish

Smoother = Callable[[SiteMeans], Floats]  # gives a model's values at the sites


class ScaledResponse:
    """The output over its `spread`, and logarithmic beyond `knee` spreads from its central value.

    Attributes:
        means: What the model is fitted to. Zero stands for the latent value `level`.
        log_jacobian: Of the compression, which makes likelihoods with and without it comparable.
    """

    def __init__(
        self, sites: Sites, column: int, central: Ints, ranks: Ints, fitted: Smoother
    ) -> None:
        mean, self._count, self._central = sites.mean[:, column], sites.count, central
        self._middle, dof = float(np.median(mean[central])), sites.count - 1
        changes = np.abs(mean - self._middle)
        changes = changes[changes > _MIN_SPREAD * abs(self._middle)]
        self.spread = float(np.median(changes)) if len(changes) else abs(self._middle) or 1.0
        y = ((mean - self._middle) / self.spread).clip(-_MAX_SCALED, _MAX_SCALED)
        squares = np.minimum(np.sqrt(sites.squares[:, column]) / self.spread, _MAX_SCALED) ** 2
        variances = np.full(len(y), _GUESSED_DEVIATION**2)
        if dof.any():
            variances = smoothed_variances(squares, dof, [ranks])
        if np.ptp(variances):
            # Noise often follows the output's level. The fitted one is free of a site's own luck.
            places = fitted(self._means(y, np.sqrt(variances))).argsort().argsort()
            by_level = 2 * np.abs(np.subtract.outer(places, places))
            variances = smoothed_variances(squares, dof, [ranks, by_level])
        self.means = self._means(y, np.sqrt(variances))
        self._errors = np.sqrt(np.maximum(variances, squares / np.maximum(dof, 1)) / sites.count)
        self.knee, self.log_jacobian = np.inf, 0.0

    def _means(self, y: Floats, deviations: Floats) -> SiteMeans:
        return SiteMeans(y, deviations, float(np.sqrt(np.mean(deviations[self._central] ** 2))))

    @property
    def level(self) -> float:
        return float(self._compressed(np.array(self._middle / self.spread)))

    def compress(self) -> None:
        """Shorten the tails, so that a cliff or a pole does not bend the model everywhere."""
        y, deviations = self.means.y, self.means.deviation
        self.knee = 1 + _NOISE_BAND * float(np.median(deviations / np.sqrt(self._count)))
        self.log_jacobian = -np.log(np.maximum(np.abs(y) / self.knee, 1.0)).sum()
        # A value that is large by chance must not count as precise.
        surely = np.maximum((np.abs(y) - _NOISE_BAND * self._errors) / self.knee, 1.0)
        self.means = self._means(self._compressed(y), deviations / surely)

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

    def __init__(self, sites: Sites, column: int, central: Ints, fitted: Smoother) -> None:
        self._low, self._high = low, high = sites.extremes[:, column]
        self._limit = float(special.logit(-low / (high - low))) if column else 0.0
        shares = (sites.mean[:, column] - low) / (high - low)
        odds = special.logit((shares * sites.count + 0.5) / (sites.count + 1))
        middle = float(np.median(odds[central]))
        self.level = middle - self._limit
        for turn in range(_REWEIGHTINGS + 1):
            if turn:
                step = middle + fitted(self.means) - odds
                odds += step.clip(-_MAX_REWEIGHTING_STEP, _MAX_REWEIGHTING_STEP)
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
