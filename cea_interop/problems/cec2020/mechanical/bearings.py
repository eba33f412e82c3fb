"""Bearings: RC25 and RC28."""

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
from cea_interop.space.variables import Integer


def _thrust_bearing(x: Floats) -> Values:
    """RC25. Oddity: three offsets of 1e-5 are part of the definition, and move the optimum."""
    radius, recess, viscosity, flow = x.T
    oil_density, specific_heat, gravity = 0.0307, 0.5, 386.4
    angular_speed = 2 * math.pi * 750 / 60
    # Walther's equation gives the oil's temperature, in degrees Rankine, from its viscosity.
    log_temperature = (np.log10(np.log10(8.122e6 * viscosity + 0.8)) - 10.04) / -3.55
    heating = 2.0 * (10.0**log_temperature - 560.0)
    friction_loss = 9336 * oil_density * specific_heat * flow * heating
    radius_squared, recess_squared = radius * radius, recess * recess
    land = math.pi * (radius_squared - recess_squared)
    polar_moment = 0.5 * land * (radius_squared + recess_squared)
    film = angular_speed**2 * viscosity * polar_moment / friction_loss - 1e-5
    log_ratio = np.log(radius / recess)
    pressure = 6 / math.pi * viscosity * flow * log_ratio / (film * film * film)
    load = 0.5 * pressure * land / (log_ratio - 1e-5)
    g = columns(
        101_000.0 - load,
        pressure - 1000.0,
        heating - 50.0,
        0.001 - film,
        recess - radius,
        # Oddity: the exit velocity is not squared.
        oil_density / (2 * math.pi * gravity) * flow / (pressure * radius * film) - 0.001,
        load / (land + 1e-5) - 5000.0,
    )
    return (flow * pressure / 0.7 + friction_loss) / 12.0, g, None


@kernel
def _ball_bearing(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    outside, bore, width = 160.0, 90.0, 30.0
    section = outside - bore
    for i in range(len(x)):
        pitch, ball, balls, inner_groove, outer_groove = x[i, :5]
        least_ball, most_ball, wall_factor, pitch_margin, width_factor = x[i, 5:]
        gamma = ball / pitch
        inner_fit = 2.0 * inner_groove / (2.0 * inner_groove - 1.0)
        outer_fit = 2.0 * outer_groove / (2.0 * outer_groove - 1.0)
        races = 1.04 * ((1.0 - gamma) / (1.0 + gamma)) ** 1.72 * (inner_fit / outer_fit) ** 0.41
        geometry = gamma**0.3 * (1.0 - gamma) ** 1.39 / (1.0 + gamma) ** (1 / 3)
        factor = 37.91 * (1.0 + races ** (10 / 3)) ** -0.3 * geometry * inner_fit**0.41
        size = 3.647 * ball**1.4 if ball > 25.4 else ball**1.8
        f[i] = factor * balls ** (2 / 3) * size  # Oddity: the load capacity is minimised.

        # The arc that is open to balls while the inner ring is pushed aside. Its triangle is
        # isosceles, which spares the cosine rule its 0/0 where the shift vanishes.
        ring = (section - 2.0 * ball) / 4.0
        shift = section / 2.0 - 3.0 * ring
        cos_closed = shift / (bore + 2.0 * ring)
        g[i, 0] = balls - 1.0 - (math.pi - math.acos(cos_closed)) / math.asin(gamma)
        g[i, 1] = least_ball * section - 2.0 * ball
        g[i, 2] = 2.0 * ball - most_ball * section
        g[i, 3] = width_factor * width - ball
        g[i, 4] = 0.5 * (outside + bore) - pitch
        g[i, 5] = pitch - (0.5 + pitch_margin) * (outside + bore)
        g[i, 6] = wall_factor * ball - 0.5 * (outside - pitch - ball)
        g[i, 7] = 0.515 - inner_groove
        g[i, 8] = 0.515 - outer_groove


PROBLEMS = catalogue(
    partial(
        define,
        "RC25",
        "Hydrostatic thrust bearing",
        _thrust_bearing,
        [(1, 16), (1, 16), (1e-6, 16e-6), (1, 16)],
        n_ineq=7,
        best_known=1616.1197651,
    ),
    partial(
        define_compiled,
        "RC28",
        "Rolling-element bearing",
        _ball_bearing,
        [
            (125, 150),
            (10.5, 31.5),
            Integer(5, 50),
            *[(0.515, 0.6)] * 2,
            *[(0.4, 0.5), (0.6, 0.7), (0.3, 0.4), (0.02, 0.1), (0.6, 0.85)],
        ],
        n_ineq=9,
        best_known=16958.202,
    ),
)
