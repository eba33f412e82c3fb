"""RC45 to RC50: synchronous optimal pulse-width modulation of multilevel inverters.

The variables are the switching angles of a quarter period, in degrees. At each the voltage steps up
or down by one level, so harmonic k of the current is sum(step * cos(k * angle)) / k^2.
"""

import math
from functools import partial

import numpy as np

from cea_interop.core.problem import Problem
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.problems.cec2020.definition import catalogue, define

# A three-phase load sees the orders 6m - 1 and 6m + 1 only: 5, 7, 11, 13, ..., 97.
_SEXTETS = 16
_ORDERS = (6.0 * np.arange(1, _SEXTETS + 1)[:, None] + [-1.0, 1.0]).ravel()
_WEIGHTS = np.where(_ORDERS == 89, 0.0, _ORDERS**-4)  # Oddity: order 89 is left out.
_WEIGHTS /= _WEIGHTS.sum()
_SMALLEST_GAP = 1e-6


@kernel
def _distortion(
    steps: Floats, peak_level: float, modulation_index: float, x: Floats
) -> tuple[Floats, Floats, Floats]:
    n_angles = len(steps)
    f = np.empty(len(x))
    g = np.empty((len(x), n_angles - 1))
    h = np.empty((len(x), 1))
    harmonics = np.empty(2 * _SEXTETS)
    cosines = np.empty(n_angles)
    for row in range(len(x)):
        for k in range(n_angles):
            cosines[k] = math.cos(x[row, k] * (math.pi / 180.0))
        harmonics.fill(0.0)
        fundamental = 0.0
        for k in range(n_angles):
            # Chebyshev: cos((n + 6) a) = 2 cos(6 a) cos(n a) - cos((n - 6) a).
            cos1 = cosines[k]
            cos2 = 2.0 * cos1 * cos1 - 1.0
            cos3 = cos1 * (2.0 * cos2 - 1.0)
            twice_cos6 = 4.0 * cos3 * cos3 - 2.0
            below = above = steps[k] * cos1  # orders -1 and 1
            above_before = steps[k] * (2.0 * cos2 * cos3 - cos1)  # order -5
            below_before = twice_cos6 * above - above_before  # order -7
            fundamental += above
            for m in range(_SEXTETS):
                below, below_before = twice_cos6 * below - below_before, below
                above, above_before = twice_cos6 * above - above_before, above
                harmonics[2 * m] += below
                harmonics[2 * m + 1] += above
        mean_square = 0.0
        for k in range(2 * _SEXTETS):
            mean_square += _WEIGHTS[k] * harmonics[k] * harmonics[k]
        f[row] = math.sqrt(mean_square) / peak_level
        for k in range(n_angles - 1):
            g[row, k] = x[row, k] - x[row, k + 1] + _SMALLEST_GAP
        h[row, 0] = fundamental - peak_level * modulation_index
    return f, g, h


def _inverter(
    code: str, levels: int, modulation_index: float, pattern: str, best_known: float
) -> Problem:
    steps = np.array([1.0 if step == "+" else -1.0 for step in pattern])
    return define(
        code,
        f"Pulse-width modulation, {levels}-level inverter",
        partial(_distortion, steps, (levels - 1) / 2, modulation_index),
        [(0.0, 90.0)] * len(steps),
        n_ineq=len(steps) - 1,
        n_eq=1,
        best_known=best_known,
    )


PROBLEMS = catalogue(
    partial(_inverter, "RC45", 3, 0.32, "+-+-+-+-+-+-+-+-+-+-+-+-+", 0.03073936),
    partial(_inverter, "RC46", 5, 0.32, "+-++-+-+--+-++-+-+--+-++-", 0.020240335),
    partial(_inverter, "RC47", 7, 0.36, "+-+++---++--+++---++--+++", 0.012783068),
    partial(_inverter, "RC48", 9, 0.32, "++++-+---+--++++-+---+--++++-+", 0.016787535766),
    partial(_inverter, "RC49", 11, 0.3333, "+-+++---++++--+---++++-++--+--", 0.00931187418),
    partial(_inverter, "RC50", 13, 0.32, "+++-+-+-++++----+-+-++++---+-+", 0.01505147),
)
