"""The section on what relaxing each active limit would gain."""

import math
from typing import Any

from cea_interop.reports.markup import Html, amount, join, named, percent, shortened, table, tag
from cea_interop.reports.sensitivity.shadow_prices import ShadowPrice, ShadowPrices
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.snapshot import Snapshot

_MOST_NAMED = 8


def relaxing_section(study: Snapshot, limits: Limits, prices: ShadowPrices) -> Html:
    objective = study.goals.objective
    if prices.refusal:
        return tag("p.notice", tag("strong", "The results cannot tell. "), prices.refusal)
    held = None
    if prices.held:
        more = len(prices.held[_MOST_NAMED:])
        names = ", ".join(shortened(name, 40) for name in prices.held[:_MOST_NAMED])
        held = tag(
            "p.notice",
            tag("strong", "Discrete variables keep their values here: "),
            tag("bdi", names),
            f" and {more:,} more" * bool(more),
            ". The results cannot tell what changing them, or their bounds, would add.",
        )
    if not prices.active:
        none = "No limit or bound holds the best design, so relaxing one a little gains nothing."
        return join(tag("p", none), held)
    unknown = [
        [named(limit.text), [tag("strong", "No figure. "), reason]]
        for limit, reason in prices.unknown.items()
    ]
    change = "rises" if study.state.goals.maximize else "falls"
    header = [
        "Limit",
        "Relaxed",
        ">Gain" + ", at least" * bool(prices.held),
        ">Uncertainty",
        ">Rate",
    ]
    return join(
        tag(
            "p",
            "How far ",
            named(objective),
            f" {change} if one limit gives way and the design is optimised again. ",
            "These are estimates from the results around the best design. A rate holds up to "
            "the step shown, and says nothing of larger steps or of distant designs.",
        ),
        held,
        table(header, [*(_price_row(objective, limits, p) for p in prices.known), *unknown]),
    )


def _price_row(objective: str, limits: Limits, price: ShadowPrice) -> list[Any]:
    def shown(name: str, value: float, digits: int = 6) -> Html:
        return amount(value, limits.unit(name), digits)

    limit = price.limit
    name, f = limit.quantity, abs(limits.at_best[objective])
    step = shown(name, price.step)
    if isinstance(limit.end, str):
        relaxed = join("raised" if limit.sign > 0 else "lowered", " by ", step)
    elif limit.end == 0:
        relaxed = join("to ", shown(name, limit.sign * price.step))
    else:
        relaxed = join("by ", step, ", to ", shown(name, limit.end + limit.sign * price.step, 12))
    if limit.is_equality:
        relaxed = join("target ", "" if isinstance(limit.end, str) else "moved ", relaxed)
    if price.next_limit:
        following = named(price.next_limit.text)
        relaxed = join(relaxed, tag("div.note", "soon after, ", following, " is reached"))
    share = f" ({percent(price.gain / f)})" if price.gain < f else ""
    unit = limits.unit(name)
    return [
        [named(limit.text), None if limit.column is None else tag("span.unit", " (bound)")],
        relaxed,
        [tag("strong", shown(objective, price.gain, 3)), tag("span.unit", share)],
        f"± {math.ceil(100 * price.error - 1e-9)}%",
        [
            shown(objective, price.rate, 3),
            tag("span.unit", " per\u00a0", named(unit or "unit")),
        ],
    ]
