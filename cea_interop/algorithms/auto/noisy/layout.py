"""The coordinates in which the models see the sites: plain or logarithmic, and of unit size."""

import numpy as np

from cea_interop.algorithms.auto.noisy.sites import Sites
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.models import logarithms
from cea_interop.goals.seeds import FRESH
from cea_interop.numerics.arrays import Bools, Floats, squared_distances

_COARSE = 0.5  # of its range: a variable with such steps says nothing about the sites' distance


def stream_shapes(u: Floats) -> tuple[Floats, Floats]:
    """Covariances between these offsets, of how a stream's noise differs from that at the centre.

    The first is that of a random slope, as where runs are smooth in x. The second is Lévy's
    Brownian motion, as where they change by events.
    """
    lengths = np.linalg.norm(u, axis=1)
    return u @ u.T, (np.add.outer(lengths, lengths) - np.sqrt(squared_distances(u, u))) / 2


class SiteLayout:
    """What the covariances of all outputs have in common. If `logged`, of positive variables' logs.

    Attributes:
        rates, unit: An offset z in features has the coordinates u = `logarithms`(z, rates) / unit.
        distance: The sites' typical distance from the centre, in ranges of the variables.
        u: The sites' coordinates (N, d).
        same: Whether two sites (N, N) are at one point.
        count: The runs of each site.
        common: Whether they used common random numbers, and those count as `correlated`.
        unshared: The share of a mean's variance that is its own, as where some streams are missing.
        dof: The degrees of freedom of the repeats.
        overlaps: If any did, `Sites.overlap`, and that times each of the `stream_shapes`.
    """

    def __init__(
        self,
        sites: Sites,
        same: Bools,
        features: FeatureMap,
        centre: Floats,
        logged: bool,
        correlated: bool,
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
        self.same, self.count, self.common = same, sites.count, (sites.block != FRESH) & correlated
        # The sites of a block repeat each other's luck.
        _, block_of, sizes = np.unique(sites.block, return_inverse=True, return_counts=True)
        self.dof = float(((sites.count - 1) / np.where(self.common, sizes[block_of], 1)).sum())
        span = sites.streams[:, 1] - sites.streams[:, 0] + 1
        self.unshared = np.where(self.common, np.maximum(1 - sites.count / span, 0.0), 1.0)
        self.overlaps: list[Floats] = []
        if self.common.any():
            overlap = sites.overlap()
            self.overlaps = [overlap, *(overlap * shape for shape in stream_shapes(self.u))]

    def coordinates(self, z: Floats) -> Floats:
        u: Floats = logarithms(z, self.rates) / self.unit
        return u
