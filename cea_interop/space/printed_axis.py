"""A real variable that a simulator only reads to some decimals or digits."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import NamedTuple

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.space.axes import Axis
from cea_interop.space.variables import LARGEST_BOUND, Real

FINE_DIGITS = 12  # from here on, a search does not notice the rounding
_UNCOUNTED = 2**62


class Precision(NamedTuple):
    """How a number is printed: at most `digits` significant digits and `decimals` decimals."""

    digits: int
    decimals: int | None = None

    @property
    def coarse(self) -> bool:
        """Whether a search notices the rounding."""
        return self.decimals is not None or self.digits < FINE_DIGITS

    def exponent(self, value: float) -> int:
        """The power of ten of the last digit that is printed of `value`."""
        by_digits = Decimal(repr(value)).adjusted() + 1 - self.digits if value else -400
        return by_digits if self.decimals is None else max(by_digits, -self.decimals)

    def rounded(self, values: Floats) -> Floats:
        """The values as a simulator reads them back."""
        listed = values.ravel().tolist()
        if self.decimals is not None:
            listed = [round(value, self.decimals) for value in listed]
        shown = [float(f"{value:.{self.digits - 1}e}") + 0.0 for value in listed]
        return np.reshape(shown, values.shape)

    def inwards(self, lower: float, upper: float) -> tuple[float, float]:
        """The least and the greatest value within the bounds that is printed exactly."""
        lower, upper = max(lower, -LARGEST_BOUND), min(upper, LARGEST_BOUND)
        low, high = (
            float(Decimal(repr(end)).quantize(Decimal(1).scaleb(self.exponent(end)), way))
            if end
            else 0.0
            for end, way in ((lower, ROUND_CEILING), (upper, ROUND_FLOOR))
        )
        return low, high


class PrintedAxis(Axis):
    """The axis of a real variable whose values are rounded to a `Precision`.

    Its coordinate is that of the variable's own axis, `inner`, or without one the value itself.
    """

    discrete = counts_steps = False

    def __init__(self, variable: Real, inner: Axis | None, precision: Precision) -> None:
        self._inner, self.precision = inner, precision
        self.log, self.on_grid = inner is not None, precision.coarse
        self._ends = precision.inwards(variable.lower, variable.upper)
        self.first, self.last = self.to_coordinates(np.array(self._ends)).tolist()
        exponents = {precision.exponent(end) for end in self._ends}
        self.count = _UNCOUNTED
        if precision.decimals is not None and exponents == {-precision.decimals}:
            self.count = round((self._ends[1] - self._ends[0]) * 10**precision.decimals) + 1

    def to_coordinates(self, values: Floats) -> Floats:
        return values if self._inner is None else self._inner.to_coordinates(values)

    def to_values(self, coordinates: Floats) -> Floats:
        values = coordinates if self._inner is None else self._inner.to_values(coordinates)
        return self.precision.rounded(np.clip(values, *self._ends))

    def snap(self, coordinates: Floats) -> Floats:
        within = np.clip(coordinates, self.first, self.last)
        return self.to_coordinates(
            self.to_values(within if self._inner is None else self._inner.snap(within))
        )

    def nth(self, numbers: Floats) -> Floats:
        step = 10.0 ** -(self.precision.decimals or 0)
        return self.to_coordinates(self.precision.rounded(self._ends[0] + numbers * step))

    def spacing(self, coordinate: float) -> float:
        value = math.exp(coordinate) if self.log else float(coordinate)
        step = 10.0 ** self.precision.exponent(value)
        return max(math.log1p(1.49 * step / value), 1e-12) if self.log else step
