"""The points of the next round: those whose runs most reduce the recommendation's expected loss.

The loss has two parts. A rival may be better than the recommended design, which is settled by the
difference of their Lagrangians, or by the rival's feasibility. And the margin inside each active
constraint costs f in proportion to its standard error. To first order, both are weighted sums of
posterior variances, so this is a Bayesian L-optimal design, which is built greedily. It reaches as
far out as the models hold, and so keeps its steps above the noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cea_interop.algorithms.auto.noisy import covariance as cov
from cea_interop.algorithms.auto.noisy.layout import stream_shapes
from cea_interop.algorithms.auto.noisy.models import Forecast, MeanModels
from cea_interop.algorithms.auto.noisy.selection import RISK, Selected
from cea_interop.algorithms.auto.noisy.training import same_points
from cea_interop.algorithms.auto.precision import HUGE, JITTER, NORMAL_TAIL
from cea_interop.numerics.arrays import Bools, Floats, Ints, squared_distances

_RIVALS = 30  # the candidates with the greatest expected improvement
_NEGLIGIBLE = 0.01  # of the expected loss: an output with a smaller part does not shape the design


@dataclass
class OptimalDesign:
    """The `points` (p, n) to run, and whether each shares the round's `common` random numbers.

    `reach` is the rivals' typical distance from the design, in features, and `matters` flags the
    outputs that have a part in the expected loss.
    """

    points: Floats
    common: Bools
    reach: float
    matters: Bools


def _density(z: Floats) -> Floats:
    density: Floats = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return density


class _ExpectedLoss:
    """The weights of the variances in the loss. Row 0 of `forecast` is the design.

    Attributes:
        rivals: Their rows in the forecast.
        shares: Each rival's share of their expected improvement.
        of_differences: Weights (T, m) for each output's change from the design to a rival.
        of_levels: Weights (1 + T, m) for its value at the design, and at each rival.
        parts: Each output's part of the loss.
    """

    def __init__(self, models: MeanModels, forecast: Forecast, design: Selected) -> None:
        mean, deviation = forecast.mean, forecast.deviation
        prices = np.append(1.0, design.multipliers)
        changes, variances = mean - mean[0], np.zeros(mean.shape)
        same = same_points(models.task.archive, forecast.x[:1], forecast.x)
        for j in np.flatnonzero(prices):
            theta = models.outputs[j].hyperparameters(forecast.smooth)
            u, explained = models.outputs[j].layout.coordinates(forecast.z), forecast.explained[j]
            with_design = cov.SignalCovariance(theta, u[:1], u, same).matrix[0]
            with_design -= explained[:, 0] @ explained
            variances[:, j] = deviation[:, j] ** 2 + deviation[0, j] ** 2 - 2 * with_design
        variances = np.maximum(variances, 0.0)
        gaps = changes @ prices + np.abs(changes[:, 1:]) @ np.abs(prices[1:])
        spread = np.sqrt(variances @ prices**2) + 1 / HUGE
        z = (gaps / spread).clip(-NORMAL_TAIL, NORMAL_TAIL)
        # Only the best rivals count, so this needs no logarithm for the far tail.
        improvement = spread * _density(z) - gaps * special.ndtr(-z)
        values = np.where(models.equal, np.abs(mean[:, 1:]), mean[:, 1:])
        excess = np.where(prices[1:], -np.inf, (values - models.limits[1]) / deviation[:, 1:])
        chance = special.ndtr(-excess).prod(axis=1)
        worth = np.maximum(improvement * chance, 1 / HUGE)
        self.rivals = rivals = 1 + (-worth[1:]).argsort(kind="stable")[:_RIVALS]
        self.shares = worth[rivals] / worth[rivals].sum()
        # A rival stands for one direction, and the loss adds up over all that are free.
        directions = max(len(design.x) - np.count_nonzero(design.multipliers), 1)
        by_variance = directions * self.shares * (chance * _density(z) / spread)[rivals]
        self.of_differences = np.outer(by_variance, prices**2)
        self.of_levels = np.zeros((1 + len(rivals), len(prices)))
        margin = -special.ndtri(RISK)
        self.of_levels[0, 1:] = np.abs(prices[1:]) * margin / (2 * deviation[0, 1:])
        # A rival only counts once it is safe, which is a margin further than feasible.
        doubt = _density(np.minimum(excess + margin, np.maximum(excess, 0.0)))
        if models.task.domain.discrete.any():
            # Here a constraint binds without a multiplier: in doubt, a safer design must be taken.
            safer = (excess < excess[0]) & (changes[:, :1] > 0)
            fallback = np.where(safer, changes[:, :1], np.inf).min(axis=0)
            at_stake = np.where(safer.any(axis=0), fallback, 0.0)
            self.of_levels[0, 1:] += at_stake * doubt[0] / deviation[0, 1:] ** 2
        holds = np.maximum(special.ndtr(-excess), 1 / HUGE)
        doubt *= (worth[:, None] / holds) / deviation[:, 1:] ** 2
        self.of_levels[1:, 1:] = self.shares[:, None] * doubt[rivals]
        self.parts = (self.of_differences * variances[rivals]).sum(axis=0)
        self.parts += (self.of_levels * deviation[np.append(0, rivals)] ** 2).sum(axis=0)


class _VarianceReduction:
    """What runs at each candidate would tell about one output's weighted targets."""

    def __init__(
        self,
        models: MeanModels,
        forecast: Forecast,
        loss: _ExpectedLoss,
        column: int,
        common: Bools,
        repeats: int,
    ) -> None:
        output, explained = models.outputs[column], forecast.explained[column]
        u, common = output.layout.coordinates(forecast.z), common & output.layout.common.any()
        theta = output.hyperparameters(forecast.smooth)
        same = same_points(models.task.archive, forecast.x, forecast.x)
        w = np.exp(output.fit.theta[: cov.N_SHARED])
        self.covariance = cov.SignalCovariance(theta, u, u, same).matrix - explained.T @ explained
        levels = self.covariance[np.append(0, loss.rivals)]
        self.targets = np.vstack(
            (
                np.sqrt(loss.of_levels[:, column, None]) * levels,
                np.sqrt(loss.of_differences[:, column, None]) * (levels[1:] - levels[0]),
            )
        )
        nearest = squared_distances(u, output.layout.u).argmin(axis=1)
        deviation = output.response.run_deviations(nearest, forecast.mean[:, column])
        white = (
            w[cov.NOISE] * np.where(common, cov.white_share(theta), 1.0) * deviation**2 / repeats
        )
        self.errors = white + w[cov.FAR] * cov.far_misfit(u)
        self.errors += JITTER * cov.prior_variances(theta, u) + forecast.smooth * w[cov.NUGGET]
        if common.any():
            overlap = np.outer(common, common) / repeats
            shapes = [overlap, *(overlap * shape for shape in stream_shapes(u))]
            self.covariance += sum(cov.stream_covariances(theta, shapes, deviation, deviation[0]))

    def gains(self) -> Floats:
        variances = np.maximum(self.covariance.diagonal(), 0.0) + self.errors
        gains: Floats = (self.targets**2).sum(axis=0) / variances
        return gains

    def condition(self, row: int) -> None:
        """Count the runs of this candidate as made."""
        weights = self.covariance[row] / (max(self.covariance[row, row], 0.0) + self.errors[row])
        self.targets -= np.outer(self.targets[:, row], weights)
        self.covariance -= np.outer(self.covariance[row], weights)


