"""The section on the runners-up: the best feasible designs that are not near a better one."""

from typing import Any

import numpy as np

from cea_interop.core.run_state import RunState
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.markup import Html, amount, join, named, number, table, tag
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.neighbours import differences
from cea_interop.reports.snapshot.rows import ResultRows
from cea_interop.reports.snapshot.snapshot import DISTINCT, Snapshot

_MOST_DESIGNS, _MOST_VARIABLES = 5, 6


def runners_up_section(study: Snapshot, limits: Limits) -> Html:
    rule = f"by {DISTINCT:.0%} of a variable's range, or in an option"
    if not len(study.alternatives):
        return tag("p", f"No other feasible design differs from the best one {rule}.")
    space, objective = study.state.space, study.goals.objective
    rows = ResultRows.joined([study.best, study.alternatives])
    rows = rows[_distinct(study.state, rows.x)]
    apart = differences(study.state, rows.x, rows.x[0])
    shown = [at for at in most_different(apart) if space.lower[at] < space.upper[at]]
    unit, best = limits.unit(objective), rows.f[0]
    lines: list[list[Any]] = []
    gaps = study.goals.minimized(rows.f - best)
    for key, f, gap, x, own in zip(rows.ids, rows.f, gaps, rows.x, apart, strict=True):
        cells: list[Any] = [
            f"id {key}",
            amount(f, unit),
            _gap(gap, best, unit) if lines else "best",
        ]
        for at in shown:
            value = variable_cell(study, limits, at, x)
            cells.append(tag("strong" if own[at] >= DISTINCT else "span", value))
        others = int((np.delete(own, shown) >= DISTINCT).sum())
        lines.append([*cells, f"{others:,} more" if others else ""])
    names = [f">{space.names[at]:.40}" for at in shown]
    header = ["Design", f">{objective:.40}", ">Worse by", *names, ">Also differs in"]
    n_varying = int((space.lower < space.upper).sum())
    return join(
        tag(
            "p",
            f"Each is the best feasible design that differs from all above it {rule}. Such "
            "differences from the best design are bold. The search may not have refined these "
            "designs, so better ones may lie near them.",
        ),
        tag("div.scroll", table(header, lines)),
        tag("p.note", f"Of {n_varying:,} variables, these differ most. The history has them all.")
        if len(shown) < n_varying
        else None,
    )


def variable_cell(study: Snapshot, limits: Limits, column: int, x: Floats) -> Html:
    """One variable of the design `x`, with its unit."""
    (label,) = study.labels(column, x[[column]], 4)
    unit = limits.unit(study.state.space.names[column])
    return named(label) if study.options(column) else amount(label, unit)


def _distinct(state: RunState, x: Floats) -> list[int]:
    """The first design, and each time the next that differs from all that are chosen."""
    chosen: list[int] = []
    remaining = np.arange(len(x))
    while len(remaining) and len(chosen) <= _MOST_DESIGNS:
        chosen.append(int(remaining[0]))
        apart = differences(state, x[remaining], x[chosen[-1]])
        remaining = remaining[apart.max(axis=1) >= DISTINCT]
    return chosen


def most_different(apart: Floats) -> list[int]:
    """The variables to show: that in which each design differs most, and then by their sums."""
    order = [*apart[1:].argmax(axis=1), *np.argsort(-apart.sum(axis=0))]
    return sorted([*dict.fromkeys(map(int, order))][:_MOST_VARIABLES])


def _gap(gap: float, best: float, unit: str) -> Html:
    share = f" ({number(100 * gap / abs(best), 2)}%)" if 0 < gap < 10 * abs(best) else ""
    return join(amount(gap, unit, 3), tag("span.unit.figure", share))
