"""The design that the models recommend: the least mean f among those that are safely feasible."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cea_interop.algorithms.auto.noisy.failures import FailureRegion
from cea_interop.algorithms.auto.noisy.models import Forecast, MeanModels, PosteriorMeans
from cea_interop.algorithms.auto.noisy.region import ContractedBox
from cea_interop.algorithms.auto.surrogate import NEGLIGIBLE
from cea_interop.algorithms.auto.surrogate.cheap_constraints import SubproblemWithCheapConstraints
from cea_interop.algorithms.auto.surrogate.subproblem import StepRegion, Subproblem
from cea_interop.numerics.arrays import Floats, Ints

RISK = 0.01  # the chance, by the models, that the design breaks any constraint
_PESSIMISM = 2.0  # deviations added to f, so that a guess must promise more than a known point
_RISK_SLACK = 1.5  # a step's margins are those of the point before, so they are not met exactly
_EVEN_RISK = 0.2  # this share of the risk is split evenly, and the rest by the price of margins
_RADII = 2.0, 0.4  # of the steps that are tried, in the sites' typical distance
_MARGIN_UPDATES, _MARGIN_TOLERANCE = 3, 0.1  # the most solves of a step; in deviations
_NEIGHBOUR_MOVES = 4  # on discrete variables, in one selection
_MAX_EXCHANGED = 40  # variables that are moved in pairs, whose number is its square
_EQUALITY_SLACK = 0.3  # deviations by which an equality's prediction may miss
_VIOLATION_PRICE = 10.0  # in f's change over the same distance, where nothing is feasible


@dataclass
class Selected:
    """A design `x`, its latent `mean` and `deviation` (m,), and the constraints' multipliers."""

    x: Floats
    mean: Floats
    deviation: Floats
    multipliers: Floats


