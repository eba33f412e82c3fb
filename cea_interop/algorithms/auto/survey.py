"""The random points that show the portfolio how far each output varies."""

import numpy as np

from cea_interop.algorithms.auto.findings import Findings
from cea_interop.algorithms.auto.local.model import Point
from cea_interop.algorithms.auto.search import Evaluated
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats

_MOST_POINTS = 12
_LEAST_SUCCEEDED = 3
_PATIENCE = 5  # surveys' worth of points, after which one good point is enough


def claim_anywhere(task: Task, rng: np.random.Generator, count: int) -> Floats:
    """Random points. While all have failed, half are positive, as logarithms and roots need."""
    archive, domain = task.archive, task.domain
    if not len(archive) or not archive.values.failed.all():
        return archive.claim_random(rng, count)
    points = domain.sample(rng, int(rng.binomial(count, 0.5)))
    across = (domain.lower < 0) & (domain.upper > 0) & ~domain.log & ~domain.categorical
    positive = (points - domain.lower) / domain.width * domain.upper
    claimed = archive.claim(domain.snap(np.where(across, positive, points)))
    return np.concatenate((claimed, archive.claim_random(rng, count - len(claimed))))


class Survey(PlainData):
    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        self.size = min(task.domain.dimension + 4, _MOST_POINTS)
        self.n_results = 0
        self.drawn: list[int] = []  # keys of the points that have no result yet
        self.succeeded: Evaluated | None = None

    def propose(self, count: int | None) -> Floats:
        points = claim_anywhere(self.task, self.rng, count or self.size)
        self.drawn += self.task.archive.keys(points)
        return points

    def learn(self, x: Floats, values: Evaluations) -> None:
        """Take its own among any results."""
        keys, drawn = self.task.archive.keys(x), set(self.drawn)
        own = np.array([key in drawn for key in keys])
        self.drawn = sorted(drawn.difference(keys))
        self.n_results += int(own.sum())
        x, values = x[own & ~values.failed], values[own & ~values.failed]
        if self.succeeded is not None:
            x, values = np.concatenate((self.succeeded[0], x)), self.succeeded[1].join(values)
        self.succeeded = x, values

    def findings(self, best: Point | None) -> Findings | None:
        """None while it needs more points. `best` is the run's, unless all have failed."""
        if self.succeeded is None or best is None or self.n_results < self.size:
            return None
        if len(self.succeeded[0]) < _LEAST_SUCCEEDED and self.n_results < _PATIENCE * self.size:
            return None
        return Findings.from_survey(*self.succeeded, best)
