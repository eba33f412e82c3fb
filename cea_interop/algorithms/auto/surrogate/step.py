"""A trial step with its predictions, and the merit function by which it is judged."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.surrogate import DEVIATIONS
from cea_interop.algorithms.auto.surrogate.transforms import OutputTransform
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats


@dataclass
class Merit(PlainData):
    """The exact ℓ2 penalty function: f plus `penalty` times the norm of the violations.

    All outputs are transformed and divided by `norms`. `limits` (2, m - 1) are the transformed
    constraints' bounds. A search that cannot yet meet them has an infinite penalty, and compares
    the violations alone.
    """

    transform: OutputTransform
    norms: Floats
    limits: Floats
    penalty: float

    def __call__(self, outputs: Floats) -> Floats:
        return self.of_transformed(self.transform(outputs))

    def slack(self, transformed: Floats) -> Floats:
        """How far each constraint is inside its limits."""
        values = transformed[..., 1:]
        slack: Floats = np.minimum(values - self.limits[0], self.limits[1] - values)
        return slack

    def infeasibility(self, transformed: Floats) -> Floats:
        violations = np.minimum(self.slack(transformed), 0) / self.norms[1:]
        infeasibility: Floats = np.sqrt((violations * violations).sum(axis=-1))
        return infeasibility

    def of_transformed(self, transformed: Floats) -> Floats:
        if self.penalty == np.inf:
            return self.infeasibility(transformed)
        objective = transformed[..., 0] / self.norms[0]
        merit: Floats = objective + self.penalty * self.infeasibility(transformed)
        return merit


@dataclass
class TrialStep(PlainData):
    """A step to `x`, where `merit` should be `gain` below `start`, give or take `noise`."""

    x: Floats
    length: float  # the longest move of a real variable
    discrete: bool  # whether any other moves
    near_failures: bool  # whether it may well fail
    merit: Merit
    start: float
    gain: float
    noise: float
    noise_radius: float  # over which the outputs that decide the step change by their noise
    gain_in_f: float  # as expected: times the chance that it does not fail
    f: float  # as predicted
    feasible: bool  # by the models
    multipliers: Floats

    def within_noise(self, ratio: float) -> bool:
        """Whether noise explains that only the share `ratio` of the gain has come true."""
        return self.gain > 0 and (1 - ratio) * self.gain < DEVIATIONS * self.noise

    def ratio(self, outputs: Floats) -> float:
        """The ratio of the actual gain, at these `outputs`, to the predicted one."""
        return (self.start - float(self.merit(outputs))) / self.gain if self.gain > 0 else 0.0
