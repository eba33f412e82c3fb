"""The test of whether outputs are linear in the features."""

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats

_ROUND_OFF = 1e-14  # of an output's value: rounding alone may take it that far off a plane


class PlaneFit:
    """The least-squares plane of each of `outputs` (N, m), through the first point.

    `z` (N, d) are the offsets from that point. `dof` counts the points beyond those that fix the
    planes: without any, every output looks linear.
    """

    def __init__(self, z: Floats, outputs: Floats) -> None:
        changes = outputs - outputs[0]
        slopes, _, rank, _ = np.linalg.lstsq(z, changes)
        self.dof = len(z) - 1 - int(rank)
        self._misfit = np.abs(z @ slopes - changes).max(axis=0)
        self._range = np.abs(changes).max(axis=0)
        self._round_off = _ROUND_OFF * np.abs(outputs[0])

    def is_linear(self, tolerance: float, factor: float = 1.0) -> Bools:
        """A mask of outputs that miss their plane by at most `tolerance` times their range.

        Rounding error is allowed on top of that, and `factor` multiplies the whole allowance.
        """
        linear: Bools = self._misfit <= factor * (tolerance * self._range + self._round_off)
        return linear
