"""The figure of a fit: measured against fitted, the residuals, and the parameters' errors."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cea_interop.core.result import result_of
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.drawing import GREY, colour, literal_label, log_axis, panels
from cea_interop.reports.plots import marks
from cea_interop.reports.snapshot.calibration import (
    Calibration,
    FittedCurve,
    FittedParameter,
    residual_scale,
)
from cea_interop.reports.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES, _MOST_PARAMETERS = 6, 30
_MOST_VECTOR_DOTS = 5000
_WIDTH, _CURVE_HEIGHT, _PARAMETER_HEIGHT = 4.6, 2.9, 0.28  # inches


def fit_plot(study: Snapshot) -> "Figure":
    """A row for each measured series, or one for plain residuals, and one for the parameters."""
    if not study.goals.is_fit:
        raise ValueError("there is no fit to draw: it needs residuals=True, or [fit] in a spec")
    if (fit := result_of(study.state).fit) is None:
        raise ValueError("there is no fit to draw: no result lies within the bounds")
    calibration, units = Calibration(study.state, fit), study.goals.units
    curves = calibration.curves[:_MOST_CURVES]
    estimated = [parameter for parameter in calibration.parameters if parameter.is_estimated]
    parameters = estimated[:_MOST_PARAMETERS]
    heights = [_CURVE_HEIGHT] * (len(curves) or 1) + [0.6 + _PARAMETER_HEIGHT * len(parameters)]
    figure, plots = panels(2 * len(heights), _WIDTH, 1.0, 2, height_ratios=heights)
    figure.set_figheight(sum(heights) + 0.6)
    for row, curve in enumerate(curves):
        _draw_curve(plots[2 * row], plots[2 * row + 1], curve, units)
    if not curves:
        axes = _merged(*plots[:2])
        _draw_residuals(axes, np.arange(len(fit.residuals), dtype=float), fit.residuals)
        axes.set(xlabel="index", ylabel="residual")
    _draw_parameters(plots[-2], plots[-1], parameters, units)
    notes = [note[0].upper() + note[1:].replace("$", r"\$") + "." for note in fit.notes]
    if len(curves) < len(calibration.curves):
        notes.append(f"The first {len(curves)} of {len(calibration.curves):,} series.")
    if len(parameters) < len(estimated):
        notes.append(f"The first {len(parameters)} of {len(estimated):,} parameters.")
    return marks.finish(figure, study, notes)


def _merged(left: Any, right: Any) -> Any:
    """The left axes, widened over their whole row."""
    right.remove()
    place = left.get_subplotspec()
    left.set_subplotspec(place.get_gridspec()[place.rowspan.start, :])
    return left


def _dots(axes: Any, x: Floats, y: Floats, label: str | None) -> None:
    many = len(x) > _MOST_VECTOR_DOTS
    axes.scatter(x, y, 3 if many else 14, colour(0), linewidths=0, label=label, rasterized=many)


def _draw_curve(left: Any, right: Any, curve: FittedCurve, units: dict[str, str]) -> None:
    measured, (across, up) = curve.measured, curve.scales()
    unit, against = units.get(measured.name, ""), measured.against
    _dots(left, curve.at, measured.values, "measured")
    left.plot(curve.axis, curve.simulated, color="black", linewidth=1.1, label="fitted")
    marks.set_scale(left, "y", up)
    left.set_ylabel(marks.axis_label(measured.name, unit))
    _draw_residuals(right, curve.at, curve.residuals, None)
    difference = marks.axis_label("fitted − measured", unit)
    right.set_ylabel("(fitted − measured) / sigma" if curve.has_own_sigmas else difference)
    for axes in (left, right):
        marks.set_scale(axes, "x", across)
        axes.set_xlabel(marks.axis_label(against, units.get(against, "")) if against else "entry")


def _draw_residuals(
    axes: Any, at: Floats, residuals: Floats, label: str | None = "residual"
) -> None:
    axes.axhline(0.0, color="black", linewidth=0.8)
    _dots(axes, at, residuals, label)
    marks.set_scale(axes, "y", residual_scale(residuals))


def _draw_parameters(
    texts: Any, bars: Any, parameters: list[FittedParameter], units: dict[str, str]
) -> None:
    """Each value with its error on the left, and the error as a share of it on the right."""
    shares = [100 * p.stderr / abs(p.value) if p.value else math.nan for p in parameters]
    drawn = [share for share in shares if 0 < share < math.inf]
    bars.set_xlim(min([*drawn, 1.0]) / 3, max([*drawn, 50.0]) * 2)
    log_axis(bars, "x")
    for row, (parameter, share) in enumerate(zip(parameters, shares, strict=True)):
        shade = colour(1) if parameter.is_undetermined else colour(0)
        error = parameter.error_text and f" ± {parameter.error_text}"
        text = f"{parameter.value_text}{error} {units.get(parameter.name, ''):.12}"
        for x, part in ((0.0, f"{parameter.name:.22}"), (0.4, text)):
            texts.text(x, row, literal_label(part).replace("\n", ""), va="center")
        if share > 0:
            bars.barh(row, min(share, bars.get_xlim()[1]), 0.65, color=shade, alpha=0.55)
        if remark := parameter.remark or ("unknown" if parameter.error_text == "?" else None):
            bars.text(0.02, row, remark, va="center", transform=bars.get_yaxis_transform())
    for axes in (texts, bars):
        axes.set(ylim=(max(len(parameters), 1) - 0.4, -0.6), yticks=[])
    texts.set_axis_off()
    bars.spines["left"].set_color(GREY)
    bars.set_xlabel("standard error (% of the value)")
