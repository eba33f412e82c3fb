"""A point with its outputs, and the linear model of the outputs around it.

Outputs are one vector: f, then g, then h. Steps and slopes are in units of each variable's range.
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.hair import hairs
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.projection import Linearised

_MOST_OF_BAND = 1e-3  # for a hair: with more, stray points nearer the edge beat the optimum


def stacked(values: Evaluations) -> Floats:
    """The outputs (n, 1 + n_ineq + n_eq) of evaluated points."""
    return np.concatenate((values.f[:, None], values.g, values.h), axis=1)


@dataclass
class Point(PlainData):
    x: Floats
    outputs: Floats
    violation: float

    @classmethod
    def at(cls, x: Floats, values: Evaluations, row: int) -> "Point":
        outputs = np.concatenate((values.f[row : row + 1], values.g[row], values.h[row]))
        return cls(x[row].copy(), outputs, float(values.violation[row]))

    @property
    def f(self) -> float:
        return float(self.outputs[0])

    @property
    def failed(self) -> bool:
        return self.violation == np.inf

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better, by the feasibility rules."""
        return self.violation, self.f


class LinearModel(PlainData):
    """Around `point`, in the variables `columns`.

    Each constraint is divided by the length of its gradient, so its value reads as a distance.
    `low` and `high` are its limits, drawn in by a `hair` and by a margin that noise cannot cross.
    `distance` is the largest miss that a step could mend. The constraints of `requires` come last.
    """

    def __init__(
        self, task: Task, point: Point, columns: Ints, slopes: Floats, noise: Floats
    ) -> None:
        domain = task.domain
        self.domain, self.point, self.columns = domain, point, columns
        self.span = (domain.last - domain.first)[columns]
        self.down = (domain.first - point.x)[columns] / self.span
        self.up = (domain.last - point.x)[columns] / self.span
        self.gradient = slopes[0].copy()
        lengths = np.sqrt(np.einsum("ij,ij->i", slopes[1:], slopes[1:]))
        self.movable = lengths > 1e-150
        self.lengths = np.where(self.movable, lengths, 1.0)
        self.rows = slopes[1:] / self.lengths[:, None]
        hair = np.abs(slopes[1:]) @ (hairs(domain, point.x)[columns] / self.span)
        hair[task.n_ineq :] = np.minimum(hair[task.n_ineq :], _MOST_OF_BAND * task.eq_tol)
        self.hair = hair * self.movable / self.lengths
        self.high: Floats = -(3 * noise[1:] + 2e-15 * lengths + hair) * self.movable
        self.high[task.n_ineq :] = np.maximum(self.high[task.n_ineq :] + task.eq_tol, 0.0)
        self.high /= self.lengths
        self.low = -self.high
        self.low[: task.n_ineq] = -np.inf
        if domain.region is not None:
            self._add_requirements(domain.region.linearised(point.x))
        self.values = self.scaled(point)
        self.missed = self.overshoot(self.values)
        self.distance = float(np.abs(self.missed * self.movable).max(initial=0.0))
        self.steepness = float(np.sqrt(self.gradient @ self.gradient)) or 1e-100

    def _add_requirements(self, known: Linearised) -> None:
        slopes = known.slopes[:, self.columns] * self.span
        lengths = np.linalg.norm(slopes, axis=1)
        self.movable = np.append(self.movable, lengths > 1e-150)
        lengths[lengths <= 1e-150] = 1.0
        self.lengths = np.append(self.lengths, lengths)
        self.rows = np.concatenate((self.rows, slopes / lengths[:, None]))
        self.high = np.append(self.high, np.zeros(len(lengths)))
        self.low = np.append(self.low, np.where(known.equal, 0.0, -np.inf))

    def give_way(self, step: Floats) -> bool:
        """Inequalities that `step` misses lose their hair, if any has one: they leave no room."""
        count = len(self.hair)
        excess = (self.values + self.rows @ step - self.high)[:count]
        given = self.hair * (excess > 1e-3 * self.hair) * np.isinf(self.low[:count])
        self.high[:count] += given
        self.hair -= given
        return bool(given.any())

    def scaled(self, point: Point) -> Floats:
        if (region := self.domain.region) is None:
            return point.outputs[1:] / self.lengths
        known = np.where(region.equal, 0.0, np.minimum(region.values(point.x[None])[0][0], 0.0))
        scaled: Floats = np.append(point.outputs[1:], known) / self.lengths
        return scaled

    def overshoot(self, values: Floats) -> Floats:
        """How far scaled values lie above (+) or below (-) their limits."""
        overshoot: Floats = values - np.minimum(np.maximum(values, self.low), self.high)
        return overshoot

    def moved(self, x: Floats, step: Floats) -> Floats:
        target = x.copy()
        target[self.columns] += step * self.span
        return self.domain.snap(target)

    def step_to(self, x: Floats) -> Floats:
        step: Floats = (x - self.point.x)[self.columns] / self.span
        return step
