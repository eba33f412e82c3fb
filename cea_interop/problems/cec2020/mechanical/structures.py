"""Load-bearing structures: RC18, RC19, RC20 and RC27."""

import math
from functools import partial

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.problems.cec2020.definition import Values, catalogue, columns, define
from cea_interop.problems.cec2020.mechanical.cholesky import (
    factorise,
    solve_lower,
)
from cea_interop.space.variables import Integer

_ROOT2 = math.sqrt(2)


def _pressure_vessel(x: Floats) -> Values:
    shell_steps, head_steps, radius, length = x.T
    shell, head = (
        0.0625 * shell_steps,
        0.0625 * head_steps,
    )  # Plate comes in sixteenths of an inch.
    radius_squared = radius * radius
    cost = (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius_squared
        + shell * shell * (3.1661 * length + 19.84 * radius)
    )
    g = columns(
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1_296_000.0 - math.pi * radius_squared * (length + 4 / 3 * radius),
        length - 240.0,
    )
    return cost, g, None


def _welded_beam(x: Floats) -> Values:
    weld, seam, height, thickness = x.T
    load, overhang, young, shear_modulus = 6000.0, 14.0, 30e6, 12e6
    section = height * thickness
    cost = 1.10471 * weld * weld * seam + 0.04811 * section * (overhang + seam)

    half_seam = 0.5 * seam
    radius_squared = half_seam * half_seam + 0.25 * (weld + height) ** 2
    direct_shear = load / _ROOT2 / (weld * seam)
    # Torsional over direct shear, per unit of radius.
    # Oddity: the polar moment has seam²/4 where a line weld has seam²/12.
    twist = (overhang + half_seam) / (2.0 * radius_squared)
    shear = direct_shear * np.sqrt(1.0 + twist * (seam + twist * radius_squared))

    bending = 6 * load * overhang / (section * height)
    deflection = overhang**2 / young * bending  # Oddity: it falls with height², not height³.
    # Oddity: 30 stands under the root where the buckling formula has 36.
    buckling = 4.013 * young / (math.sqrt(30) * overhang**2) * section * thickness * thickness
    buckling *= 1.0 - math.sqrt(young / (4 * shear_modulus)) / (2 * overhang) * height
    g = columns(
        shear - 13_600.0,
        bending - 30_000.0,
        weld - thickness,
        deflection - 0.25,
        load - buckling,
    )
    return cost, g, None


def _three_bar_truss(x: Floats) -> Values:
    side, middle = x.T
    load, allowed_stress = 2.0, 2.0
    diagonal = _ROOT2 * side
    stress_scale = load / (side * (diagonal + 2.0 * middle))
    g = columns(
        (diagonal + middle) * stress_scale - allowed_stress,
        middle * stress_scale - allowed_stress,
        load / (side + _ROOT2 * middle) - allowed_stress,
    )
    return 100.0 * (2.0 * diagonal + middle), g, None


# RC27: a cantilever of two square bays. Joints 0 to 3 are free; 4 and 5 are pinned to the wall.
_JOINTS = 9.144 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
_BARS = np.array([(2, 4), (0, 2), (3, 5), (1, 3), (2, 3), (0, 1), (3, 4), (2, 5), (1, 2), (0, 3)])
_SPANS = _JOINTS[_BARS[:, 1]] - _JOINTS[_BARS[:, 0]]
_LENGTHS = np.hypot(_SPANS[:, 0], _SPANS[:, 1])
_FREE_JOINTS = 4
_YOUNG, _DENSITY, _JOINT_MASS = 6.98e10, 2770.0, 454.0
_LEAST_FREQUENCIES = np.array([7.0, 15.0, 20.0])


@kernel
def _reduce_truss(areas: Floats, weight: Floats, dynamic: Floats) -> None:
    """Add up each truss's weight and L⁻¹ K L⁻ᵀ, whose eigenvalues are ω² when M = L Lᵀ.

    Both start at zero. The consistent mass matrix M is the same along x and y, so one block of
    joints serves for both.
    """
    mass = np.empty((_FREE_JOINTS, _FREE_JOINTS))  # as a full band
    stretch = np.empty(_FREE_JOINTS)
    mode = np.empty(2 * _FREE_JOINTS)
    for i in range(len(areas)):
        for joint in range(_FREE_JOINTS):
            for offset in range(_FREE_JOINTS):
                mass[joint, offset] = _JOINT_MASS if offset == 0 else 0.0
        for bar in range(len(_BARS)):
            near, far = _BARS[bar, 0], _BARS[bar, 1]
            bar_mass = _DENSITY * _LENGTHS[bar] * areas[i, bar]
            weight[i] += bar_mass
            mass[near, 0] += bar_mass / 3.0
            if far < _FREE_JOINTS:
                mass[far, 0] += bar_mass / 3.0
                mass[near, far - near] += bar_mass / 6.0
        factorise(mass)
        for bar in range(len(_BARS)):  # K is a sum of one rank-one term per bar.
            for joint in range(_FREE_JOINTS):
                stretch[joint] = int(joint == _BARS[bar, 1]) - int(joint == _BARS[bar, 0])
            solve_lower(mass, stretch)
            for dof in range(2 * _FREE_JOINTS):
                mode[dof] = stretch[dof // 2] * _SPANS[bar, dof % 2]
            stiffness = _YOUNG * areas[i, bar] / _LENGTHS[bar] ** 3
            for row in range(2 * _FREE_JOINTS):
                for column in range(2 * _FREE_JOINTS):
                    dynamic[i, row, column] += stiffness * mode[row] * mode[column]


def _ten_bar_truss(x: Floats) -> Values:
    weight, dynamic = (
        np.zeros(len(x)),
        np.zeros((len(x), 2 * _FREE_JOINTS, 2 * _FREE_JOINTS)),
    )
    _reduce_truss(x.copy(), weight, dynamic)
    undefined = ~np.isfinite(dynamic[:, -1, -1])
    dynamic[undefined] = 0.0  # LAPACK would fail the whole batch for one such row.
    squared_speeds = np.linalg.eigvalsh(dynamic)[:, :3]
    squared_speeds[undefined] = np.nan
    return (
        weight,
        2 * math.pi * _LEAST_FREQUENCIES / np.sqrt(squared_speeds) - 1.0,
        None,
    )


PROBLEMS = catalogue(
    partial(
        define,
        "RC18",
        "Pressure vessel",
        _pressure_vessel,
        [Integer(1, 99), Integer(1, 99), (10, 200), (10, 200)],
        n_ineq=4,
        best_known=6059.714335,
    ),
    partial(
        define,
        "RC19",
        "Welded beam",
        _welded_beam,
        [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        n_ineq=5,
        best_known=1.6702177263,
    ),
    partial(
        define,
        "RC20",
        "Three-bar truss",
        _three_bar_truss,
        [(0, 1)] * 2,
        n_ineq=3,
        best_known=263.89584338,
    ),
    partial(
        define,
        "RC27",
        "Ten-bar truss with frequency limits",
        _ten_bar_truss,
        [(6.45e-5, 5e-3)] * 10,
        n_ineq=3,
        best_known=524.45076066,
    ),
)
