"""Helical springs: RC17 and RC30."""

import math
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
from cea_interop.problems.cec2020.mechanical.stock import stock_size
from cea_interop.space.variables import Integer


def _light_spring(x: Floats) -> Values:
    wire, coil, turns = x.T
    section = wire * wire
    coil_moment = coil * coil * turns
    shear = coil * (4.0 * coil - wire) / (12566.0 * section * wire * (coil - wire))
    g = columns(
        1.0 - coil_moment * coil / (71785.0 * section * section),  # deflection
        shear + 1.0 / (5108.0 * section) - 1.0,
        1.0 - 140.45 * wire / coil_moment,  # surge frequency
        (wire + coil) / 1.5 - 1.0,
    )
    return section * coil * (turns + 2.0), g, None


# Oddity: 0.0105 stands where the gauge table has 0.105.
# fmt: off
_WIRE_GAUGES = np.array([
    0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02,
    0.023, 0.025, 0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.0105,
    0.12, 0.135, 0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331,
    0.362, 0.394, 0.4375, 0.5,
])
# fmt: on


@kernel
def _stock_wire_spring(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    preload, full_load = 300.0, 1000.0
    for i in range(len(x)):
        turns, coil, wire = x[i, 0], x[i, 1], stock_size(_WIRE_GAUGES, x[i, 2])
        f[i] = math.pi**2 * coil * wire**2 * (turns + 2.0) / 4.0
        index = coil / wire
        wahl_factor = (4.0 * index - 1.0) / (4.0 * index - 4.0) + 0.615 / index
        stiffness = 11.5e6 * math.pow(wire, 4.0) / (8.0 * turns * math.pow(coil, 3.0))
        solid_length = 1.05 * (turns + 2.0) * wire
        free_length = full_load / stiffness + solid_length
        settling, stroke = preload / stiffness, (full_load - preload) / stiffness
        g[i, 0] = 8.0 * full_load * wahl_factor * coil / (math.pi * wire**3) - 189_000.0
        g[i, 1] = free_length - 14.0
        g[i, 2] = 0.2 - wire
        g[i, 3] = coil - 3.0
        g[i, 4] = 3.0 - index
        g[i, 5] = settling - 6.0
        # Oddity: zero on paper, so rounding decides its sign. Keep the order of operations.
        g[i, 6] = settling + stroke + solid_length - free_length
        g[i, 7] = 1.25 - stroke


PROBLEMS = catalogue(
    partial(
        define,
        "RC17",
        "Tension/compression spring (case 1)",
        _light_spring,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        n_ineq=4,
        best_known=0.012665232788,
    ),
    partial(
        define_compiled,
        "RC30",
        "Tension/compression spring (case 2)",
        _stock_wire_spring,
        [Integer(1, 70), (0.6, 3), Integer(1, 42)],
        n_ineq=8,
        best_known=2.6585592,
    ),
)