def optimal_design(
    models: MeanModels,
    design: Selected,
    candidates: Floats,
    size: int,
    repeats: int,
    shares_streams: bool,
) -> OptimalDesign:
    """Choose `size` points for `repeats` runs each: the design, then any of it and `candidates`."""
    # On real variables, the nugget would make the nearest points look like promising rivals.
    smooth = bool(models.features.real.any())
    # The design comes last once more, for independent runs, which tell more about its level.
    forecast = models.forecast(np.vstack((design.x, candidates, design.x)), smooth)
    common = np.append(np.full(1 + len(candidates), shares_streams), False)
    loss = _ExpectedLoss(models, forecast, design)
    matters = ~(loss.parts < _NEGLIGIBLE * loss.parts.sum())  # all of them, after an overflow
    outputs = [
        _VarianceReduction(models, forecast, loss, int(column), common, repeats)
        for column in np.flatnonzero(matters)
    ]
    chosen, available = [0], np.ones(len(common), dtype=bool)
    while len(chosen) < size:
        available[chosen[-1]] = not common[chosen[-1]]  # the same streams would say the same again
        for output in outputs:
            output.condition(chosen[-1])
        gains = np.sum([output.gains() for output in outputs], axis=0)
        chosen.append(int(np.where(available, gains, -1.0).argmax()))
    rows: Ints = np.array(chosen)
    lengths = np.linalg.norm(models.features.offsets(forecast.x[loss.rivals], design.x), axis=1)
    return OptimalDesign(forecast.x[rows], common[rows], float(loss.shares @ lengths), matters)
