"""The trust region: the box, contracted about a point while the models miss more than noise."""

import numpy as np

from cea_interop.algorithms.auto.ratio_test import MILD_SHRINKAGE, SHRINKAGE
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats
from cea_interop.space.domain import Domain

_POOR, _GOOD = 0.25, 0.1  # shares of the newest means' variance that the models leave unexplained
_MILD_GROWTH = 1.4  # about undoes a mild shrinkage
_FIRST_SHARE, _MIN_SHARE = 0.7, 1e-5


class ContractedBox(PlainData):
    """Reaches a `share` of the way to each bound, so that it keeps off a pole at one.

    Errors that noise explains make it grow, so it does not shrink below the noise.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.share = domain, _FIRST_SHARE

    def about(self, x: Floats) -> tuple[Floats, Floats]:
        """Its lower and upper limits about `x`. A discrete variable may always take a step."""
        domain = self.domain
        if self.share == 1:
            return domain.first, domain.last
        least = np.where(domain.categorical, np.inf, domain.spacing(x))
        low = x - np.maximum(self.share * (x - domain.first), least)
        high = x + np.maximum(self.share * (domain.last - x), least)
        return np.maximum(low, domain.first), np.minimum(high, domain.last)

    def update(self, misfit: float, step_failed: bool) -> None:
        """Resize it by the last step, and by the share of variance that the models miss."""
        factor = MILD_SHRINKAGE if misfit > _POOR else _MILD_GROWTH if misfit < _GOOD else 1.0
        self.share *= SHRINKAGE if step_failed else factor
        self.share = float(np.clip(self.share, _MIN_SHARE, 1.0))
