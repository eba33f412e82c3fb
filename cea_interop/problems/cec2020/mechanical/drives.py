"""Friction drives: RC21 and RC23."""

import math
from functools import partial

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.problems.cec2020.definition import (
    Values,
    catalogue,
    columns,
    define,
    define_compiled,
)


def _disc_clutch_brake(x: Floats) -> Values:
    # Oddity: all five are continuous, even the number of friction surfaces.
    inner, outer, thickness, force, surfaces = x.T
    angular_speed = math.pi * 250 / 30
    inner_squared, outer_squared = inner * inner, outer * outer
    squares = outer_squared - inner_squared
    cubes = outer_squared * outer - inner_squared * inner
    area = math.pi * squares
    pressure = force / area
    # Oddity: the friction radius divides by the product of the squares, not their difference.
    sliding_speed = 2 / 3 * angular_speed * cubes / (outer_squared * inner_squared)
    torque = 2 / 3 * 0.6 * force * surfaces * cubes / squares
    stopping_time = 55 * angular_speed / (torque + 3.0)
    discs = surfaces + 1.0
    g = columns(
        inner - outer + 20.0,
        discs * (thickness + 0.5) - 30.0,
        pressure - 1.0,
        pressure * sliding_speed - 10.0,
        sliding_speed - 10.0,
        stopping_time - 15.0,
        1.5 * 40 - torque,
        -stopping_time,
    )
    return 7.8e-6 * area * thickness * discs, g, None


@kernel
def _step_cone_pulley(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    """RC23. The variables are four step diameters and the belt's width, all in mm."""
    input_speed, centre_distance, friction, density = 350.0, 3.0, 0.35, 7200.0
    belt_strength = 1.75e6 * 8e-3  # allowed stress times thickness
    least_power = 0.75 * 745.6998
    for i in range(len(x)):
        width = 1e-3 * x[i, 4]
        faces = first_belt = 0.0
        for step, speed in enumerate((750.0, 450.0, 250.0, 150.0)):
            diameter, ratio = 1e-3 * x[i, step], speed / input_speed
            faces += math.pi / 4.0 * diameter * diameter * (1.0 + ratio * ratio)
            slope = (ratio - 1.0) * diameter / (2.0 * centre_distance)
            tension_ratio = math.exp(friction * (math.pi - 2.0 * math.asin(slope)))
            pull = belt_strength * width * (1.0 - 1.0 / tension_ratio)
            g[i, step] = 2.0 - tension_ratio
            g[i, 4 + step] = least_power - pull * math.pi * diameter * speed / 60.0
            belt = math.pi / 2.0 * diameter * (1.0 + ratio) + centre_distance * (2.0 + slope**2)
            if step == 0:
                first_belt = belt
            else:
                h[i, step - 1] = first_belt - belt
        f[i] = density * width * faces


PROBLEMS = catalogue(
    partial(
        define,
        "RC21",
        "Multiple-disc clutch brake",
        _disc_clutch_brake,
        [(60, 80), (90, 110), (1, 3), (0, 1000), (2, 9)],
        n_ineq=8,
        best_known=0.2352424579,
    ),
    partial(
        define_compiled,
        "RC23",
        "Step-cone pulley",
        _step_cone_pulley,
        [(0, 60), (0, 60), (0, 90), (0, 90), (0, 90)],
        n_ineq=8,
        n_eq=3,
        best_known=16.069868725,
    ),
)
