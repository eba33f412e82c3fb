"""Gear trains: RC15, RC22, RC26 and RC31."""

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


def _speed_reducer(x: Floats) -> Values:
    # Oddity: the number of teeth is continuous.
    width, module, teeth, span1, span2, shaft1, shaft2 = x.T
    square1, square2 = shaft1 * shaft1, shaft2 * shaft2
    cube1, cube2 = square1 * shaft1, square2 * shaft2
    pinion = module * teeth
    tooth_volume = width * module * module
    weight = (
        0.7854 * tooth_volume * ((3.3333 * teeth + 14.9334) * teeth - 43.0934)
        - 1.508 * width * (square1 + square2)
        + 7.477 * (cube1 + cube2)
        + 0.7854 * (span1 * square1 + span2 * square2)
    )
    bending_strength = tooth_volume * teeth
    force = 745.0 / pinion
    aspect = width / module
    g = columns(
        27.0 - bending_strength,
        397.5 - bending_strength * teeth,
        1.93 - pinion * square1 * square1 / (span1 * span1 * span1),
        1.93 - pinion * square2 * square2 / (span2 * span2 * span2),
        10.0 * np.sqrt(16.91e6 + (force * span1) ** 2) / cube1 - 1100.0,
        10.0 * np.sqrt(157.5e6 + (force * span2) ** 2) / cube2 - 850.0,
        pinion - 40.0,
        5.0 - aspect,
        aspect - 12.0,
        1.5 * shaft1 - span1 + 1.9,
        1.1 * shaft2 - span2 + 1.9,
    )
    return weight, g, None


_UNDEFINED = 1e6  # what the suite reports for a constraint that has no finite real value
_PLANETARY_TEETH = ((17, 96), (14, 54), (14, 51), (17, 46), (14, 51), (48, 124))
_PLANET_COUNTS = np.array([3.0, 4.0, 5.0])
_MODULES = np.array([1.75, 2.0, 2.25, 2.5, 2.75, 3.0])


