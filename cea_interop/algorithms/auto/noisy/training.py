"""The sites that the models of one round are fitted to."""

import numpy as np

from cea_interop.algorithms.auto.noisy.layout import SiteLayout
from cea_interop.algorithms.auto.noisy.sites import Sites
from cea_interop.algorithms.auto.noisy.variances import neighbour_ranks
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Bools, Floats, squared_distances

_CENTRAL_SITES = 5  # the nearest, whose noise and level stand for those of the centre


def same_points(archive: Archive, a: Floats, b: Floats) -> Bools:
    same: Bools = np.equal.outer(*(np.array(archive.keys(x), dtype=np.uint64) for x in (a, b)))
    return same


class TrainingSites:
    """The `sites`, which all have values, as seen from `centre`.

    Attributes:
        plain: Their layout without logarithms or correlations.
        has_logs: Whether any variable is positive, and has a range in which its logarithm bends.
        ranks: Their `neighbour_ranks`.
        nearest, central: The rows by their distance from the centre, and the first of them.
    """

    def __init__(
        self, sites: Sites, archive: Archive, features: FeatureMap, centre: Floats
    ) -> None:
        self.sites, self.features, self.centre = sites, features, centre
        self._same = same_points(archive, sites.x, sites.x)
        self._layouts: dict[tuple[bool, bool], SiteLayout] = {}
        self.plain = self.layout(logged=False, correlated=False)
        self.has_logs = bool(features.log_rates(centre).any())
        u = self.plain.u
        self.ranks = neighbour_ranks(squared_distances(u, u))
        self.nearest = (u * u).sum(axis=1).argsort(kind="stable")
        self.central = self.nearest[:_CENTRAL_SITES]

    def layout(self, *, logged: bool, correlated: bool) -> SiteLayout:
        if (key := (logged, correlated)) not in self._layouts:
            self._layouts[key] = SiteLayout(
                self.sites, self._same, self.features, self.centre, *key
            )
        return self._layouts[key]
