"""The coordinates in which the models see the sites: plain or logarithmic, and of unit size."""

import numpy as np

from cea_interop.algorithms.auto.noisy.sites import Sites
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.models import logarithms
from cea_interop.goals.seeds import FRESH
from cea_interop.numerics.arrays import Bools, Floats

_COARSE = 0.5  # of its range: a variable with such steps says nothing about the sites' distance
_STREAM_LENGTH = 2.0  # in the sites' typical distance: the range of a stream's smooth noise


def squared_distances(a: Floats, b: Floats) -> Floats:
    squares: Floats = np.add.outer((a * a).sum(axis=1), (b * b).sum(axis=1)) - 2 * a @ b.T
    return np.maximum(squares, 0.0, out=squares)


def stream_correlations(u: Floats) -> Floats:
    """The correlations of the smooth part of a stream's noise between these offsets."""
    correlations: Floats = 1 / (1 + squared_distances(u, u) / _STREAM_LENGTH**2)
    return correlations


class SiteLayout:
    """What the covariances of all outputs have in common. If `logged`, of positive variables' logs.

    Attributes:
        rates, unit: An offset z in features has the coordinates u = `logarithms`(z, rates) / unit.
        distance: The sites' typical distance from the centre, in ranges of the variables.
        u: The sites' coordinates (N, d).
        same: Whether two sites (N, N) are at one point.
        count: The runs of each site.
        common: Whether they used common random numbers.
        overlaps: If any did, `Sites.overlap`, and that times the `stream_correlations`.
    """

    def __init__(
        self, sites: Sites, same: Bools, features: FeatureMap, centre: Floats, logged: bool
    ) -> None:
        self.rates, cells = features.log_rates(centre) * logged, features.cells()
        ends = features.offsets(np.array([features.domain.first, features.domain.last]), centre)
        ranges = np.where(self.rates > 0, np.ptp(logarithms(ends, self.rates), axis=0), 1.0)
        z = logarithms(features.offsets(sites.x, centre), self.rates) / ranges
        fine = cells < _COARSE
        lengths = np.linalg.norm(z[:, fine] if fine.any() else z, axis=1)
        self.distance = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
        self.unit = ranges * np.maximum(self.distance, np.sqrt(2) * cells)
        self.u = z * ranges / self.unit
        self.same, self.count, self.common = same, sites.count, sites.block != FRESH
        self.overlaps: tuple[Floats, Floats] | None = None
        if self.common.any():
            overlap = sites.overlap()
            self.overlaps = overlap, overlap * stream_correlations(self.u)

    def coordinates(self, z: Floats) -> Floats:
        u: Floats = logarithms(z, self.rates) / self.unit
        return u