@kernel
def _planetary_train(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    """RC22. Lengths are in teeth, that is, in half modules, until multiplied by a module."""
    clearance = 2.5  # two addenda and a gap of 0.5
    for i in range(len(x)):
        sun1, planet2, planet3, sun4, planet5, ring = x[i, :6]
        planets = stock_size(_PLANET_COUNTS, x[i, 6])
        module1, module2 = stock_size(_MODULES, x[i, 7]), stock_size(_MODULES, x[i, 8])

        first = ring / sun4
        second = ring * (sun1 * planet3 + planet2 * sun4) / (sun1 * planet3 * (ring - sun4))
        reverse = -planet2 * ring / (sun1 * planet3)
        f[i] = max(first - 3.11, second - 1.84, reverse + 3.11)  # Oddity: signed errors

        orbit2, orbit3, orbit5 = sun1 + planet2, ring - planet3, sun4 + planet5
        g[i, 0] = module2 * (ring + 2.5) - 220.0
        g[i, 1] = module1 * (orbit2 + planet2 + 2.0) - 220.0
        g[i, 2] = module2 * (orbit5 + planet5 + 2.0) - 220.0
        g[i, 3] = abs(module1 * orbit2 - module2 * orbit3) - module1 - module2
        half_chord = math.sin(math.pi / planets)
        g[i, 4] = planet2 + clearance - orbit2 * half_chord
        g[i, 5] = planet3 + clearance - orbit3 * half_chord
        g[i, 6] = planet5 + clearance - orbit5 * half_chord

        # Planet 5 meshes with one planet 3 and must clear the next: the cosine rule, twice.
        squares, cross = orbit3 * orbit3 + orbit5 * orbit5, 2.0 * orbit3 * orbit5
        cos_meshing = (squares - (planet3 + planet5) ** 2) / cross
        if abs(cos_meshing) <= 1.0:
            to_next = 2.0 * math.pi / planets - math.acos(cos_meshing)
            g[i, 7] = (planet3 + planet5 + clearance) ** 2 - squares + cross * math.cos(to_next)
        else:  # The competition's program applied this to the whole batch; we keep it to the row.
            g[i, 7] = _UNDEFINED
        g[i, 8] = 2.0 * planet3 + sun4 + 5.0 - ring
        g[i, 9] = 2.0 * planet5 + sun4 + 5.0 - ring
        h[i, 0] = (ring - sun4) % planets


_FACE_WIDTHS = np.array([3.175, 5.715, 8.255, 12.7])
# By face width: the fewest and the most teeth of a pair per mm between its centres
_FEWEST_TEETH = (0.945, 0.646, 0.504, 0.0)
_MOST_TEETH = (1.812, 0.945, 0.646, 0.504)
_SHAFT_POSITIONS = np.array([12.7, 25.4, 38.1, 50.8, 63.5, 76.2, 88.9, 101.6, 114.3])
_HOUSING = 127.0
_INPUT_SPEED = 5000.0
_SIN_PRESSURE, _COS_PRESSURE = math.sin(math.radians(20)), math.cos(math.radians(20))
_SERVICE_LOAD = 55.9 * 1.5 * 1.6  # power, overload factor, mounting factor
_BENDING_LIMIT = 2090 * 0.2 / (0.0167 * _SERVICE_LOAD)
_CONTACT_LIMIT = (3290 / 464) ** 2 * _SIN_PRESSURE * _COS_PRESSURE / (0.0334 * _SERVICE_LOAD)


@kernel
def _contact_path(teeth: float) -> float:
    """One wheel's share of the path of contact, in modules."""
    pitch_point = 0.5 * _SIN_PRESSURE * teeth
    return math.sqrt(pitch_point * pitch_point + teeth + 1.0) - pitch_point


@kernel
def _four_stage_gearbox(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    """RC26. Constraints come in groups of four, one per stage, then two on the output speed."""
    for i in range(len(x)):
        input_x = stock_size(_SHAFT_POSITIONS, x[i, 12])
        input_y = stock_size(_SHAFT_POSITIONS, x[i, 17])
        volume, pinion_product, gear_product = 0.0, 1.0, 1.0
        for stage in range(4):
            pinion, gear = x[i, 2 * stage], x[i, 2 * stage + 1]
            teeth = pinion + gear
            width = stock_size(_FACE_WIDTHS, x[i, 8 + stage])
            gear_x = stock_size(_SHAFT_POSITIONS, x[i, 13 + stage])
            gear_y = stock_size(_SHAFT_POSITIONS, x[i, 18 + stage])
            # Oddity: every centre distance is measured from the input shaft.
            distance = math.sqrt((gear_x - input_x) ** 2 + (gear_y - input_y) ** 2)
            module = 2.0 * distance / teeth
            volume += 0.25 * width * module * module * (pinion * pinion + gear * gear)

            speed = _INPUT_SPEED * pinion_product / gear_product
            pinion_product *= pinion
            gear_product *= gear
            if distance > 0.0:
                dynamic_load = 366_000.0 / (math.pi * speed) + module * pinion
                bending = dynamic_load / (width * module * module * pinion)
                g[i, stage] = bending - _BENDING_LIMIT
                g[i, 4 + stage] = bending * teeth / (pinion * gear) - _CONTACT_LIMIT
            else:
                g[i, stage] = g[i, 4 + stage] = _UNDEFINED
            path = _contact_path(pinion) + _contact_path(gear)
            g[i, 8 + stage] = 1.4 * math.pi * _COS_PRESSURE - path
            # A wheel can meet these limits exactly, so the order of operations matters.
            g[i, 12 + stage] = 25.4 - 2.0 * distance * pinion / teeth
            g[i, 16 + stage] = 25.4 - 2.0 * distance * gear / teeth

            # Oddity: after the first stage, a pinion is placed on its own gear's shaft.
            pinion_x, pinion_y = (input_x, input_y) if stage == 0 else (gear_x, gear_y)
            for k, centre in enumerate((pinion_x, pinion_y, gear_x, gear_y)):
                tip_radius = ((pinion if k < 2 else gear) + 2.0) * distance / teeth
                g[i, 20 + 8 * k + stage] = centre + tip_radius - _HOUSING
                g[i, 24 + 8 * k + stage] = tip_radius - centre

            for k in range(4):
                selector = 1.0  # positive for face width k, zero for the others
                for other in range(4):
                    if other != k:
                        selector *= abs(width - _FACE_WIDTHS[other])
                # Oddity: for the third width, stages 3 and 4 count the previous stage's pinion.
                counted = x[i, 2 * stage - 2] if k == 2 and stage >= 2 else pinion
                g[i, 52 + 4 * k + stage] = (_FEWEST_TEETH[k] * distance - teeth) * selector
                g[i, 68 + 4 * k + stage] = (counted + gear - _MOST_TEETH[k] * distance) * selector
        f[i] = math.pi / 1000.0 * volume
        output_speed = _INPUT_SPEED * pinion_product / gear_product
        g[i, 84] = 245.0 - output_speed
        g[i, 85] = output_speed - 255.0


def _compound_train(x: Floats) -> Floats:
    # Oddity: the numbers of teeth are continuous, so the ratio can be met exactly.
    driver1, driver2, driven1, driven2 = x.T
    error: Floats = 1 / 6.931 - driver1 * driver2 / (driven1 * driven2)
    return error * error


PROBLEMS = catalogue(
    partial(
        define,
        "RC15",
        "Weight of a speed reducer",
        _speed_reducer,
        [
            (2.6, 3.6),
            (0.7, 0.8),
            (17, 28),
            (7.3, 8.3),
            (7.3, 8.3),
            (2.9, 3.9),
            (5, 5.5),
        ],
        n_ineq=11,
        best_known=2994.4244658,
    ),
    partial(
        define_compiled,
        "RC22",
        "Planetary gear train",
        _planetary_train,
        [*(Integer(*teeth) for teeth in _PLANETARY_TEETH), Integer(1, 3), *[Integer(1, 6)] * 2],
        n_ineq=10,
        n_eq=1,
        best_known=0.52576870748,
    ),
    partial(
        define_compiled,
        "RC26",
        "Four-stage gearbox",
        _four_stage_gearbox,
        [Integer(7, 76)] * 8 + [Integer(1, 4)] * 4 + [Integer(1, 9)] * 10,
        n_ineq=86,
        best_known=35.359231973,
    ),
    partial(
        define,
        "RC31",
        "Ratio of a gear train",
        _compound_train,
        [(12, 60)] * 4,
        best_known=0.0,
    ),
)
