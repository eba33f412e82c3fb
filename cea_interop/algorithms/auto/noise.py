"""An estimate of each output's noise, after Moré and Wild's ECnoise (2011).

They read the noise from a table of differences at evenly spaced points on a line. Here it is the
residual of a cubic at unevenly spaced ones, which also shows outputs that are rounded.
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.precision import EPSILON, ROUND_OFF
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats
from cea_interop.space.domain import Domain

NOISE_DEVIATIONS = 3  # noise seldom accounts for a larger difference
_STRONG = 1e-4  # above this, finite differences are good for a few digits at best
_MIN_SCALE = 1e-2  # of an output's spread: where it is flat, noise must not look large

# Uneven positions: a straight line that is rounded at even ones can look exact.
_POSITIONS = np.array([0.0, 0.131, 0.293, 0.419, 0.577, 0.709, 0.863, 1.0])
_CUBIC = np.vander(_POSITIONS, 4)  # leaves four degrees of freedom for the noise
MAX_DIFFERENCE = 0.1  # of the range: values further apart say little about the point
_SHORTEST, _GROWTH = 1e-5, 21.5  # of the line, in ranges: four lines reach that length
_REPEATING_PART = 3  # an output is too coarse for a line on which a third of its values repeat
_OFFSET = 1e-3  # a good point often lies on a kink, a jump or the 0 of a root, which is no noise
_MIN_COMPONENT = 0.2  # of the line's direction, in ranges, so that every real variable moves


@dataclass
class Noise(PlainData):
    """Each output's standard deviation, `level`, and the largest one `relative` to its scale."""

    level: Floats
    relative: float

    @property
    def clean(self) -> bool:
        return self.relative <= ROUND_OFF

    @property
    def strong(self) -> bool:
        return self.relative > _STRONG

    def at(self, point: Point) -> Floats:
        """Each output's noise at `point`, which is at least its rounding error."""
        level: Floats = np.maximum(self.level, EPSILON * np.abs(point.outputs))
        return level


class NoiseProbe(PlainData):
    """Evaluates a short line near a point. What a cubic through it leaves unexplained is noise.

    Outputs that repeat along the line are rounded or stepped, so the line grows until they differ.
    A `fine` line starts so short that no ripple can pass for noise on it.
    """

    def __init__(
        self,
        domain: Domain,
        point: Point,
        spread: Floats,
        rng: np.random.Generator,
        *,
        fine: bool = False,
    ) -> None:
        self.point, self.spread = point, spread
        span = domain.last - domain.first
        inwards = np.where(point.x - domain.first < span / 2, 1.0, -1.0)
        self.direction = (
            inwards * span * rng.uniform(_MIN_COMPONENT, 1, len(span)) * ~domain.discrete
        )
        if domain.region is not None:  # a line that is bent at its edge would look noisy
            self.direction = (domain.sample(rng, 1)[0] - point.x) * ~domain.discrete
        self.length = EPSILON**0.5 if fine else _SHORTEST
        self.found = np.full(len(spread), np.nan)
        self.scale = spread.copy()

    def points(self) -> Floats:
        line: Floats = self.point.x + np.outer(_OFFSET + _POSITIONS * self.length, self.direction)
        return line

    def read(self, outputs: Floats) -> Noise | None:
        """Take the results of `points`. Return the noise, or None if a longer line is needed."""
        succeeded = np.isfinite(outputs[:, 0])
        changes, cubic = outputs[succeeded] - outputs[succeeded][:1], _CUBIC[succeeded]
        if (dof := len(changes) - cubic.shape[1]) < 1:
            return self._noise()
        residuals = changes - cubic @ np.linalg.lstsq(cubic, changes)[0]
        repeats = (np.diff(changes, axis=0) == 0).sum(axis=0)
        last = self.length * _GROWTH > MAX_DIFFERENCE
        new = np.isnan(self.found) & ((_REPEATING_PART * repeats < len(changes)) | last)
        self.found[new] = np.sqrt((residuals**2).sum(axis=0) / dof)[new]
        slopes = np.abs(changes).max(axis=0) / self.length
        self.scale[new] = np.clip(slopes, _MIN_SCALE * self.spread, self.spread)[new]
        # A constraint may well not depend on the real variables; it counts once it has moved.
        waiting = np.isnan(self.found) & (self.spread > 0)
        waiting[1:] &= changes[:, 1:].any(axis=0)
        if last or not waiting.any():
            return self._noise()
        self.length *= _GROWTH
        return None

    @property
    def deviations(self) -> Floats:
        """Each output's standard deviation, even if it is only round-off. Infinite if unknown."""
        return np.where(np.isnan(self.found), np.inf, self.found)

    def _noise(self) -> Noise:
        level, varies = np.nan_to_num(self.found), self.scale > 0
        relative = float((level[varies] / self.scale[varies]).max(initial=EPSILON))
        # Round-off shrinks with the values, so what it was here says nothing about elsewhere.
        return Noise(level * (relative > ROUND_OFF), min(relative, 1.0))