class Selector:
    """Chooses by `models`, whose deviations are expected to shrink by `shrinkage` until the end."""

    def __init__(
        self, models: MeanModels, region: ContractedBox, failures: FailureRegion, shrinkage: float
    ) -> None:
        self.models, self.failures, self.shrinkage = models, failures, shrinkage
        self.functions, self.features = PosteriorMeans(models), models.features
        self.domain, self.region = models.task.domain, region
        self.equal = models.equal

    def among(self, x: Floats) -> Selected:
        """The best of the valid points `x`."""
        forecast = self.models.forecast(x)
        row = int(self._order(forecast)[0])
        multipliers = np.zeros(len(self.equal))
        return Selected(x[row], forecast.mean[row], forecast.deviation[row], multipliers)

    def improved(self, start: Selected, rng: np.random.Generator | None = None) -> Selected:
        """The best of `start` and the steps on the models from it.

        With `rng`, a step from a random point looks for another optimum of the models.
        """
        radii, steps = self.models.distance * np.array(_RADII), []
        if self.domain.discrete.any():
            rounded = [self._step(start, radius, discrete=True) for radius in radii]
            steps = [self._step(step, radii[0]) for step in rounded]
            steps.append(self._step(self._best_neighbour(self._best([start, *steps])), radii[0]))
        else:
            steps = [self._step(start, radius) for radius in radii]
        if rng is not None:
            low, high = self.region.about(start.x)
            other = self.among(self.domain.snap(low + (high - low) * rng.random((1, len(low)))))
            other.deviation = np.minimum(other.deviation, start.deviation)
            steps.insert(0, self._step(other, radii[0]))
        if len(self.failures.bad):  # a plane follows a curved boundary only a short way
            steps.append(self._step(start, radii[-1] ** 2 / radii[0]))
        best = self._best([*steps, start])
        if best is start:
            best.multipliers = steps[-1].multipliers
        return best

    def _best(self, choices: list[Selected]) -> Selected:
        return choices[int(self._order(self.models.forecast(np.array([c.x for c in choices])))[0])]

    def _order(self, forecast: Forecast) -> Ints:
        """Rows from best to worst: the safe ones by f, then the others by their violation."""
        mean, deviation = forecast.mean[:, 1:], self.shrinkage * forecast.deviation[:, 1:]
        excess = np.where(self.equal, np.abs(mean), mean) - self.models.limits[1]
        risks = np.where(self.equal, 0.0, special.ndtr(excess / deviation))
        margins = -special.ndtri(RISK) * deviation
        # An equality's tolerance may leave no room for a margin.
        possible = self.models.limits[1] - _EQUALITY_SLACK * deviation
        margins = np.where(self.equal, np.minimum(margins, possible), margins)
        violations = np.maximum(excess + margins, 0.0)
        safe = (risks.sum(axis=1) <= _RISK_SLACK * RISK) & ~violations[:, self.equal].any(axis=1)
        f = forecast.mean[:, 0] + _PESSIMISM * self.shrinkage * forecast.deviation[:, 0]
        # A design may keep each margin, and be unsafe only by all risks together.
        unsafe = np.where(safe, 0.0, violations.sum(axis=1) + NEGLIGIBLE * risks.sum(axis=1))
        return np.lexsort((f, unsafe, self.failures.contains(forecast.x)))

    def _limits(self, at: Selected) -> Floats:
        """The constraints' limits, less margins that share the risk at the least cost in f."""
        deviation = self.shrinkage * at.deviation[1:]
        prices, even = np.abs(at.multipliers) * deviation, 1 / max(len(deviation), 1)
        shares = prices / prices.sum() if prices.any() else even
        margins = -special.ndtri(RISK * (_EVEN_RISK * even + (1 - _EVEN_RISK) * shares)) * deviation
        lower, upper = self.models.limits
        upper = np.where(self.equal, np.maximum(upper / 2 - margins, 0.0), upper - margins)
        return np.array([np.where(self.equal, -upper, lower), upper])

    def _step(self, start: Selected, radius: float, discrete: bool = False) -> Selected:
        """Minimise the mean of f within `radius`. Only if `discrete` do such variables move."""
        features, functions = self.features, self.functions.about(start.x)
        if not discrete and not features.real.any():
            return start
        if self.domain.region is None:
            problem = Subproblem(functions, radius, features.variable_margins(start.x))
        else:
            problem = SubproblemWithCheapConstraints(functions, radius, features, start.x)
        rows, rhs = self.failures.planes(start.x, radius)
        simplex = features.simplex_rows()
        low, high = features.box(start.x, radius, discrete)
        ordered = slice(len(features.ordered))
        trusted = features.offsets(np.array(self.region.about(start.x)), start.x)[:, ordered]
        low[ordered], high[ordered] = low[ordered].clip(*trusted), high[ordered].clip(*trusted)
        region = StepRegion(
            low,
            high,
            np.concatenate((rows, simplex)),
            np.append(rhs, np.zeros(len(simplex))),
        )
        step, solution = start, None
        for _ in range(_MARGIN_UPDATES):
            if solution is not None and self._is_settled(step):
                break
            limits = self._limits(step)
            solution = problem.solve(region, limits, solution)
            multipliers = solution.multipliers
            if not solution.feasible:
                values = solution.values[1:]
                multipliers = _VIOLATION_PRICE * (1.0 * (values > limits[1]) - (values < limits[0]))
            step = self.among(features.points(solution.z[None], start.x))
            step.multipliers = multipliers * problem.norms[0] / problem.norms[1:]
        return step

    def _is_settled(self, step: Selected) -> bool:
        """Whether a step has about the margins that it would be given itself."""
        slack = (self._limits(step)[1] - step.mean[1:]) / (self.shrinkage * step.deviation[1:])
        return bool((np.where(step.multipliers, np.abs(slack), -slack) < _MARGIN_TOLERANCE).all())

    def _best_neighbour(self, start: Selected) -> Selected:
        """Descend by changes of one discrete variable, or opposite steps in two."""
        for _ in range(_NEIGHBOUR_MOVES):
            found = self.among(np.vstack((start.x, self._neighbours(start.x))))
            if (found.x == start.x).all():
                break
            found.multipliers, start = start.multipliers, found
        return start

    def _neighbours(self, x: Floats) -> Floats:
        domain, features = self.domain, self.features
        steps = np.diag(domain.spacing(x))[domain.discrete & ~domain.categorical]
        paired = steps[:_MAX_EXCHANGED]
        exchanges = (paired[:, None] - paired)[~np.eye(len(paired), dtype=bool)]
        switched = np.tile(x, (len(features.owner), 1))
        switched[np.arange(len(switched)), features.owner] = features.category
        points = domain.to_grid(np.vstack((x + steps, x - steps, x + exchanges, switched)))
        return points if domain.region is None else points[domain.region.contains(points)]
