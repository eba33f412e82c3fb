"""The values with which a placeholder is tried before any run: the extreme and the longest ones."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cea_interop.common.formulas import Formula
from cea_interop.numerics.arrays import Floats
from cea_interop.space.axes import axis_of
from cea_interop.space.printed_axis import Precision
from cea_interop.space.variables import Categorical, Integer, Ordinal, Variable

_ALL_DIGITS = 1.2345678912345678  # no format rounds it to a number that ends in 0
_OPEN_BOUND = 9e99  # the largest number whose exponent has two digits
# From 1e-5 down and from 1e16 up, every format writes an exponent or has its extreme at a bound.
_MAGNITUDES = _ALL_DIGITS * 10.0 ** np.array([-99, *range(-5, 17)])
_SHARES = np.array([*np.linspace(0, 1, 11), *(np.arange(1, 9) * _ALL_DIGITS / 10)])
_RANDOM_POINTS, _SWEEPS = 64, 2


def numbers_between(lower: float, upper: float) -> Floats:
    """The ends, zero, and numbers of each sign and magnitude that use all their digits."""
    lower = lower if math.isfinite(lower) else min(-_OPEN_BOUND, upper)
    upper = upper if math.isfinite(upper) else max(_OPEN_BOUND, lower)
    spread = (1 - _SHARES) * lower + _SHARES * upper
    numbers: Floats = np.hstack((spread, 0.0, _MAGNITUDES, -_MAGNITUDES)).clip(lower, upper) + 0.0
    return np.unique(numbers)


def values_of(variable: Variable, precision: Precision | None) -> Sequence[Any]:
    """Values that a variable can take, in ascending order. A plain real keeps to `precision`."""
    if isinstance(variable, Categorical):
        return variable.options
    if isinstance(variable, Ordinal):
        return variable.values
    numbers = numbers_between(variable.lower, variable.upper)
    if precision:
        numbers = precision.rounded(numbers.clip(*precision.inwards(*numbers[[0, -1]].tolist())))
    elif variable.lower < variable.upper and (axis := axis_of(variable)):
        numbers = axis.to_values(axis.snap(axis.to_coordinates(numbers)))
    return list(map(int if isinstance(variable, Integer) else float, np.unique(numbers)))


def points_for(
    formula: Formula, values: Mapping[str, Sequence[Any]], *, extremes: bool
) -> list[dict[str, Any]]:
    """Points at which a formula is finite: a sample and, if asked for, the `extremes`.

    The extremes come from a coordinate search, which finds them for any formula that is monotonic
    in each variable. A value that it misses is caught when its run is prepared.
    """
    names, rng = formula.names, np.random.default_rng(0)
    columns = [np.array(values[name], dtype=float) for name in names]
    sizes = np.array([len(column) for column in columns], dtype=int)

    def results(indices: Any) -> Floats:
        at = {name: columns[k][indices[:, k]] for k, name in enumerate(names)}
        return np.broadcast_to(formula.value(at), len(indices))

    sample = np.vstack((0 * sizes, sizes - 1, rng.integers(0, sizes, (_RANDOM_POINTS, len(names)))))
    if not len(sample := sample[np.isfinite(results(sample))]):
        return []
    for sign in (1, -1) if extremes else ():
        best = sample[np.argmax(sign * results(sample))]
        for k in list(range(len(names))) * _SWEEPS:
            line = np.tile(best, (sizes[k], 1))
            line[:, k] = np.arange(sizes[k])
            found = sign * results(line)
            best = line[np.argmax(np.where(np.isfinite(found), found, -np.inf))]
        sample = np.vstack((sample, best))
    rows = np.unique(sample, axis=0).tolist()
    return [{name: values[name][at] for name, at in zip(names, row, strict=True)} for row in rows]
