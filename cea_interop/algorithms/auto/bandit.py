"""The record of what each use of evaluations has earned. The uses are the arms of a bandit."""

import math
import sys
from typing import Generic, TypeVar

from cea_interop.common.plain_data import PlainData

Key = TypeVar("Key", int, str)

MIN_SHARE = 0.04  # of an arm without gains, so that it can still prove itself
PRIOR_TRIES = 3  # in an arm's mean reward, which keep it in play after a few failures


class Bandit(PlainData, Generic[Key]):
    """A weight between 0 and 1 for each arm: how far its promise of a gain is believed.

    Spending lowers the weight, so that an arm without gains gives way to the others. A gain
    restores it.
    """

    def __init__(self, weights: dict[Key, float]) -> None:
        self.weights: dict[Key, float] = weights

    def charge(self, arm: Key, cost: float) -> None:
        """Lower the logarithm of the arm's weight by `cost`."""
        self.weights[arm] = max(self.weights[arm] * math.exp(-cost), sys.float_info.min)

    def reward(self, arm: Key, share: float = 1.0) -> None:
        """Take back as large a `share` of the arm's charges as it has delivered of its promise."""
        if share > 0:
            self.weights[arm] **= 1 - min(share, 1.0)
