"""The sections on a fit: measured against fitted, the residuals, and the parameters."""

import math
from typing import Any

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.reports.charts import Chart, axis_title, legend
from cea_interop.reports.markup import (
    Html,
    amount,
    counted,
    join,
    named,
    number,
    table,
    tag,
    typeset,
)
from cea_interop.reports.scales import Scale
from cea_interop.reports.snapshot.calibration import (
    STRONG_CORRELATION,
    Calibration,
    FittedCurve,
    FittedParameter,
    correlation_text,
    residual_scale,
    root_mean_square,
)
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.reports.study.design import outputs_table, position_mark, range_text
from cea_interop.space.variables import Variable

_MOST_CURVES = 24
_LARGEST_MATRIX = 10  # parameters; of more, only the strong correlations are listed
_PATTERNS = "If the residuals show a trend or a wave, the errors below are too small."


def doubts_notice(calibration: Calibration) -> Html | None:
    """The parameters whose values must not be taken as measured, for the top of the page."""
    groups = {
        "The data do not determine ": lambda p: p.is_undetermined,
        "On a bound: ": lambda p: (p.remark or "").endswith("bound"),
        "The runs cannot tell the error of ": lambda p: p.error_text == "?",
    }
    sentences = [
        [lead, named(", ".join(names)), ". "]
        for lead, applies in groups.items()
        if (names := [p.name for p in filter(applies, calibration.parameters)])
    ]
    return tag("p.notice", sentences) if sentences else None


def fit_section(calibration: Calibration, limits: Limits) -> Html:
    if not calibration.curves:
        residuals = calibration.fit.residuals
        across = Scale.spanning(0, len(residuals) - 1, whole=True)
        chart = _residual_chart(across, np.arange(len(residuals), dtype=float), residuals)
        figure = chart.figure("The residuals in their order", "index", "residual")
        size = number(root_mean_square(residuals), 3)
        summary = f"{counted(len(residuals), 'residual')}, with a root mean square of {size}."
        return join(
            tag("p", summary), tag("div.charts.wide.single", figure), tag("p.note", _PATTERNS)
        )
    curves = calibration.curves
    left_out = f" The first {_MOST_CURVES} of {len(curves):,} series." * (
        len(curves) > _MOST_CURVES
    )
    return join(
        legend({"measured": "measured", "trace": "fitted"}, best=""),
        (_curve_charts(curve, limits) for curve in curves[:_MOST_CURVES]),
        tag("p.note", _PATTERNS + left_out),
    )


def _curve_charts(curve: FittedCurve, limits: Limits) -> Html:
    measured, (across, up) = curve.measured, curve.scales()
    name, unit = measured.name, limits.unit(measured.name)
    axis = (
        axis_title(measured.against, limits.unit(measured.against)) if measured.against else "entry"
    )
    chart = Chart(across, up)
    chart.points(curve.at, measured.values, "measured")
    chart.curve(curve.axis, curve.simulated)
    title = ["fitted − measured", *axis_title("", unit)[1:]]
    figures = (
        chart.figure(f"{name:.80}, measured and fitted", axis, axis_title(name, unit)),
        _residual_chart(across, curve.at, curve.residuals).figure(
            f"The residuals of {name:.80}",
            axis,
            "(fitted − measured) / sigma" if curve.has_own_sigmas else title,
        ),
    )
    size = amount(root_mean_square(curve.differences), unit, 3)
    summary = [counted(len(measured), "measurement"), " from ", named(measured.source), ". "]
    return join(
        tag("h3", named(name)),
        tag("p.note", summary, "The root mean square of the differences is ", size, "."),
        tag("div.charts.wide", figures),
    )


def _residual_chart(across: Scale, at: Floats, residuals: Floats) -> Chart:
    chart = Chart(across, residual_scale(residuals))
    chart.level(0.0, "trace")
    chart.points(at, residuals, "measured")
    return chart


def parameters_section(study: Snapshot, limits: Limits, calibration: Calibration) -> Html:
    header = ["Parameter", ">Value", ">Standard error", ">Of the value", "State", "Range"]
    pairs = zip(calibration.parameters, study.state.space.variables, strict=True)
    rows = (_parameter_row(p, variable, limits.unit(p.name)) for p, variable in pairs)
    notes = [tag("li", named(n[0].upper() + n[1:] + ".")) for n in calibration.fit.notes]
    return join(
        table(header, rows, "status --json"),
        tag("ul", notes) if notes else None,
        tag(
            "p.note",
            "The errors follow from the scatter of the residuals, and assume that the model is "
            "right. About 95% of such fits lie within two standard errors of the true value.",
        ),
        _correlations(calibration),
        outputs_table(study, limits, without=study.goals.fit.texts if study.goals.fit else ()),
    )


def _parameter_row(parameter: FittedParameter, variable: Variable, unit: str) -> list[Any]:
    error, share, state = parameter.error_text, "", None
    if math.isfinite(parameter.stderr) and parameter.value:
        share = number(100 * parameter.stderr / abs(parameter.value), 2) + "%"
    if parameter.remark and parameter.is_estimated:
        state = tag(
            "span.state." + ("bad" if parameter.is_undetermined else "tight"), parameter.remark
        )
    elif parameter.is_estimated:
        state = position_mark(variable, parameter.value)
    value = typeset(parameter.value_text) if parameter.is_estimated else parameter.value_text
    shown = "unknown" if error == "?" else error and amount(f"± {typeset(error)}", unit)
    return [named(parameter.name), amount(value, unit), shown, share, state, range_text(variable)]


def _correlations(calibration: Calibration) -> Html | None:
    """The lower half of the matrix, or for many parameters the strong pairs."""
    correlation = calibration.fit.correlation
    known = np.flatnonzero(np.isfinite(correlation.diagonal())).tolist()
    if len(known) < 2:
        return None
    names = [parameter.name for parameter in calibration.parameters]
    shown: Html | None
    if len(known) > _LARGEST_MATRIX:
        pairs = calibration.strong_correlations()
        rows = [[[named(one), " and ", named(other)], _cell(r)] for one, other, r in pairs]
        none = tag("p", f"None reaches ±{STRONG_CORRELATION}.")
        shown = table(["Parameters", ">Correlation"], rows, "status --json") if rows else none
    else:
        header = ["", *(f">{names[j]:.40}" for j in known[:-1])]
        rows = [
            [named(names[i]), *(_cell(correlation[i, j]) if j < i else "" for j in known[:-1])]
            for i in known[1:]
        ]
        shown = table(header, rows)
    return join(
        tag("h3", "Correlations"),
        tag("p.note", "Near ±1, a change in one parameter is largely made up by the other."),
        tag("div.scroll.matrix", shown),
    )


def _cell(value: float) -> Html:
    return tag(
        "b" if abs(value) >= STRONG_CORRELATION else "span", typeset(correlation_text(value))
    )
