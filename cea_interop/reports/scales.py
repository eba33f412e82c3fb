"""The axes of charts: where a value lies, and which values get a label."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.reports.markup import number, shortened
from cea_interop.space.variables import Categorical, Real, Variable

_PADDING = 0.04
_MOST_INTERVALS = 6  # between labels
_LARGEST = 1e300  # differences stay finite
_LOG_RATIO = 1e3  # positive values that span more are shown by their logarithms
_FENCE = 10.0  # times the spread of the middle half: values further out are off the scale
_SQUEEZE = 3.0  # unless showing them widens it less than this
_MOST_OPTIONS, _LETTERS = 6, 27  # labelled options, and the letters of all their labels


@dataclass(frozen=True)
class Scale:
    """An axis from `low` to `high`, which are exponents of ten if `log`.

    `ticks` are the labelled values, each with its label.
    """

    low: float
    high: float
    log: bool
    ticks: Sequence[tuple[float, str]]

    def place(self, values: Floats | Sequence[float]) -> Floats:
        """The positions of `values`, from 0 to 1 on the axis. Those that have none get NaN."""
        with np.errstate(all="ignore"):
            along = np.log10(values) if self.log else np.asarray(values, dtype=float)
            return (along - self.low) / (self.high - self.low)

    @classmethod
    def spanning(
        cls, low: float, high: float, *, log: bool = False, whole: bool = False
    ) -> "Scale":
        """An axis that includes `low` and `high`. If `whole`, its ticks are whole numbers."""
        low, high = np.log10([low, high]) if log else np.clip([low, high], -_LARGEST, _LARGEST)
        if high - low <= max(1e-12 * abs(high), 1e-290):
            reach = 1.0 if whole or log or abs(high) < 1e-280 else abs(high) / 10
            low, high = low - reach, high + reach
        low, high = low - _PADDING * (high - low), high + _PADDING * (high - low)
        decades = log and math.floor(high) > math.ceil(low)
        ends = (10**low, 10**high) if log and not decades else (low, high)
        found = _round_values(*ends, whole=whole or decades)
        values = [10.0**v for v in found if v < 308] if decades else found
        if log and 0.8 < high - low < 2.2:
            powers = range(math.floor(low), math.ceil(high))
            steps = (1, 2, 5) if high - low < 1.7 else (1, 3)
            values = [float(f"{step}e{power}") for power in powers for step in steps]
            values = [value for value in values if low <= math.log10(value) <= high]
        digits = next((d for d in range(3, 16) if _are_exact(values, d)), 15)
        texts = [number(value, digits) for value in values]
        texts = [f"1e{len(t) - 1}" if log and re.fullmatch("10{5,}", t) else t for t in texts]
        return cls(low, high, log, [*zip(values, texts, strict=True)])

    @classmethod
    def of_values(cls, values: Floats, shown: Sequence[float] = ()) -> "Scale":
        """An axis for `values` without their far outliers, and for all that are to be `shown`."""
        values, marks = values[np.abs(values) < _LARGEST], [v for v in shown if math.isfinite(v)]
        every = np.append(values, marks)
        if not len(values):
            return cls.spanning(min(marks, default=0.0), max(marks, default=1.0))
        spread = np.quantile(every, [0.0, 0.9])
        if spread[0] > 0 and spread[1] / _LOG_RATIO > spread[0]:
            return cls.spanning(every.min(), every.max(), log=True)
        # A converged search piles its points on one value, which must not set the scale alone.
        apart = np.abs(values - np.median(values)) > 1e-3 * np.abs(np.median(values))
        lower, upper = np.quantile(values[apart] if apart.sum() > 8 else values, [0.25, 0.75])
        lower, upper = min(lower, np.median(values)), max(upper, np.median(values))
        reach = _FENCE * (upper - lower) if len(values) > 12 and upper > lower else np.inf
        bulk = np.append(values[(values >= lower - reach) & (values <= upper + reach)], marks)
        bulk = every if np.ptp(every) < _SQUEEZE * np.ptp(bulk) else bulk
        return cls.spanning(bulk.min(), bulk.max())

    @classmethod
    def of_variable(cls, variable: Variable, values: Floats, options: list[Any]) -> "Scale":
        """An axis over a variable's bounds, or over its `values` if they fill little of them."""
        if isinstance(variable, Categorical):
            count = len(options)
            labelled = range(0, count, math.ceil(count / _MOST_OPTIONS))
            letters = _LETTERS // len(labelled)
            ticks = [(at, shortened(str(options[at]), letters)) for at in labelled]
            return cls(-0.5, count - 0.5, False, ticks)
        log = getattr(variable, "log", False)
        ends = [end for end in (variable.lower, variable.upper) if math.isfinite(end)]
        every = np.append(values, ends)
        if not log and 0 < np.ptp(values) < 0.01 * np.ptp(every):
            every = values
        whole = not isinstance(variable, Real) and bool((every == np.rint(every)).all())
        return cls.spanning(every.min(), every.max(), log=log, whole=whole)


def _round_values(low: float, high: float, *, whole: bool) -> list[float]:
    """The multiples between `low` and `high` of 1, 2 or 5 times a power of ten."""
    least = max((high - low) / _MOST_INTERVALS, float(whole))
    power = math.floor(math.log10(least))
    digit = next(digit for digit in (1, 2, 5, 10) if digit * 10.0**power >= least)
    step = digit * 10.0**power
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [float(f"{multiple * digit}e{power}") for multiple in multiples]


def _are_exact(values: list[float], digits: int) -> bool:
    gap = min(np.diff(values), default=np.inf)
    return all(abs(float(f"{v:.{digits}g}") - v) <= max(1e-3 * gap, 1e-15 * abs(v)) for v in values)
