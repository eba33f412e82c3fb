"""A fit as status, the page and the plot show it: its curves, and its parameters with errors."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.common.display import strict_json, to_error_digits, with_zeros
from cea_interop.core.fit import Fit, remarks_of
from cea_interop.core.fit_errors import UNDETERMINED
from cea_interop.core.run_state import RunState
from cea_interop.goals.measurements import MeasuredSeries
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.scales import Scale
from cea_interop.space.space import decode_loosely

STRONG_CORRELATION = 0.9
_MOST_DIGITS, _DIGITS_WITHOUT_ERROR, _DIGITS_IF_UNDETERMINED = 10, 4, 2
# Values get a log scale if they span this ratio, and half of them lie below a share of the largest.
_LEAST_RATIO, _CROWDED = 100.0, 0.1


@dataclass(frozen=True)
class FittedParameter:
    """A variable at the best fit. `stderr` is NaN or infinite if it has none."""

    name: str
    value: Any
    stderr: float
    remark: str | None

    @property
    def is_undetermined(self) -> bool:
        return self.remark == UNDETERMINED

    @property
    def is_estimated(self) -> bool:
        return self.remark not in ("fixed", "discrete")

    @property
    def value_text(self) -> str:
        """The value down to the second digit of its error, and to only a few without one."""
        if not self.is_estimated:
            return f"{self.value:.15g}" if isinstance(self.value, float) else str(self.value)
        if self.is_undetermined or not math.isfinite(self.stderr):
            digits = _DIGITS_IF_UNDETERMINED if self.is_undetermined else _DIGITS_WITHOUT_ERROR
            return f"{float(f'{self.value:.{digits}g}'):g}"
        return to_error_digits(self.value, self.stderr, _MOST_DIGITS)

    @property
    def error_text(self) -> str:
        """The standard error to two digits, "?" if the runs cannot tell, or "" if it has none."""
        if math.isfinite(self.stderr):
            return with_zeros(self.stderr, 2)
        return "" if self.remark else "?"


@dataclass(frozen=True)
class FittedCurve:
    """A `measured` series, the best run's values at its points, and that run's whole curve.

    `at` and `axis` count entries from 1 if the series has no axis.
    """

    measured: MeasuredSeries
    at: Floats
    fitted: Floats
    axis: Floats
    simulated: Floats

    @property
    def differences(self) -> Floats:
        """Fitted minus measured, in the unit of the series."""
        return self.fitted - self.measured.values

    @property
    def has_own_sigmas(self) -> bool:
        return bool(np.ptp(self.measured.sigma))

    @property
    def residuals(self) -> Floats:
        """The differences as they are drawn: divided by sigma only if that varies."""
        return self.differences / self.measured.sigma if self.has_own_sigmas else self.differences

    def scales(self) -> tuple[Scale, Scale]:
        """The axes that show all measurements, and the curve between them."""
        between = self.simulated[(self.at[0] <= self.axis) & (self.axis <= self.at[-1])]
        values = np.concatenate((self.measured.values, self.fitted, between[np.isfinite(between)]))
        is_log = _is_logarithmic(self.at) and self.measured.against is not None
        across = Scale.spanning(
            self.at[0], self.at[-1], log=is_log, whole=not self.measured.against
        )
        is_log = _is_logarithmic(self.measured.values) and values.min() > 0
        return across, Scale.spanning(values.min(), values.max(), log=is_log)


def _is_logarithmic(values: Floats) -> bool:
    low, middle, high = np.quantile(values, [0.0, 0.5, 1.0])
    return bool(0 < _LEAST_RATIO * low < high and middle < _CROWDED * high)


def residual_scale(residuals: Floats) -> Scale:
    """An axis with 0 in its middle."""
    largest = float(np.abs(residuals).max())
    return Scale.spanning(-largest, largest)


def root_mean_square(values: Floats) -> float:
    return math.sqrt(np.square(values).mean())


def fitted_curves(goals: NamedGoals, outputs: Outputs) -> list[FittedCurve]:
    """The curve of each measured series, from the outputs of one run that has succeeded."""
    curves, series = [], outputs.entries(0, goals.formulas.series)
    for measured in goals.measured:
        axis, simulated = measured.curve(series)
        first = 0 if measured.against else 1
        fitted = measured.simulated(series)
        curves.append(FittedCurve(measured, measured.at + first, fitted, axis + first, simulated))
    return curves


class Calibration:
    """The `parameters` of a `fit`, and its `curves`, of which a Python problem has none."""

    def __init__(self, state: RunState, fit: Fit) -> None:
        goals, leader = NamedGoals.of(state.goals), state.incumbent.leader
        assert leader is not None
        self.fit, values = fit, decode_loosely(state.space, leader.x[0])
        columns = state.space.names, values, fit.stderr.tolist(), remarks_of(fit)
        self.parameters = [*itertools.starmap(FittedParameter, zip(*columns, strict=True))]
        self.curves = fitted_curves(goals, state.goals.outputs_of(leader))

    def strong_correlations(self) -> list[tuple[str, str, float]]:
        """The pairs of parameters whose errors go together, the closest first."""
        correlation = self.fit.correlation
        pairs = np.argwhere(np.triu(np.abs(correlation) >= STRONG_CORRELATION, 1)).tolist()
        names = [parameter.name for parameter in self.parameters]
        found = [(names[i], names[j], float(correlation[i, j])) for i, j in pairs]
        return sorted(found, key=lambda pair: -abs(pair[2]))

    def to_dict(self) -> dict[str, Any]:
        """What `status --json` adds to the fields of `Fit`."""
        series = [
            {
                "name": curve.measured.name,
                "against": curve.measured.against,
                "data": curve.measured.source,
                "rms": root_mean_square(curve.differences),
                "at": curve.at,
                "measured": curve.measured.values,
                "sigma": curve.measured.sigma,
                "fitted": curve.fitted,
            }
            for curve in self.curves
        ]
        parameters = [vars(parameter) for parameter in self.parameters]
        found = {"parameters": parameters, "strong_correlations": self.strong_correlations()}
        return dict(strict_json({**found, "series": series}))


def correlation_text(value: float) -> str:
    """A correlation to two decimals, or to as many as tell it from 1, up to four."""
    decimals = next((d for d in (2, 3) if round(abs(value), d) < 1), 4)
    return f"{round(value, decimals) + 0.0:.{decimals}f}"
