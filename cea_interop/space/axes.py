"""The axes: how a variable that is not a plain real maps to a strategy's coordinate."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.space.variables import (
    LARGEST_BOUND,
    LARGEST_INTEGER,
    Categorical,
    Integer,
    Ordinal,
    Real,
    Variable,
)

_MOST_COARSE_STEPS = 200  # a real variable with more steps is searched as a smooth one
_LOG_GRID = 2.0**-40  # logarithms are rounded to it, so that exp and log undo each other exactly


class Axis:
    """The axis of whole numbers that are their own coordinates, and the base of the other axes.

    Attributes:
        first, last: The least and the greatest coordinate.
        count: The number of values.
        counts_steps: Whether the values lie at whole coordinates.
        on_grid: Whether coordinates are rounded to values that a user can tell apart.
        discrete: Whether a search treats it as discrete, and not as smooth.
    """

    on_grid = discrete = counts_steps = True
    log = False

    def __init__(self, first: float, last: float) -> None:
        self.first, self.last = max(first, -LARGEST_INTEGER), min(last, LARGEST_INTEGER)
        self.count = int(self.last - self.first) + 1

    def to_coordinates(self, values: Floats) -> Floats:
        """The coordinates of values, which may be off the grid or out of the bounds."""
        return values

    def to_values(self, coordinates: Floats) -> Floats:
        """The values at snapped coordinates."""
        return coordinates

    def snap(self, coordinates: Floats) -> Floats:
        """The nearest coordinates that have a value."""
        snapped: Floats = np.rint(coordinates.clip(self.first, self.last)) + 0.0  # no -0.0
        return snapped

    def nth(self, numbers: Floats) -> Floats:
        """The coordinates of values by their number, from 0."""
        return self.first + numbers

    def spacing(self, coordinate: float) -> float:
        """A step that reaches the neighbouring value on either side of `coordinate`."""
        return 1.0


class Levels(Axis):
    """Listed numbers, with the index as coordinate. Other numbers are interpolated linearly."""

    def __init__(self, levels: Floats) -> None:
        super().__init__(0, len(levels) - 1)
        self._levels = levels

    def to_coordinates(self, values: Floats) -> Floats:
        levels = self._levels if self.last else np.array([0, 1]) + self._levels
        below = np.clip(levels.searchsorted(values, "right") - 1, 0, len(levels) - 2)
        coordinates: Floats = below + (values - levels[below]) / np.diff(levels)[below]
        return coordinates

    def to_values(self, coordinates: Floats) -> Floats:
        return self._levels.take(coordinates.astype(np.int64))


class Steps(Axis):
    """Values a step apart, by their index. They are rounded to the decimals that the user wrote."""

    def __init__(self, variable: Real | Integer) -> None:
        ends = variable.lower, variable.upper
        origin, step = next((end for end in ends if math.isfinite(end)), 0), variable.step or 1
        exact = [Decimal(repr(number)) for number in (origin, step)]
        counts = [(Decimal(repr(end)) - exact[0]) / exact[1] for end in ends]
        first, last = (float(count.to_integral_value("ROUND_FLOOR")) for count in counts)
        most = 1e14 if isinstance(variable, Real) else LARGEST_INTEGER // step
        super().__init__(max(first, -most), min(last, most))
        decimals = max(0, *(-int(number.normalize().as_tuple().exponent) for number in exact))
        self._unit = 10.0**decimals if decimals <= 22 else 1.0  # larger powers are not exact
        self._origin, self._step = (float(number * Decimal(self._unit)) for number in exact)
        self._ends = ends
        self.discrete = isinstance(variable, Integer) or self.count <= _MOST_COARSE_STEPS + 1

    def to_coordinates(self, values: Floats) -> Floats:
        coordinates = (values * self._unit - self._origin) / self._step
        whole = np.rint(coordinates)
        return np.where(self.to_values(whole) == values, whole + 0.0, coordinates)

    def to_values(self, coordinates: Floats) -> Floats:
        values: Floats = ((self._origin + coordinates * self._step) / self._unit).clip(*self._ends)
        return values


def _log(values: Floats) -> Floats:
    rounded: Floats = np.rint(np.log(values) / _LOG_GRID) * _LOG_GRID + 0.0
    return rounded


class Logarithm(Axis):
    """A positive real variable, with its logarithm as coordinate."""

    on_grid = discrete = counts_steps = False
    log = True
    exact_values: Sequence[float] = ()  # they are taken exactly, as the bounds are

    def __init__(self, lower: float, upper: float) -> None:
        self._ends = np.array([lower, min(upper, LARGEST_BOUND)], dtype=float)
        self.first, self.last = _log(self._ends).tolist()
        self.count = round((self.last - self.first) / _LOG_GRID) + 1

    def to_coordinates(self, values: Floats) -> Floats:
        return _log(values)

    def to_values(self, coordinates: Floats) -> Floats:
        values = np.where(coordinates <= self.first, self._ends[0], np.exp(coordinates))
        for value in self.exact_values:
            if self._ends[0] < value < self._ends[1]:
                values = np.where(coordinates == _log(np.array(value)), value, values)
        return np.where(coordinates >= self.last, self._ends[1], values)

    def snap(self, coordinates: Floats) -> Floats:
        snapped: Floats = np.rint(coordinates.clip(self.first, self.last) / _LOG_GRID) * _LOG_GRID
        return snapped + 0.0

    def nth(self, numbers: Floats) -> Floats:
        return self.first + numbers * _LOG_GRID

    def spacing(self, coordinate: float) -> float:
        return _LOG_GRID


class LogarithmOfSteps(Logarithm):
    """A positive variable with steps, with its logarithm as coordinate."""

    on_grid = True

    def __init__(self, variable: Real | Integer) -> None:
        self._steps = steps = Steps(variable)
        super().__init__(*steps.to_values(np.array([steps.first, steps.last])).tolist())
        self.count, self._step = steps.count, variable.step or 1

    def to_values(self, coordinates: Floats) -> Floats:
        steps = self._steps
        return steps.to_values(steps.snap(steps.to_coordinates(super().to_values(coordinates))))

    def snap(self, coordinates: Floats) -> Floats:
        return _log(self.to_values(coordinates.clip(self.first, self.last)))

    def nth(self, numbers: Floats) -> Floats:
        return _log(self._steps.to_values(numbers))

    def spacing(self, coordinate: float) -> float:
        return max(math.log1p(1.49 * self._step * math.exp(-coordinate)), _LOG_GRID)


def axis_of(variable: Variable) -> Axis | None:
    """The variable's axis, or None for a plain real, which is its own coordinate."""
    if isinstance(variable, Categorical):
        return Axis(variable.lower, variable.upper)
    if isinstance(variable, Ordinal):
        return Levels(np.array(variable.values, dtype=float))
    if variable.log:
        smooth = isinstance(variable, Real) and not variable.step
        return Logarithm(variable.lower, variable.upper) if smooth else LogarithmOfSteps(variable)
    if variable.step:
        return Steps(variable)
    return Axis(variable.lower, variable.upper) if isinstance(variable, Integer) else None
