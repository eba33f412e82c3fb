"""The sections on the best design: its values, and its margins to the constraints."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.reports.markup import Html, amount, join, named, number, table, tag
from cea_interop.reports.snapshot.limits import Limits, stated_text
from cea_interop.reports.snapshot.margins import LimitState, Margin
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.space.variables import Categorical, Integer, Ordinal, Variable

_AT_BOUND = 1e-8  # of the range: a search stays just inside a bound
_MOST_ENTRIES = 6  # of a series that are listed
_STYLES = {LimitState.BROKEN: "bad", LimitState.ACTIVE: "tight", LimitState.MET: "good"}


def design_section(study: Snapshot, limits: Limits) -> Html:
    return tag(
        "div.beside", tag("div", variables_table(study, limits)), outputs_table(study, limits)
    )


def variables_table(study: Snapshot, limits: Limits) -> Html:
    space, x, rows = study.state.space, study.best.x[0], []
    for at, (name, variable) in enumerate(zip(space.names, space.variables, strict=True)):
        (label,), value, unit = study.labels(at, x[[at]], 7), float(x[at]), limits.unit(name)
        if isinstance(variable, Categorical):
            shown = named(label)
        else:
            shown = tag("span", amount(label, unit), title=number(value, 17))
        rows.append((named(name), shown, position_mark(variable, value), range_text(variable)))
    return table(["Variable", ">Value", "Position", "Range"], rows, "status --json")


def outputs_table(study: Snapshot, limits: Limits, without: Collection[str] = ()) -> Html | None:
    """The outputs of the best design, if it has any."""
    series, outputs = study.best.outputs.series[0] or {}, []
    for name in (name for name in study.goals.outputs if name not in without):
        value, unit = limits.at_best.get(name, math.nan), limits.unit(name)
        if not math.isnan(value):
            outputs.append((named(name), amount(value, unit)))
        elif name in series:
            outputs.append((named(name), entries_text(series[name].ravel(), unit)))
    shown = table(["Output", ">Value"], outputs, "status --json")
    return tag("div.pairs", shown) if outputs else None


def entries_text(values: Floats, unit: str) -> Html:
    """An array: its entries if they are few, and else their range."""
    if len(values) <= _MOST_ENTRIES:
        return join(([amount(v, "", 4), ", "] for v in values[:-1]), amount(values[-1], unit, 4))
    ends = amount(values.min(), "", 4), " to ", amount(values.max(), unit, 4)
    return join(ends, " ", tag("div.note", f"{len(values):,} entries"))


def rules_list(rules: list[str]) -> Html | None:
    listed = tag("ul", (tag("li", named(rule)) for rule in rules))
    return (
        join(tag("p", "No design that breaks one of these rules is run:"), listed)
        if rules
        else None
    )


def margins_section(study: Snapshot, limits: Limits, margins: list[Margin]) -> Html | None:
    rules = rules_list(limits.rules)
    if not margins:
        return rules
    header = ["Constraint", ">Value", ">Margin", ">Of the limit", "State"]
    note = "The margin is how far a value may still move before it breaks its limit."
    if study.state.requirements.widths:
        note += " The functions that the study requires are not stored, and not listed."
    rows = (_margin_row(margin, limits.unit(margin.constraint.name)) for margin in margins)
    return join(tag("p", note), table(header, rows, "status --json"), rules)


def _margin_row(margin: Margin, unit: str) -> list[Any]:
    share, entry = margin.share, margin.limit.entry
    of_limit = "" if math.isnan(share) else number(100 * share, 3) + "%"
    worst = None if entry is None else tag("span.unit", f" at [{entry}]")
    return [
        named(stated_text(margin.constraint)),
        [amount(margin.value, unit), worst],
        amount(margin.margin, unit, 3),
        "< 0.01%" if 0 < share < 1e-4 else of_limit,
        tag("span.state." + _STYLES[margin.activity], margin.activity.name.lower()),
    ]


def range_text(variable: Variable) -> Any:
    if variable.lower == variable.upper:
        return "fixed"
    if isinstance(variable, Categorical):
        return named(", ".join(map(str, variable.options)))
    ends = f"{number(variable.lower, 12)} to {number(variable.upper, 12)}"
    if isinstance(variable, Ordinal):
        return f"{ends}, {len(variable.values):,} values"
    grid = ", whole" * isinstance(variable, Integer)
    if variable.step:
        grid = f", in steps of {number(variable.step, 12)}"
    return ends + grid + ", log scale" * variable.log


def position_mark(variable: Variable, value: float) -> Html | None:
    """A mark for where `value` lies in the variable's range, or the bound that it is at."""
    if variable.lower == variable.upper or isinstance(variable, Categorical):
        return None
    numbers = np.array([variable.lower, value, variable.upper], dtype=float)
    lower, value, upper = np.log(numbers) if getattr(variable, "log", False) else numbers
    is_closed = math.isfinite(upper - lower)
    tolerance = _AT_BOUND * (upper - lower if is_closed else max(abs(value), 1.0))
    if min(value - lower, upper - value) <= tolerance:
        return tag(
            "span.state.tight", "lower bound" if value - lower <= tolerance else "upper bound"
        )
    if not is_closed:
        return None
    share = (value - lower) / (upper - lower)
    mark = tag("i", style=f"left:{100 * share:.1f}%")
    return tag("span.track", mark, role="img", aria_label=f"at {share:.0%} of its range")
