"""Optuna's distributions as our variables.

A variable holds a position in its range and not the value, so it still means something when the
range depends on other parameters.
"""

import math
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

import cea_interop as cea

Variable = cea.Real | cea.Integer | cea.Categorical
Numeric = FloatDistribution | IntDistribution

_BOUND_MARGIN = 1e-12


def to_variable(distribution: BaseDistribution) -> Variable:
    """The variable that is searched for a distribution with a fixed range."""
    if isinstance(distribution, CategoricalDistribution):
        return cea.Categorical(range(len(distribution.choices)))
    steps = _steps(_numeric(distribution))
    if steps is None:
        return cea.Real(0, 1)
    is_whole = isinstance(distribution, IntDistribution)
    return cea.Integer(0, steps) if is_whole else cea.Real(0, steps, step=1)


def to_value(distribution: BaseDistribution, position: float) -> Any:
    """The value at a position from 0 to 1."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[round(position * (len(distribution.choices) - 1))]
    scale = _numeric(distribution)
    low, high = _ends(scale)
    if scale.step is None:  # Optuna's own samplers never give an end, and objectives rely on that
        position = min(max(position, _BOUND_MARGIN), 1 - _BOUND_MARGIN)
    value = (1 - position) * low + position * high
    if scale.log:
        value = math.exp(value)
    if scale.step is not None:
        value = scale.low + round((value - scale.low) / scale.step) * scale.step
    if scale.step is None and scale.low < scale.high:
        return min(
            max(value, math.nextafter(scale.low, math.inf)), math.nextafter(scale.high, -math.inf)
        )
    return min(max(value, scale.low), scale.high)


def to_position(distribution: BaseDistribution, value: Any) -> float | None:
    """The inverse of `to_value`, or None for a value that the distribution does not have."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution.to_internal_repr(value) / max(len(distribution.choices) - 1, 1)
    scale = _numeric(distribution)
    if not scale.low <= value <= scale.high:
        return None
    if scale.step is not None and abs(math.remainder((value - scale.low) / scale.step, 1)) > 1e-8:
        return None
    low, high = _ends(scale)
    return ((math.log(value) if scale.log else value) - low) / (high - low) if high > low else 0.0


def _numeric(distribution: BaseDistribution) -> Numeric:
    if not isinstance(distribution, Numeric):
        raise ValueError(f"expected a float, int or categorical distribution, got {distribution}")
    return distribution


def _steps(scale: Numeric) -> int | None:
    """The number of equal steps in a range, or None if it is searched as a real."""
    if scale.log or scale.step is None:
        return None
    steps = round((scale.high - scale.low) / scale.step)
    return steps if steps < 2**50 else None  # beyond that, an Integer cannot count them


def _ends(scale: Numeric) -> tuple[float, float]:
    if not scale.log:
        return scale.low, scale.high
    margin = 0.5 if isinstance(scale, IntDistribution) else 0.0  # the ends get a full share
    return math.log(scale.low - margin), math.log(scale.high + margin)
