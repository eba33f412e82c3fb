"""The models of all outputs about a centre."""

import copy
from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.noisy import covariance as cov
from cea_interop.algorithms.auto.noisy.fitting import OutputFitter
from cea_interop.algorithms.auto.noisy.training import TrainingSites, same_points
from cea_interop.algorithms.auto.surrogate.models import logarithms
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Bools, Floats

_NEAR_SITES = 40  # an output that varied at none of them counts as exact


@dataclass
class Forecast:
    """The latent `mean` and `deviation` (C, m) at the points `x`, which have the offsets `z`.

    `explained` has each output's third result of `KrigingModel.predict`. If `smooth`, the nugget is
    left out.
    """

    x: Floats
    z: Floats
    mean: Floats
    deviation: Floats
    explained: list[Floats]
    smooth: bool


class MeanModels:
    """An `KrigingModel` of f, then of each constraint.

    Attributes:
        distance: The typical distance of the sites from the `centre`, in features.
        equal: Whether each constraint is an equality.
        random: Whether repeats near the centre have differed in each output.
        limits: The lower and upper limit (2, m - 1) of each constraint, in latent units.
    """

    def __init__(
        self, task: Task, data: TrainingSites, fitters: list[OutputFitter], matters: Bools
    ) -> None:
        self.task, self.features, self.centre = task, data.features, data.centre
        self.sites, self.distance = data.sites, data.plain.distance
        self.equal = np.arange(len(fitters) - 1) >= task.n_ineq
        self.random = self.sites.squares[data.nearest[:_NEAR_SITES]].any(axis=0)
        low, high = self.sites.extremes[:, 1:]
        has_odds = np.append(True, (low < 0) & (high > 0) & ~self.equal)
        has_odds &= self.sites.two_valued & self.sites.squares.any(axis=0)
        self.random |= has_odds
        self.outputs = [
            fitter.fit(data, *flags)
            for fitter, *flags in zip(fitters, has_odds, matters, strict=True)
        ]
        tolerance = task.eq_tol / np.array([output.response.spread for output in self.outputs[1:]])
        self.limits = np.where(self.equal, [-tolerance, tolerance], [[-np.inf], [0.0]])

    def forecast(self, x: Floats, smooth: bool = False) -> Forecast:
        z = self.features.offsets(x, self.centre)
        same = same_points(self.task.archive, x, self.sites.x)
        predictions = (output.predict(z, same, smooth) for output in self.outputs)
        means, deviations, explained = zip(*predictions, strict=True)
        return Forecast(x, z, np.array(means).T, np.array(deviations).T, list(explained), smooth)


class PosteriorMeans:
    """The smooth part of the latent means, with derivatives: the `ModelFunctions` of a subproblem.

    Offsets z are in features, from the point that `about` names.
    """

    def __init__(self, models: MeanModels) -> None:
        self._models, outputs = models, models.outputs
        thetas = np.array([output.fit.theta for output in outputs])
        alphas = np.array([output.fit.alpha for output in outputs])
        w, relevance = (
            np.exp(thetas[:, : cov.N_SHARED]).T[..., None],
            np.exp(thetas[:, cov.N_SHARED :]),
        )
        # Each output has its own coordinates v, in which its covariance is isotropic.
        self._log_rates = np.array([output.layout.rates for output in outputs])
        self._gains = relevance / np.array([output.layout.unit for output in outputs])
        self._sites = v = np.array([output.layout.u for output in outputs]) * relevance[:, None]
        self._lengths, weighted = (v * v).sum(axis=2), np.swapaxes(v * alphas[..., None], 1, 2)
        self._slopes, moments = w[cov.LINEAR] * weighted.sum(axis=2), weighted @ v
        squares = w[cov.SQUARES, :, None] * np.eye(v.shape[2])
        self._curvatures = 2 * moments * (w[cov.QUADRATIC, :, None] + squares)
        self._rate, self._weights = w[cov.RATE], w[cov.MATERN] * alphas
        levels = np.array([output.response.level for output in outputs])
        self._levels = levels + cov.CONSTANT * alphas.sum(axis=1)
        self._origin, self.rates = np.zeros((2, v.shape[2]))
        self.centre, self.output_range = self.values(self._origin), np.ones(len(outputs))

    def about(self, x: Floats) -> "PosteriorMeans":
        moved, models = copy.copy(self), self._models
        moved._origin = models.features.offsets(x, models.centre)
        moved.rates = models.features.log_rates(x) * self._log_rates.any()
        moved.centre = moved.values(np.zeros(len(self.rates)))
        return moved

    def _coordinates(self, z: Floats) -> tuple[Floats, Floats]:
        """v (m, C, d) at the offsets `z` (C, d), and its scaled distances to the sites."""
        v = logarithms(z + self._origin, self._log_rates[:, None]) * self._gains[:, None]
        squared = (v * v).sum(axis=2, keepdims=True) + self._lengths[:, None]
        squared -= 2 * v @ np.swapaxes(self._sites, 1, 2)
        return v, self._rate[..., None] * np.sqrt(np.maximum(squared, 0.0))

    def values(self, z: Floats) -> Floats:
        v, r = self._coordinates(np.atleast_2d(z))
        matern = ((1 + r * (1 + r / 3)) * np.exp(-r)) @ self._weights[..., None]
        quadratic = ((self._slopes[:, None] + v @ self._curvatures / 2) * v).sum(axis=2)
        values: Floats = self._levels + (quadratic + matern[..., 0]).T
        return values.reshape(*z.shape[:-1], -1)

    def derivatives(self, z: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """The Jacobian (m, d), and the Hessian of the outputs' sum with `weights`, or else zero."""
        v, r = self._coordinates(z[None])
        away, decay = v - self._sites, np.exp(-r) * (self._weights * self._rate**2 / 3)[:, None]
        slope = (1 + r) * decay
        by_v = self._slopes + (v @ self._curvatures - slope @ away)[:, 0]
        by_log = 1 / (1 + self._log_rates * (z + self._origin))
        chain, hessian = self._gains * by_log, np.zeros((len(z), len(z)))
        if weights is None:
            return by_v * chain, hessian
        for j in np.flatnonzero(weights):
            own = self._curvatures[j] + self._rate[j] ** 2 * (away[j].T * decay[j]) @ away[j]
            own = (own - slope[j].sum() * np.eye(len(z))) * np.outer(chain[j], chain[j])
            own -= np.diag(by_v[j] * chain[j] * self._log_rates[j] * by_log[j])
            hessian += weights[j] * own
        return by_v * chain, hessian
