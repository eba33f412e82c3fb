"""The region in which runs fail, as far as the sites show it."""

import numpy as np

from cea_interop.algorithms.auto.noisy.sites import Sites
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.hidden_constraints import separating_planes
from cea_interop.numerics.arrays import Bools, Floats, squared_distances


class FailureRegion:
    """The points that are nearer to a failing site than to a working one.

    Failures that come at random mark no site.
    """

    def __init__(self, sites: Sites, features: FeatureMap) -> None:
        failing = sites.failing()
        self.features = features
        self.bad, self.good = sites.x[failing], sites.x[~failing & (sites.count > 0)]

    def contains(self, x: Floats) -> Bools:
        if not (len(self.bad) and len(self.good) and len(x)):
            return np.zeros(len(x), dtype=bool)
        z, bad, good = (self.features.offsets(rows, x[0]) for rows in (x, self.bad, self.good))
        inside: Bools = squared_distances(z, bad).min(1) <= squared_distances(z, good).min(1)
        return inside

    def planes(self, centre: Floats, radius: float) -> tuple[Floats, Floats]:
        """Rows and right-hand sides that keep offsets from `centre` out of the region."""
        good, bad = (self.features.offsets(rows, centre) for rows in (self.good, self.bad))
        return separating_planes(np.vstack((np.zeros(good.shape[1]), good)), bad, radius)
