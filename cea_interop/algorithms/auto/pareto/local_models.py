"""The surrogates of the search for one objective, fitted about a point of the front."""

import numpy as np

from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.models import SurrogateModels
from cea_interop.numerics.arrays import Floats

_EXACT = 1e-7  # of an output's range: the least deviation, for constraints that are linear


class LocalSurrogates:
    """`surrogates` about `centre`, as functions of points instead of offsets."""

    def __init__(
        self, surrogates: SurrogateModels, feature_map: FeatureMap, centre: Floats
    ) -> None:
        self.surrogates, self.feature_map, self.centre = surrogates, feature_map, centre
        self.transform, self.output_range = surrogates.transform, surrogates.output_range

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The means and standard deviations (C, m) of the transformed outputs at `x` (C, n)."""
        z = self.feature_map.offsets(x, self.centre)
        return self.surrogates.values(z), self.deviations(z)

    def deviations(self, z: Floats) -> Floats:
        """The standard deviations (C, m) at the offsets `z` (C, d), with the noise."""
        least = np.maximum(self.surrogates.noise, _EXACT * self.output_range) + TINY
        deviations: Floats = np.hypot(self.surrogates.deviations(z), least)
        return deviations
