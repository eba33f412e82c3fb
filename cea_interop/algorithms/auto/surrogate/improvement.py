"""Expected improvement by the global model, and the points that are chosen by it.

Constraints multiply it by their probability of holding (Schonlau, Welch and Jones, 1998).
"""

import numpy as np
from scipy.special import erfcx, log_ndtr

from cea_interop.algorithms.auto.precision import NORMAL_TAIL
from cea_interop.algorithms.auto.surrogate import BLIND_WEIGHT
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.global_model import (
    StationaryModels,
    farthest_first,
)
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats, squared_distances

# Effort: more gives better points, and takes time.
_CANDIDATES, _ELITE = 100, 5  # in each round, and those that go on to the next
_SPREADS = 0.1, 0.03, 0.01  # of each round's steps, in the variables' scales


class ExpectedImprovement:
    """The expected improvement over row `best` of `data`.

    While that row is infeasible, it is the probability of a feasible point instead.
    """

    def __init__(
        self,
        task: Task,
        data: TrainingData,
        best: int,
        feature_map: FeatureMap,
        rng: np.random.Generator,
    ) -> None:
        self.task, self.feature_map, self.rng, self.centre = task, feature_map, rng, data.x[best]
        self.feasible = bool(data.values.feasible[best])
        self.known = z = feature_map.offsets(data.x, self.centre)
        rows = np.flatnonzero(data.usable)[farthest_first(z[data.usable])]
        outputs = data.outputs[rows]
        outputs[:, 0] -= data.outputs[best, 0]
        self.model, self.allowed = StationaryModels(z[rows], outputs), data.allowed

    def log_values(self, x: Floats, caution: float = 0.0) -> Floats:
        """Its logarithm at the points `x` (C, n). It is less near pending ones.

        It is discounted by the probability of an improvement, to the power of `caution`, but to no
        less than the weight of a blind move.
        """
        archive, first_equality = self.task.archive, 1 + self.task.n_ineq
        z = self.feature_map.offsets(x, self.centre)
        means, deviations = self.model.predict(z)
        u = -means / deviations
        logs = log_ndtr(u[:, 1:first_equality]).sum(axis=1)
        logs -= 0.5 * (u[:, first_equality:] ** 2).sum(axis=1)
        if self.feasible:
            # N points cannot rule out a chance of about 1 / N that the model is wrong.
            log_chance = logs + log_ndtr(u[:, 0]) - 1 / len(self.known)
            logs += np.maximum(caution * log_chance, np.log(BLIND_WEIGHT))
            logs += np.log(self.model.scale[0] * deviations[:, 0]) + _log_improvement(u[:, 0])
        if not self.allowed.all():  # a point is taken to fail if the nearest known one has
            logs -= NORMAL_TAIL * ~self.allowed[squared_distances(z, self.known).argmin(axis=1)]
        if len(pending := archive.pending):
            near = self.model.correlation(z, self.feature_map.offsets(pending, self.centre))
            logs += np.log1p(-np.minimum(near, 1.0)).sum(axis=1)
        return np.where(archive.is_new(x) & ~np.isnan(logs), logs, -np.inf)

    def best_of(self, x: Floats) -> Floats:
        """The most promising (n,) of the points `x`."""
        return np.array(x[self.log_values(x).argmax()])

    def maximise(self, caution: float) -> tuple[Floats, float]:
        """The most promising point (n,) that a short random search finds, and its value.

        It begins with points all over the box, and with the best point moved in one variable.
        """
        domain, rng, n = self.task.domain, self.rng, len(self.centre)
        moved = np.arange(n) == rng.integers(n, size=(_CANDIDATES, 1))
        near = np.where(moved, self._sample(_CANDIDATES), self.centre)
        x, logs = self._on_grid(np.vstack((self._sample(2 * _CANDIDATES), near)), caution)
        for spread in _SPREADS:
            elite = np.argsort(-logs, kind="stable")[:_ELITE]
            parents = np.resize(np.vstack((x[elite], self.centre)), (_CANDIDATES, n))
            steps = spread * self.feature_map.scale * rng.standard_normal(parents.shape)
            children, values = self._on_grid(parents + steps * ~domain.categorical, caution)
            x, logs = np.vstack((x[elite], children)), np.append(logs[elite], values)
        return x[logs.argmax()], float(np.exp(logs.max()))

    def far_point(self) -> Floats:
        """The most promising (n,) of a few valid points that lie far from all known ones."""
        domain, count = self.task.domain, 2 * _ELITE
        if domain.region is not None:  # each is costly to find
            return self.best_of(domain.snap(domain.sample(self.rng, count)))
        x = domain.snap(self._sample(_CANDIDATES))
        gaps = squared_distances(self.feature_map.offsets(x, self.centre), self.known).min(axis=1)
        return self.best_of(x[np.argsort(-gaps, kind="stable")[:count]])

    def _on_grid(self, points: Floats, caution: float) -> tuple[Floats, Floats]:
        """The rounded points and their `log_values`.

        Those that break `requires` are worth nothing: to repair so many would take too long.
        """
        domain = self.task.domain
        logs = self.log_values(x := domain.to_grid(points), caution)
        if domain.region is not None:
            logs[~domain.region.contains(x)] = -np.inf
        return x, logs

    def _sample(self, count: int) -> Floats:
        """Uniform points within one scale of the centre, which is mostly the whole box."""
        domain = self.task.domain
        reach = np.where(domain.discrete, np.inf, self.feature_map.scale)
        low = np.maximum(domain.lower, self.centre - reach)
        high = np.minimum(domain.lower + domain.width, self.centre + reach)
        points: Floats = low + (high - low) * self.rng.random((count, len(low)))
        return points


def _log_improvement(u: Floats) -> Floats:
    """log(φ(u) + u Φ(u)): the expected improvement of a standard normal variable below u."""
    t = np.clip(u, -NORMAL_TAIL, NORMAL_TAIL)
    mills = np.sqrt(np.pi / 2) * erfcx(-t / np.sqrt(2))  # Φ / φ
    logs = np.log1p(t * mills) - (np.minimum(u, t) ** 2 + np.log(2 * np.pi)) / 2
    return np.where(u > NORMAL_TAIL, np.log(np.maximum(u, NORMAL_TAIL)), logs)
