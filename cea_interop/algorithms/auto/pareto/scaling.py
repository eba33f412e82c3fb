"""The scales of objectives and violations, which are taken from the results so far."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.surrogate import NEGLIGIBLE, TINY
from cea_interop.common.plain_data import PlainData
from cea_interop.goals.thinning import nondominated
from cea_interop.numerics.arrays import Floats

TRADE_OFF = 1e-3  # a point that gains less per unit lost in other objectives is as if dominated


@dataclass
class ObjectiveScaling(PlainData):
    """Maps objectives so that the front runs from 0, at the `ideal` point, to about 1."""

    ideal: Floats
    extent: Floats

    @classmethod
    def of(cls, front: Floats, others: Floats) -> "ObjectiveScaling":
        """The scaling of `front` (k, n_obj). Where it has no extent, that of `others` stands in.

        A point that is best in one objective by a rounding error may be arbitrarily bad in the
        rest. Such points are left out by α-dominance (Ikeda, Kita and Kobayashi, 2001).
        """
        ideal = front.min(axis=0)
        least = NEGLIGIBLE * np.abs(ideal)
        spread = np.abs(others - ideal).mean(axis=0)
        spread = np.where(spread > least, spread, np.where(ideal != 0, np.abs(ideal), 1.0))
        extent = front.max(axis=0) - ideal
        extent = np.where(extent > least, extent, spread)
        scaled = (front - ideal) / extent
        proper = nondominated(scaled + TRADE_OFF * scaled.sum(axis=1, keepdims=True))
        trimmed = front[proper].max(axis=0) - ideal
        return cls(ideal, np.where(trimmed > TRADE_OFF * extent, trimmed, extent))

    def __call__(self, f: Floats) -> Floats:
        scaled: Floats = (f - self.ideal) / self.extent
        return scaled


def scaled_violation(excess: Floats) -> Floats:
    """The sum (k,) of each row of `excess` (k, constraints), in units of the columns' means."""
    violation: Floats = (excess / np.maximum(excess.mean(axis=0), TINY)).sum(axis=1)
    return np.where(excess.any(axis=1), np.maximum(violation, TINY), 0.0)
