"""The state that all searches of the portfolio share."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.noise import Noise
from cea_interop.algorithms.auto.point import Point, stacked
from cea_interop.algorithms.auto.precision import HUGE
from cea_interop.common.plain_data import PlainData
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.ranks import is_gain
from cea_interop.numerics.arrays import Floats

RELATIVE_TOLERANCE = 1e-6  # values of f that agree to six digits count as one optimum
CLEAR_VIOLATION_GAIN = 0.5  # an infeasible point must halve the violation to draw a search away
_VIOLATION_GAIN = 0.99  # an infeasible point gains if it has less than this share of the violation


@dataclass
class SharedState(PlainData):
    """The best point, the noise estimate, and each output's `spread` over the space.

    The spread is the median absolute deviation in the initial sample, in the order f, g, h.
    """

    spread: Floats
    best: Point
    noise: Noise | None = None

    @classmethod
    def from_sample(cls, x: Floats, values: Evaluations, given: Point | None) -> "SharedState":
        """Build it from the sample's successful points and the best point `given` so far.

        One of the two may be missing.
        """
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
    def incumbent_f(self) -> float:
        """The best feasible f, or infinity."""
        return self.best.f if self.best.violation == 0 else np.inf

    def magnitude(self, f: float) -> float:
        """The size that differences from `f` are relative to. Near 0, it comes from f's spread."""
        return max(abs(f), RELATIVE_TOLERANCE * min(float(self.spread[0]), 1.0))

    def tolerance(self, f: float) -> float:
        """The difference from `f` below which another value counts as the same optimum."""
        noise = 0.0 if self.noise is None else float(self.noise.level[0])
        return max(RELATIVE_TOLERANCE * self.magnitude(f), noise)

    def clearly_better(self, one: Point, other: Point) -> bool:
        """Whether `one` is a gain over `other`, beyond noise and the tolerance."""
        return is_gain(one.rank, other.rank, self.tolerance(other.f), _VIOLATION_GAIN)

    def scaled_violation(self, values: Evaluations, eq_tol: float) -> Floats:
        """The sum of violations, each in units of its constraint's spread."""
        if len(self.spread) == 1:
            return values.violation
        weights = 1 / np.where(self.spread[1:] > 1 / HUGE, self.spread[1:], 1.0)
        total: Floats = values.excess(eq_tol) @ weights
        return total
