"""RC44: place 15 turbines for the most expected power, under Jensen's wake model."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cea_interop.core.problem import Problem
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.problems.cec2020.definition import catalogue, define

_TURBINES = 15
_PAIRS = _TURBINES * (_TURBINES - 1) // 2
# Oddity: the last turbine has no distance constraints. Its pairs come last here.
_SPACED_PAIRS = _PAIRS - (_TURBINES - 1)
_FIRST, _SECOND = np.array(
    sorted(zip(*np.triu_indices(_TURBINES, 1), strict=True), key=lambda p: p[1] == _TURBINES - 1),
    np.uint32,
).T.copy()

_ROTOR_RADIUS = 40.0
_WAKE_SPREAD = 0.01
_INITIAL_DEFICIT = 1.0 - math.sqrt(1.0 - 0.8)  # for a thrust coefficient of 0.8
_RATED_POWER = 1500.0

# The wind rose: 24 sectors of 15 degrees. Opposite sectors share an axis.
_AXES = 12
_AXIS_COS = np.cos(np.radians(7.5 + 15.0 * np.arange(_AXES)))
_AXIS_SIN = np.sin(np.radians(7.5 + 15.0 * np.arange(_AXES)))
# fmt: off
_WEIBULL_SCALE = np.array([
    7, 5, 5, 5, 5, 4, 5, 6, 7, 7, 8, 9.5, 10, 8.5, 8.5, 6.5, 4.6, 2.6, 8, 5, 6.4, 5.2, 4.5, 3.9,
])
_SECTOR_PROBABILITY = np.array([
    0.0003, 0.0072, 0.0237, 0.0242, 0.0222, 0.0301, 0.0397, 0.0268, 0.0626, 0.0801, 0.1025, 0.1445,
    0.1909, 0.1162, 0.0793, 0.0082, 0.0041, 0.0008, 0.0010, 0.0005, 0.0013, 0.0031, 0.0085, 0.0222,
])
# fmt: on

# Expected power depends on the Weibull scale alone. Piecewise quintics give it to rounding error,
# in place of 37 exponentials per turbine and sector.
_PIECES_PER_UNIT = 64
_LARGEST_SCALE = 11  # above 10 |1 - deficit| in the wakes of all 14 other turbines


def _expected_power(scale: Floats) -> Floats:
    """Mean power of a turbine in Weibull wind of shape 2, summed over bins of speed."""
    edges = np.append(np.linspace(3.5, 14.0, 36), 25.0)  # cut-in to rated speed, then cut-out
    growth = np.exp(0.5 * (edges[:-2] + edges[1:-1]) - 7.5)
    power = _RATED_POWER * np.append(growth / (5.0 + growth), 1.0)
    exceedance = np.exp(-np.square(edges / scale[..., None]))
    mean: Floats = (-np.diff(exceedance) * power).sum(axis=-1)
    return mean


def _power_polynomials() -> Floats:
    """Return six coefficients per piece, highest power first, in the position 0..1 within it."""
    nodes = 0.5 + 0.5 * np.polynomial.chebyshev.chebpts1(6)
    pieces = np.arange(_LARGEST_SCALE * _PIECES_PER_UNIT)
    power = _expected_power((nodes[:, None] + pieces) / _PIECES_PER_UNIT)
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes), power).T, np.float64)


@kernel
def _add_wakes(
    dx: Floats, dy: Floats, margin: Floats, waked: NDArray[np.uint32], deficit: Floats
) -> None:
    """Add each wake's squared speed deficit to deficit[sector, turbine]."""
    for axis in range(_AXES):
        cos, sin = _AXIS_COS[axis], _AXIS_SIN[axis]
        # Few pairs lie in a wake. Finding them without branches is several times faster.
        for pair in range(_PAIRS):
            along = cos * dx[pair] + sin * dy[pair]
            across = cos * dy[pair] - sin * dx[pair]
            margin[pair] = 2.0 * _ROTOR_RADIUS + _WAKE_SPREAD * abs(along) - abs(across)
        count = 0
        for pair in range(_PAIRS):
            waked[np.uint64(count)] = pair
            count += margin[pair] > 0.0
        for k in range(count):
            pair = waked[k]
            along = cos * dx[pair] + sin * dy[pair]
            if along != 0.0:
                # Oddity: a wake that only touches the rotor counts in full, so f has jumps.
                widening = 1.0 + _WAKE_SPREAD / _ROTOR_RADIUS * abs(along)
                loss = _INITIAL_DEFICIT / (widening * widening)
                upwind = _FIRST[pair] if along > 0.0 else _SECOND[pair]
                downwind = _SECOND[pair] if along > 0.0 else _FIRST[pair]
                deficit[axis, downwind] += loss * loss
                deficit[axis + _AXES, upwind] += loss * loss  # the opposite wind swaps the two


@kernel
def _layout(polynomials: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Fill f and g for rows x that hold the two coordinates of each turbine in turn."""
    f = np.empty(len(x))
    g = np.empty((len(x), _SPACED_PAIRS))
    dx, dy, margin = np.empty(_PAIRS), np.empty(_PAIRS), np.empty(_PAIRS)
    waked = np.empty(_PAIRS, np.uint32)
    deficit = np.empty((2 * _AXES, _TURBINES))
    for row in range(len(x)):
        for pair in range(_PAIRS):
            dx[pair] = x[row, 2 * _SECOND[pair]] - x[row, 2 * _FIRST[pair]]
            dy[pair] = x[row, 2 * _SECOND[pair] + 1] - x[row, 2 * _FIRST[pair] + 1]
        for pair in range(_SPACED_PAIRS):
            distance = math.sqrt(dx[pair] * dx[pair] + dy[pair] * dy[pair])
            g[row, pair] = 5.0 * _ROTOR_RADIUS - distance
        deficit.fill(0.0)
        _add_wakes(dx, dy, margin, waked, deficit)
        total = 0.0
        for sector in range(2 * _AXES):
            free_position = _WEIBULL_SCALE[sector] * _PIECES_PER_UNIT
            sector_power = 0.0
            for turbine in range(_TURBINES):
                # Oddity: deficits are not capped at 1, beyond which the power rises again.
                position = free_position * abs(1.0 - math.sqrt(deficit[sector, turbine]))
                piece = np.uint32(position)
                power = polynomials[piece, 0]
                for k in range(1, 6):
                    power = power * (position - piece) + polynomials[piece, k]
                sector_power += power
            total += _SECTOR_PROBABILITY[sector] * sector_power
        f[row] = -total
    return f, g


def _wind_farm(code: str, title: str, best_known: float) -> Problem:
    fn = partial(_layout, _power_polynomials())
    space = [(40.0, 1960.0)] * (2 * _TURBINES)
    return define(code, title, fn, space, n_ineq=_SPACED_PAIRS, best_known=best_known)


PROBLEMS = catalogue(partial(_wind_farm, "RC44", "Wind farm layout", -6273.1715))
