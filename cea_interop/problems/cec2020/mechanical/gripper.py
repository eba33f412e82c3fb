"""RC24: a robot gripper whose force should vary little over the actuator's stroke."""

import math
from functools import partial

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.problems.cec2020.definition import catalogue, define_compiled

_STROKE = 99.9999
_ACTUATOR_FORCE = 100.0
_UNDEFINED = 1e4  # what the suite reports where the links cannot be joined
_GOLDEN = (3 - math.sqrt(5)) / 2
_SEARCH_TOLERANCE = 1e-4
_ROOT_EPSILON = math.sqrt(np.finfo(float).eps)

# Links a and b, finger c, the actuator's offset e and its distance l at rest
_Linkage = tuple[float, float, float, float, float]


@kernel
def _grip_force(linkage: _Linkage, travel: float) -> float:
    """P b sin(alpha + beta) / (2 c cos alpha), with the angles eliminated by the cosine rule."""
    a, b, finger, offset, rest = linkage
    reach = rest - travel
    diagonal_squared = reach * reach + offset * offset
    cosine = a * a + diagonal_squared - b * b  # Both carry a factor of 2 a diagonal.
    sine = math.sqrt(max(4.0 * a * a * diagonal_squared - cosine * cosine, 0.0))
    lever = 2.0 * finger * (cosine * reach - sine * offset)
    return _ACTUATOR_FORCE * sine * diagonal_squared / lever


@kernel
def _least_force(linkage: _Linkage, sign: float) -> float:
    """Minimise sign times the force over the stroke, by Brent's golden sections and parabolas.

    Oddity: the search is part of the definition. It finds a local extreme, and stops short of the
    stroke's ends by about its tolerance.
    """
    low, high = 0.0, _STROKE
    best = second = third = _GOLDEN * _STROKE
    f_best = f_second = f_third = sign * _grip_force(linkage, best)
    step = earlier_step = 0.0
    for _ in range(500):
        middle = 0.5 * (low + high)
        resolution = _ROOT_EPSILON * best + _SEARCH_TOLERANCE / 3.0
        if max(best - low, high - best) <= 2.0 * resolution:
            break
        to_vertex = math.inf
        if abs(earlier_step) > resolution:
            via_second = (best - second) * (f_best - f_third)
            via_third = (best - third) * (f_best - f_second)
            moment = (best - third) * via_third - (best - second) * via_second
            to_vertex = moment / (2.0 * (via_second - via_third))
        if abs(to_vertex) < 0.5 * abs(earlier_step) and low < best + to_vertex < high:
            earlier_step, step = step, to_vertex
            if min(best + step - low, high - best - step) < 2.0 * resolution:
                step = math.copysign(resolution, middle - best)
        else:
            earlier_step = (high if best < middle else low) - best
            step = _GOLDEN * earlier_step

        trial = best + math.copysign(max(abs(step), resolution), step)
        f_trial = sign * _grip_force(linkage, trial)
        if f_trial <= f_best:
            low, high = (low, best) if trial < best else (best, high)
            third, second, best = second, best, trial
            f_third, f_second, f_best = f_second, f_best, f_trial
        else:
            low, high = (trial, high) if trial < best else (low, trial)
            if f_trial <= f_second or second == best:
                third, second = second, trial
                f_third, f_second = f_second, f_trial
            elif f_trial <= f_third or third in (best, second):
                third, f_third = trial, f_trial
    return f_best


@kernel
def _opening(linkage: _Linkage, pivot: float, bend: float, travel: float) -> float:
    """The distance between the fingertips, or NaN where links a and b cannot be joined."""
    a, b, finger, offset, rest = linkage
    reach = rest - travel
    diagonal = math.sqrt(reach * reach + offset * offset)
    cosine = (b * b + reach * reach + offset * offset - a * a) / (2.0 * b * diagonal)
    if abs(cosine) > 1.0:
        return math.nan
    beta = math.acos(cosine) - math.atan2(offset, reach)
    return 2.0 * (offset + pivot + finger * math.sin(beta + bend))


@kernel
def _gripper(x: Floats, f: Floats, g: Floats, h: Floats) -> None:
    for i in range(len(x)):
        a, b, finger, offset, pivot, rest, bend = x[i]
        linkage = (a, b, finger, offset, rest)
        closed = _opening(linkage, pivot, bend, _STROKE)
        opened = _opening(linkage, pivot, bend, 0.0)
        if math.isnan(closed + opened):
            # The competition's program searched among complex numbers here, to no purpose.
            f[i] = _UNDEFINED
        else:
            f[i] = -_least_force(linkage, -1.0) - _least_force(linkage, 1.0)
        for k, excess in enumerate((closed - 50.0, -closed, 100.0 - opened, opened - 150.0)):
            g[i, k] = _UNDEFINED if math.isnan(excess) else excess
        g[i, 4] = rest * rest + offset * offset - (a + b) ** 2
        g[i, 5] = b * b - (a - offset) ** 2 - (rest - _STROKE) ** 2
        g[i, 6] = _STROKE - rest


PROBLEMS = catalogue(
    partial(
        define_compiled,
        "RC24",
        "Robot gripper",
        _gripper,
        [(10, 150), (10, 150), (100, 200), (0, 50), (10, 150), (100, 300), (1, 3.14)],
        n_ineq=7,
        best_known=2.5437856,
    ),
)
