"""A trust radius for each result, and the choice of the one that a local step starts from.

As in DMulti-MADS (Bigeon, Le Digabel and Salomon, 2021), every point has a radius of its own, and
a point is chosen for a large radius and a wide gap beside it.
"""

import numpy as np

from cea_interop.algorithms.auto.pareto.assessment import Assessment
from cea_interop.algorithms.auto.ratio_test import GROWTH, MAX_RADIUS, MILD_SHRINKAGE
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats

# Radii, in the variables' scales.
_FIRST = 0.25  # of a point that no local step made
_MIN = 0.02  # with less, steps would crawl along a rough function and count as gains
_MOST_SHRINKAGE, _LEAST_SHRINKAGE = 0.3, 0.6  # after a failure; the latter also times the length
_STALLED = 0.04  # an infeasible point with a smaller radius gives way to more violating ones

_MAX_COMPARED = 200  # points of a large front compete for a step, which bounds the time
_BEYOND_REFERENCE = 0.1  # the weight of a point that is too poor in one objective to add volume
_LEAST_LUCK = 0.3  # of a random factor up to 1, which keeps one point from taking every step


class Centres(PlainData):
    """The trust radii, by the archive's key of each point."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        self.known: dict[int, float] = {}

    def radii(self, x: Floats) -> Floats:
        """The radius (k,) of each of the points `x` (k, n)."""
        return np.array([self.known.get(key, _FIRST) for key in self.task.archive.keys(x)])

    def note_success(self, x: Floats, radius: float, length: float) -> None:
        self._set(x, max(GROWTH * length, MILD_SHRINKAGE * radius))

    def note_failure(self, x: Floats, radius: float, length: float) -> None:
        shrunk = _LEAST_SHRINKAGE * min(length, radius)
        self._set(x, max(shrunk, _MOST_SHRINKAGE * radius))

    def _set(self, x: Floats, radius: float) -> None:
        self.known[self.task.archive.keys(x[None])[0]] = min(max(radius, _MIN), MAX_RADIUS)

    def choose(self, results: Assessment) -> int:
        """The row of the next centre: one beside a gap, or else one of little violation."""
        x, rows = results.data.x, results.front
        if not results.feasible:
            rows = results.data.centres
            handicap = (1 + _STALLED / self.radii(x[rows])) ** 2
            return int(rows[(results.violation[rows] * handicap).argmin()])
        if len(rows) > _MAX_COMPARED:
            rows = self.rng.choice(rows, _MAX_COMPARED, replace=False)
        f = results.f[rows]
        leads = (f - f[:, None]).max(axis=2) + np.eye(len(f))
        gaps = np.sort(leads, axis=1)[:, :2].mean(axis=1)  # to the neighbours on both sides
        gaps[(f >= results.reference).any(axis=1)] *= _BEYOND_REFERENCE
        luck = self.rng.uniform(_LEAST_LUCK, 1, len(rows))
        return int(rows[(gaps * self.radii(x[rows]) * luck).argmax()])
