"""What all searches of a run share."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.local.model import Point, stacked
from cea_interop.algorithms.auto.local.noise import Noise
from cea_interop.common.plain_data import PlainData
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats


@dataclass
class Findings(PlainData):
    """The best point, the noise, and the `spread` of each output over the space."""

    spread: Floats
    best: Point
    noise: Noise | None = None

    @classmethod
    def from_survey(cls, x: Floats, values: Evaluations, given: Point | None) -> "Findings":
        """From random points that did not fail, and the best of the user's. One must be there."""
        points = [given] if given else []
        if len(x):
            points.append(Point.at(x, values, values.best()))
        best = min(points, key=lambda point: point.rank)
        outputs = np.vstack((stacked(values), best.outputs))
        deviations = np.abs(outputs - np.median(outputs, axis=0))
        typical = np.median(deviations, axis=0)
        spread = np.where(typical > 0, typical, deviations.max(axis=0))
        return cls(spread if len(x) > 1 else np.abs(best.outputs), best)

    @property
    def incumbent(self) -> float:
        """The best feasible f, or infinity."""
        return self.best.f if self.best.violation == 0 else np.inf

    def tolerance(self, f: float) -> float:
        """Values of f that differ by less count as the same optimum."""
        noise = 0.0 if self.noise is None else float(self.noise.level[0])
        return max(1e-6 * abs(f), 1e-12 * min(float(self.spread[0]), 1.0), noise)

    def clearly_better(self, one: Point, other: Point) -> bool:
        if one.violation or other.violation:
            return one.violation < 0.99 * other.violation
        return one.f < other.f - self.tolerance(other.f)

    def scaled_violation(self, values: Evaluations, eq_tol: float) -> Floats:
        """The sum of violations, each in units of its constraint's spread."""
        if len(self.spread) == 1:
            return values.violation
        weights = 1 / np.where(self.spread[1:] > 1e-100, self.spread[1:], 1.0)
        total: Floats = values.excess(eq_tol) @ weights
        return total
