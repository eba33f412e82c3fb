"""The section on what one objective costs in another."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from cea_interop.goals.front_shape import FrontShape
from cea_interop.reports.markup import Html, amount, join, named, shortened, table, tag
from cea_interop.reports.sensitivity.refusal import CannotTellError
from cea_interop.reports.sensitivity.trade_offs import chords, rates_at_balanced
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.rows import ResultRows
from cea_interop.reports.snapshot.snapshot import Snapshot

_AS_FOUND = "These describe the front found so far, which more evaluations may still move."


def trade_offs_section(study: Snapshot, limits: Limits, shape: FrontShape) -> Html:
    traded = np.flatnonzero(shape.extent)  # an objective may have one value all over the front
    if len(traded) < 2:
        return tag("p", "One design is the best so far in every objective, so nothing is traded.")
    names, front = [study.goals.objectives[at] for at in traded], study.front
    shape = FrontShape(study.goals.minimized(front.f)[:, traded], shape.balanced)
    if len(traded) == 2:
        return _along_the_curve(names, replace(front, f=front.f[:, traded]), limits, shape)
    try:
        return _at_balanced(names, limits, shape)
    except CannotTellError as reason:
        return tag("p.notice", tag("strong", "The results cannot tell. "), str(reason))


def _rate(limits: Limits, value: float, cost: str, gain: str) -> Html:
    per = tag("span.unit", " per\u00a0", named(limits.unit(gain) or "unit"))
    return join(tag("strong", amount(value, limits.unit(cost), 3)), per)


def _along_the_curve(
    names: list[str], front: ResultRows, limits: Limits, shape: FrontShape
) -> Html:
    (cost, gain), rows = names, list[list[Any]]()
    digits = shape.digits(0, 5), shape.digits(1, 5)
    for chord in chords(shape):
        start, end = front.f[chord.start].tolist(), front.f[chord.end].tolist()
        spans = (
            [amount(a, "", shown), " to ", amount(b, limits.unit(name), shown)]
            for name, a, b, shown in zip(names, start, end, digits, strict=True)
        )
        rate = _rate(limits, abs((end[0] - start[0]) / (end[1] - start[1])), cost, gain)
        unknown = tag("span.reason", "too few designs between them to tell")
        ids = tag("span.figure", f"id {front.ids[chord.start]} to id {front.ids[chord.end]}")
        count = f"{chord.end - chord.start - 1:,}"
        rows.append([ids, *spans, count, rate if chord.is_covered else unknown])
    header = ["Designs", *(">" + shortened(name, 40) for name in names), ">Between them", ">Rate"]
    text = "What a better ", named(gain), " costs in ", named(cost), ", on average over each part "
    return join(tag("p", text, "of the front. ", _AS_FOUND), tag("div.scroll", table(header, rows)))


def _at_balanced(names: list[str], limits: Limits, shape: FrontShape) -> Html:
    rates, rows = rates_at_balanced(shape), list[list[Any]]()
    for cost, gain in itertools.combinations(range(len(names)), 2):
        title = [named(names[gain]), tag("span.unit", " paid in "), named(names[cost])]
        if math.isnan(value := rates.costs[gain, cost]):
            rows.append([title, "The designs are too few, or too scattered, to tell."])
        else:
            error = f"± {math.ceil(100 * rates.errors[gain, cost] - 1e-9)}%"
            rows.append([title, _rate(limits, value, names[cost], names[gain]), error])
    text = (
        "What a small gain in one objective costs in another at the balanced design, while the "
        "rest keep their values. "
    )
    return join(tag("p", text, _AS_FOUND), table(["A better", ">Rate", ">Uncertainty"], rows))
