"""A planned step, and the one number by which a search compares points."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.surrogate.warps import Warp
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats

_NOISE_SIGMAS = 2.0  # a shortfall within these is put down to noise


@dataclass
class Merit(PlainData):
    """The objective plus `penalty` times the length of the constraints' misses.

    All are warped and divided by `norms`. `limits` (2, m - 1) are the warped constraints' bounds.
    A search that cannot yet meet them has an infinite penalty, and compares the misses alone.
    """

    warp: Warp
    norms: Floats
    limits: Floats
    penalty: float

    def __call__(self, outputs: Floats) -> Floats:
        return self.of_warped(self.warp(outputs))

    def slack(self, warped: Floats) -> Floats:
        """How far each constraint is inside its limits."""
        values = warped[..., 1:]
        slack: Floats = np.minimum(values - self.limits[0], self.limits[1] - values)
        return slack

    def missed(self, warped: Floats) -> Floats:
        misses = np.minimum(self.slack(warped), 0) / self.norms[1:]
        missed: Floats = np.sqrt((misses * misses).sum(axis=-1))
        return missed

    def of_warped(self, warped: Floats) -> Floats:
        if self.penalty == np.inf:
            return self.missed(warped)
        merit: Floats = warped[..., 0] / self.norms[0] + self.penalty * self.missed(warped)
        return merit


@dataclass
class Step(PlainData):
    """To `x`, where `merit` should be `gain` below its `start`, give or take `noise`."""

    x: Floats
    length: float  # the longest move of a real variable
    discrete: bool  # whether any other moves
    fenced: bool  # whether failures were known nearby
    merit: Merit
    start: float
    gain: float
    noise: float
    noise_radius: float  # over which the outputs that decide the step change by their noise
    gain_in_f: float
    f: float  # as predicted
    feasible: bool  # by the models
    multipliers: Floats

    def within_noise(self, ratio: float) -> bool:
        """Whether noise explains that only the share `ratio` of the gain has come true."""
        return self.gain > 0 and (1 - ratio) * self.gain < _NOISE_SIGMAS * self.noise

    def ratio(self, outputs: Floats) -> float:
        """The share of the gain that has come true."""
        return (self.start - float(self.merit(outputs))) / self.gain if self.gain > 0 else 0.0
