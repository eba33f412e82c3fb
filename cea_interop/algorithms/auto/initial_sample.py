"""The portfolio's initial sample: random points that show how far each output varies."""

import numpy as np

from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.search import EvaluatedPoints
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats

_EXTRA_POINTS, _MAX_POINTS = 4, 12  # n + 4 up to 12: the spreads need only be roughly right
_MIN_SUCCEEDED = 3  # the fewest points whose median ignores an outlier
_PATIENCE = 5  # samples' worth of points, after which one successful point is enough
_POSITIVE_SHARE = 0.5  # the rest still covers the whole box


def claim_random_points(task: Task, rng: np.random.Generator, count: int) -> Floats:
    """Claim `count` random points.

    While every evaluation has failed, some are drawn from the positive part of each range, since
    logarithms and roots fail elsewhere.
    """
    archive, domain = task.archive, task.domain
    if not len(archive) or not archive.values.failed.all():
        return archive.claim_random(rng, count)
    points = domain.sample(rng, int(rng.binomial(count, _POSITIVE_SHARE)))
    across = (domain.lower < 0) & (domain.upper > 0) & ~domain.log & ~domain.categorical
    positive = (points - domain.lower) / domain.width * domain.upper
    claimed = archive.claim(domain.snap(np.where(across, positive, points)))
    return np.concatenate((claimed, archive.claim_random(rng, count - len(claimed))))


class InitialSample(PlainData):
    """Draws random points until enough have succeeded to start the portfolio."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        self.size = min(task.domain.dimension + _EXTRA_POINTS, _MAX_POINTS)
        self.n_results = 0
        self.drawn: list[int] = []  # keys of the points that have no result yet
        self.succeeded: EvaluatedPoints | None = None

    def propose(self, count: int | None) -> Floats:
        points = claim_random_points(self.task, self.rng, count or self.size)
        self.drawn += self.task.archive.keys(points)
        return points

    def learn(self, x: Floats, values: Evaluations) -> None:
        """Pick the results of the sample's points out of any results."""
        keys, drawn = self.task.archive.keys(x), set(self.drawn)
        own = np.array([key in drawn for key in keys])
        self.drawn = sorted(drawn.difference(keys))
        self.n_results += int(own.sum())
        x, values = x[own & ~values.failed], values[own & ~values.failed]
        if self.succeeded is not None:
            x, values = np.concatenate((self.succeeded[0], x)), self.succeeded[1].join(values)
        self.succeeded = x, values

    def shared_state(self, best: Point | None) -> SharedState | None:
        """The portfolio's first state, or None while the sample needs more points.

        `best` is the best point of the run, or None if all have failed.
        """
        if self.succeeded is None or best is None or self.n_results < self.size:
            return None
        if len(self.succeeded[0]) < _MIN_SUCCEEDED and self.n_results < _PATIENCE * self.size:
            return None
        return SharedState.from_sample(*self.succeeded, best)
