"""The section on which variables matter for each output."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from cea_interop.reports.markup import Html, counted, join, named, tag
from cea_interop.reports.sensitivity.refusal import CannotTellError
from cea_interop.reports.sensitivity.sobol import SobolAnalysis, SobolIndices
from cea_interop.reports.sensitivity.unit_cube import UnitCube
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.means import means_by_design
from cea_interop.reports.snapshot.responses import Response
from cea_interop.reports.snapshot.rows import ResultRows, ResultStatus
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.space.requirements import Requirements

_MOST_BARS, _MOST_RANGES = 8, 12
_NEGLIGIBLE = 0.005  # where the variables are many, a smaller share gets no bar


def importance_section(study: Snapshot, limits: Limits, responses: list[Response]) -> Html | None:
    space, rows = study.state.space, ResultRows.joined([study.early, study.successes])
    rows = rows[rows.statuses != ResultStatus.OUTSIDE]
    if not len(rows) or (space.lower < space.upper).sum() < 2:
        return None
    x, found, noisy = rows.x, limits.arrays(rows.x, rows.outputs), study.goals.noisy
    if noisy:
        designs = means_by_design(rows[np.unique(rows.ids, return_index=True)[1]], limits)
        x, found = designs.x, designs.means
    cube = UnitCube(space, x)
    rules = Requirements(space, study.state.requirements.formulas)
    try:
        analysis = SobolAnalysis(cube, x, rules.met_by if rules else None)
    except CannotTellError as reason:
        return tag("p.notice", tag("strong", "The results cannot tell. "), str(reason))
    panels, by_rank = [], False
    refused: dict[str, list[str]] = defaultdict(list)
    for response in responses:
        try:
            indices = analysis.indices(response.values(found), noisy=noisy)
        except CannotTellError as reason:
            refused[str(reason)].append(response.name)
        else:
            panels.append(_panel(response.name, cube.names, indices))
            by_rank |= indices.by_rank
    refusals = [
        tag(
            "p.notice",
            tag("strong", "The results cannot tell for ", named(", ".join(names)), ". "),
            why,
        )
        for why, names in refused.items()
    ]
    if not panels:
        return join(refusals)
    text = (
        "The share of an output's variance over the variables' ranges that each takes part in, "
        "alone or with others: its total Sobol' index, from a model of the results. "
        + "A variable counts only as far as the requirements let it move alone. " * bool(rules)
        + "These are shares of the mean output: the noise has none. " * noisy
        + "Shares need not add up to 100%."
    )
    notes = [
        "By rank: the shares are those of the output's rank among all designs, since its extremes "
        "would hide all else or are too uncertain. " * by_rank,
        "Functions that the run requires are left aside. " * bool(study.state.requirements.widths),
    ]
    return join(
        tag("p", text),
        _narrowed(study, limits, cube),
        tag("div.importance", panels),
        tag("p.note", notes) if any(notes) else None,
        refusals,
    )


def _panel(name: str, variables: list[str], indices: SobolIndices) -> Html:
    """A bar for each of the variables that matter most, with its uncertainty."""
    order, lines = np.argsort(-indices.totals, kind="stable"), list[Any]()
    if (count := len(order)) > _MOST_BARS:
        count = min(max(int((indices.totals >= _NEGLIGIBLE).sum()), 1), _MOST_BARS)
    for at in order[:count]:
        total, error = 100 * indices.totals[at], 100 * indices.errors[at]
        low, high = max(total - error, 0), min(total + error, 100)
        marks = (
            tag("i", style=f"width:{total:.1f}%"),
            tag("i.interval", style=f"left:{low:.1f}%;width:{high - low:.1f}%"),
        )
        share = f"{total:.0f}%", tag("span.unit", f" ± {max(math.ceil(error), 1)}")
        lines += [
            tag("dt", named(variables[at])),
            tag("dd", tag("span.bar", marks), tag("span", share)),
        ]
    rest = order[count:]
    most = math.ceil(100 * (indices.totals + indices.errors)[rest].max(initial=0.01))
    return tag(
        "div",
        tag("h3", named(name), tag("span.unit", " by rank") if indices.by_rank else None),
        tag("dl", lines),
        tag("p.note", f"{counted(len(rest), 'other')}: up to {most}% each.") if len(rest) else None,
    )


def _narrowed(study: Snapshot, limits: Limits, cube: UnitCube) -> Html | None:
    """A notice of the ranges that the results cover only in part."""
    space, parts = study.state.space, list[Any]()
    for at, ends in [*cube.narrowed.items()][:_MOST_RANGES]:
        if study.options(at):
            covered = "the options that were tried"
        else:
            span = " to ".join(dict.fromkeys(study.labels(at, np.array(ends), 4)))
            covered = f"{span} {limits.unit(space.names[at])}".rstrip()
        parts.append(["; " * bool(parts), named(space.names[at]), ": ", named(covered)])
    more = len(cube.narrowed) - len(parts)
    heading = tag("strong", "This holds only for the ranges that the results cover. ")
    return (
        tag("p.notice", heading, parts, f"; and {more} more" * bool(more), ".") if parts else None
    )
