"""Plants described by fitted cost and response models: RC16, RC29 and RC32."""

from functools import partial

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.problems.cec2020.definition import (
    Values,
    catalogue,
    columns,
    define,
    define_compiled,
)


@kernel
def _exchanger_cost(size: float, head: float, shell: float, length: float) -> float:
    """The terms that the refrigeration system's two heat exchangers share."""
    tubes = (63098.88 * head + 5441.5 * size) * size * length
    return float(tubes + (115055.5 * size**1.664 + 6172.27 * size * size) * shell)


@kernel
def _refrigeration_system(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    """A signomial programme, in the suite's own symbols."""
    for i in range(len(x)):
        x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14 = x[i]
        loss7, loss8 = x7**1.893 * x11**0.316, x8**1.8812 * x12**0.3424
        f[i] = (
            _exchanger_cost(x1, x3, x5, x11)
            + _exchanger_cost(x2, x4, x6, x12)
            + (140.53 * x11 + 70.26 * x1) * x1
            + 281.29 * (x11 + x1 + x3) * x3
            + (14437.0 * loss8 * x10 / (x9 * x14) + 20470.2 * loss7) * x1 * x1 * x7
        )
        g[i, 0] = 1.524 / x7 - 1.0
        g[i, 1] = 1.524 / x8 - 1.0
        g[i, 2] = 0.07789 * x1 - 2.0 * x9 / x7 - 1.0
        g[i, 3] = 7.05305 * x1 * x1 * x10 / (x2 * x8 * x9 * x14) - 1.0
        g[i, 4] = 0.0833 * x14 / x13 - 1.0
        g[i, 5] = 0.04771 * x10 * loss8 - 1.0
        g[i, 6] = 0.0488 * x9 * loss7 - 1.0
        g[i, 7] = 0.0099 * x1 / x3 - 1.0
        g[i, 8] = 0.0193 * x2 / x4 - 1.0
        g[i, 9] = 0.0298 * x1 / x5 - 1.0
        g[i, 10] = (
            47.136 * x2**0.333 * x12 / x10
            + (62.08 * x8**0.2 / (x10 * x12) - 1.333 * x8) * x13**2.1195
            - 1.0
        )
        g[i, 11] = 0.056 * x2 / x6 - 1.0
        g[i, 12] = 2.0 / x9 - 1.0
        g[i, 13] = 2.0 / x10 - 1.0
        g[i, 14] = x12 / x11 - 1.0


def _gas_compressor(x: Floats) -> Values:
    spacing, compression, diameter, slack = x.T  # slack stands in for compression² - 1
    cost = (
        8.61e5 * np.sqrt(spacing / slack) * compression * diameter ** (-2 / 3)
        + 3.69e4 * diameter
        + (7.72e8 * compression**0.219 - 765.43e6) / spacing
    )
    return cost, columns((slack + 1.0) / (compression * compression) - 1.0), None


def _himmelblau(x: Floats) -> Values:
    x1, x2, x3, x4, x5 = x.T
    x3_squared, x2_x5, x3_x5 = x3 * x3, x2 * x5, x3 * x5
    cost = 5.3578547 * x3_squared + (0.8356891 * x5 + 37.293239) * x1 - 40792.141
    first = 85.334407 + 0.0056858 * x2_x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3_x5
    second = 80.51249 + 0.0071317 * x2_x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3_squared
    third = 9.300961 + 0.0047026 * x3_x5 + (0.0012547 * x1 + 0.0019085 * x4) * x3
    g = columns(first - 92.0, -first, second - 110.0, 90.0 - second, third - 25.0, 20.0 - third)
    return cost, g, None


PROBLEMS = catalogue(
    partial(
        define_compiled,
        "RC16",
        "Industrial refrigeration system",
        _refrigeration_system,
        [(0.001, 5)] * 14,
        n_ineq=15,
        best_known=0.032213000814,
    ),
    partial(
        define,
        "RC29",
        "Gas transmission compressor",
        _gas_compressor,
        [(20, 50), (1, 10), (20, 50), (0.1, 60)],
        n_ineq=1,
        best_known=2964895.4173,
    ),
    partial(
        define,
        "RC32",
        "Himmelblau's problem",
        _himmelblau,
        [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)],
        n_ineq=6,
        best_known=-30665.538672,
    ),
)
