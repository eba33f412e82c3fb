"""The section that plots outputs against variables."""

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.reports.charts import Chart, axis_title, legend
from cea_interop.reports.markup import Html, counted, join, named, tag
from cea_interop.reports.scales import Scale
from cea_interop.reports.sensitivity.shadow_prices import ShadowPrices
from cea_interop.reports.study.limits import Limits
from cea_interop.reports.study.scatter import draw_results, kinds_of
from cea_interop.reports.study.snapshot import ResultRows, Snapshot
from cea_interop.space.variables import Categorical

_MOST_OUTPUTS, _OPEN_OUTPUTS, _MOST_VARIABLES, _MOST_DOTS = 16, 2, 8, 500
_CLASSES = 6


def responses_section(study: Snapshot, limits: Limits, prices: ShadowPrices) -> Html | None:
    space, ran = study.state.space, study.sample[~study.sample.failed]
    varying = np.flatnonzero(space.lower < space.upper)
    if not len(varying) or not len(ran):
        return None
    ran = ran[_spread_first(ran.x[:, varying])[: 2 * _MOST_DOTS]]
    shown = ran[:_MOST_DOTS]
    rows = ResultRows.joined([study.best, shown])
    found, all_found = (
        limits.quantities(rows.x, rows.outputs),
        limits.quantities(ran.x, ran.outputs),
    )
    active = (side.quantity for side in limits.sides if side in prices.active)
    texts = [*active, *(item.name for item in study.goals.constraints), *study.goals.outputs]
    names = [
        name
        for name in dict.fromkeys([study.goals.objective, *texts])
        if name == study.goals.objective or not limits.is_of_variables(name)
        if np.isfinite(found[name]).any()
    ]
    classes = [
        _classes(ran.x[:, at], isinstance(space.variables[at], Categorical)) for at in varying
    ]
    count, blocks = len(study.best), list[Html]()
    for name in names[:_MOST_OUTPUTS]:
        values = found[name]
        ends = [
            side.end + side.sign * side.tolerance
            for side in limits.sides
            if side.quantity == name and not isinstance(side.end, str)
        ]
        up, figures, hidden = Scale.of_values(values, [*values[:count], *ends]), [], 0
        for at in varying[_strongest(classes, all_found[name])]:
            variable, x = space.names[at], rows.x[:, at]
            chart = Chart(Scale.of_variable(space.variables[at], x, study.options(at)), up)
            draw_results(chart, x[count:], values[count:], shown.states)
            for end in ends:
                chart.level(end)
            chart.dots(x[:count], values[:count], "best")
            title = axis_title(variable, limits.unit(variable))
            figures.append(chart.figure(f"{name:.80} against {variable:.80}", title))
            hidden = max(hidden, chart.hidden)
        blocks.append(
            tag(
                "details",
                tag("summary", axis_title(name, limits.unit(name))),
                tag("div.charts" + ".five" * (len(figures) == 5), figures),
                tag("p.note", f"Off the scale: {counted(hidden, 'dot')}.") if hidden else None,
                open="" if len(blocks) < _OPEN_OUTPUTS else None,
            )
        )
    notes = ["Each dot is one evaluation, so all other variables change along with the one shown."]
    if len(shown) < (total := int((~study.results.failed).sum())):
        notes.append(f"These are {len(shown):,} of {total:,}, mostly where few others lie.")
    if len(varying) > _MOST_VARIABLES:
        notes.append(
            f"Of {len(varying):,} variables, each output has the {_MOST_VARIABLES} "
            "that it follows most closely."
        )
    rest = names[_MOST_OUTPUTS:]
    left_out = ["Not plotted: ", named(", ".join(rest)), f" ({counted(len(rest), 'output')})."]
    keys = [*kinds_of(shown.states), *["best"] * count, *["limit"] * bool(limits.sides)]
    return join(
        tag("p", " ".join(notes)), legend(*keys), blocks, tag("p.note", left_out) if rest else None
    )


def _spread_first(x: Floats) -> Ints:
    """A random order that favours rows far from the middle, where a converged search piles up."""
    distances = (np.abs(x - np.median(x, axis=0)) / np.ptp(x, axis=0).clip(1e-300)).mean(axis=1)
    return np.argsort(np.random.default_rng(0).exponential(size=len(x)) / (distances + 1e-12))


def _classes(values: Floats, categorical: bool) -> Ints:
    if categorical:
        return values.astype(np.int64)
    return np.quantile(values, np.linspace(0, 1, _CLASSES + 1)[1:-1]).searchsorted(values)


def _strongest(classes: list[Ints], values: Floats) -> Ints:
    """The variables whose classes explain most of the variance of the values' ranks, in order."""
    if len(classes) <= _MOST_VARIABLES:
        return np.arange(len(classes))
    ordered = np.sort(values)
    ranks = ordered.searchsorted(values) + ordered.searchsorted(values, "right")
    centred = ranks - ranks.mean()
    explained = [
        (np.bincount(own, centred) ** 2 / np.bincount(own).clip(1)).sum()
        - len(np.unique(own)) * centred.var()  # which chance alone explains
        for own in classes
    ]
    return np.sort(np.argsort(explained)[-_MOST_VARIABLES:])
