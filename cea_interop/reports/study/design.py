"""The sections on the best design: its values, its margins, and what its limits cost."""

import math
from typing import Any

import numpy as np

from cea_interop.goals.named_constraints import Constraint
from cea_interop.reports.markup import (
    Html,
    amount,
    join,
    named,
    number,
    percent,
    shortened,
    table,
    tag,
)
from cea_interop.reports.sensitivity.shadow_prices import ShadowPrice, ShadowPrices
from cea_interop.reports.study.limits import Limits, sides, stated_text
from cea_interop.reports.study.snapshot import Snapshot
from cea_interop.space.space import decode_loosely
from cea_interop.space.variables import Categorical, Integer, Ordinal, Variable

_AT_BOUND = 1e-8  # of the range: a search stays just inside a bound
_AT_LIMIT = 1e-6  # of the limit, or if that is 0, of the typical distance from it
_EARLY = 20  # results, which are still spread over the space
_MOST_NAMED = 8


class DesignSections:
    """The sections of the page that describe the best design."""

    def __init__(self, study: Snapshot, limits: Limits, prices: ShadowPrices) -> None:
        self._study, self._limits, self._prices = study, limits, prices
        found = limits.quantities(study.best.x, study.best.outputs)
        self._values = {name: float(column[0]) for name, column in found.items()}
        self._active = prices.active
        early = study.sample[~study.sample.failed][:_EARLY]
        self._early = limits.quantities(early.x, early.outputs)

    def _amount(self, name: str, value: float | None = None, digits: int = 6) -> Html:
        return amount(
            self._values[name] if value is None else value, self._limits.unit(name), digits
        )

    def variables(self) -> Html:
        space, x = self._study.state.space, self._study.best.x[0]
        rows = []
        for name, variable, value, place in zip(
            space.names, space.variables, decode_loosely(space, x), x.tolist(), strict=True
        ):
            if isinstance(variable, Categorical):
                shown = named(value)
            else:
                digits = 7 if isinstance(value, float) else 16
                shown = tag("span", self._amount(name, digits=digits), title=repr(value))
            rows.append((named(name), shown, _position(variable, place), _range(variable)))
        outputs = [
            (named(name), self._amount(name))
            for name in self._study.goals.outputs
            if not math.isnan(self._values[name])
        ]
        return tag(
            "div.beside",
            tag("div", table(["Variable", ">Value", "Position", "Range"], rows, "status --json")),
            tag("div.pairs", table(["Output", ">Value"], outputs, "status --json"))
            if outputs
            else None,
        )

    def margins(self) -> Html:
        rows = sorted(map(self._margin, self._limits.constraints), key=lambda pair: pair[0])
        header = ["Constraint", ">Value", ">Margin", ">Of the limit", "State"]
        note = "The margin is how far a value may still move before it breaks its limit."
        if self._study.state.requirements.widths:
            note += " The functions that the study requires are not stored, and not listed."
        return join(tag("p", note), table(header, (row for _, row in rows), "status --json"))

    def _margin(self, item: Constraint) -> tuple[tuple[int, float], list[Any]]:
        """A constraint's sort key and table row. Broken ones sort first, then the closest."""
        values = self._values
        nearest = max(sides(item), key=lambda side: side.excess(values))
        margin, size = -nearest.excess(values), abs(nearest.end_at(values))
        share = margin / size if 0 < size < math.inf else math.nan
        excesses = np.abs(nearest.excess(self._early))
        excesses = excesses[np.isfinite(excesses)]
        spread = size or (np.median(excesses) if len(excesses) else 0.0)
        if not margin >= 0:
            rank, verdict = 0, tag("span.state.bad", "broken")
        elif any(side in self._active for side in sides(item)) or not margin > _AT_LIMIT * spread:
            rank, verdict = 1, tag("span.state.tight", "active")
        else:
            rank, verdict = 2, tag("span.state.good", "met")
        of_limit = "" if math.isnan(share) else number(100 * share, 3) + "%"
        row = [
            named(stated_text(item)),
            self._amount(item.name),
            self._amount(item.name, margin, 3),
            "< 0.01%" if 0 < share < 1e-4 else of_limit,
            verdict,
        ]
        return (rank, margin if math.isnan(share) else share), row

    def shadow_prices(self) -> Html:
        prices, objective = self._prices, self._study.goals.objective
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
            none = (
                "No limit or bound holds the best design, so relaxing one a little gains nothing."
            )
            return join(tag("p", none), held)
        unknown = [
            [named(limit.text), [tag("strong", "No figure. "), reason]]
            for limit, reason in prices.unknown.items()
        ]
        change = "rises" if self._study.state.goals.maximize else "falls"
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
            table(header, [*map(self._price_row, prices.known), *unknown]),
        )

    def _price_row(self, price: ShadowPrice) -> list[Any]:
        limit, objective = price.limit, self._study.goals.objective
        name, f = limit.quantity, abs(self._values[objective])
        step = self._amount(name, price.step)
        if isinstance(limit.end, str):
            relaxed = join("raised" if limit.sign > 0 else "lowered", " by ", step)
        elif limit.end == 0:
            relaxed = join("to ", self._amount(name, limit.sign * price.step))
        else:
            relaxed = join(
                "by ", step, ", to ", self._amount(name, limit.end + limit.sign * price.step, 12)
            )
        if limit.is_equality:
            relaxed = join("target ", "" if isinstance(limit.end, str) else "moved ", relaxed)
        if price.next_limit:
            following = named(price.next_limit.text)
            relaxed = join(relaxed, tag("div.note", "soon after, ", following, " is reached"))
        share = f" ({percent(price.gain / f)})" if price.gain < f else ""
        unit = self._limits.unit(name)
        return [
            [named(limit.text), None if limit.column is None else tag("span.unit", " (bound)")],
            relaxed,
            [tag("strong", self._amount(objective, price.gain, 3)), tag("span.unit", share)],
            f"± {math.ceil(100 * price.error - 1e-9)}%",
            [
                self._amount(objective, price.rate, 3),
                tag("span.unit", " per\u00a0", named(unit or "unit")),
            ],
        ]


def _range(variable: Variable) -> Any:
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


def _position(variable: Variable, value: float) -> Html | None:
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
