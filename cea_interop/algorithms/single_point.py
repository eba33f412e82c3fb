"""What stands in for any algorithm when every variable is fixed."""

import numpy as np

from cea_interop.core.evaluations import Evaluations
from cea_interop.core.strategy import Strategy
from cea_interop.numerics.arrays import Floats


class SinglePoint(Strategy):
    def propose(self) -> Floats:
        return np.empty((1, 0))

    def update(self, x: Floats, values: Evaluations) -> None:
        if not values.failed.all():
            self.stop_reason = "exhausted"

    def start(self, x: Floats, values: Evaluations) -> None:
        self.update(x, values)
