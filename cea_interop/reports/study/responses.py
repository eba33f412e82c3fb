"""The section that plots outputs against variables."""

from cea_interop.reports.charts import Chart, axis_title, legend
from cea_interop.reports.markup import Html, counted, join, named, tag
from cea_interop.reports.scales import Scale
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.means import REPEATED_LABEL, recommended_means, repeated_designs
from cea_interop.reports.snapshot.responses import Response, ResponseSample
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.reports.study.scatter import Tooltips, draw_best, draw_results, status_keys

MOST_RESPONSES = 16
_OPEN_RESPONSES, _MOST_VARIABLES = 3, 8


def responses_section(
    study: Snapshot, limits: Limits, responses: list[Response], tooltips: Tooltips
) -> Html | None:
    space, sample = study.state.space, ResponseSample(study, limits)
    if not len(sample.columns):
        return None
    count, blocks, used = sample.n_best, list[Html](), set[int]()
    shown, rest = responses[:MOST_RESPONSES], responses[MOST_RESPONSES:]
    means = recommended_means(study, limits) if study.recommendation else None
    repeated = repeated_designs(study, limits) if study.goals.noisy else None
    for response in shown:
        name, values = response.name, response.values(sample.found)
        if means:
            values[:count] = response.values(means.means)
        up, figures, hidden = Scale.of_values(values, [*values[:count], *response.ends]), [], 0
        for at in sample.closest_variables(response, _MOST_VARIABLES).tolist():
            variable, x = space.names[at], sample.rows.x[:, at]
            chart = Chart(study.scale(at, x), up, [name, variable])
            draw_results(chart, x[count:], values[count:], sample.dots)
            for end in response.ends:
                chart.level(end)
            if repeated:
                chart.dots(repeated.x[:, at], response.values(repeated.means), "repeated", None)
            draw_best(chart, x[:count], values[:count], study)
            title = axis_title(variable, limits.unit(variable))
            figures.append(chart.figure(f"{name:.80} against {variable:.80}", title))
            hidden = max(hidden, chart.hidden)
            used.add(at)
        blocks.append(
            tag(
                "details",
                tag("summary", axis_title(name, response.unit)),
                tag("div.charts" + ".five" * (len(figures) == 5), figures),
                tag("p.note", f"Off the scale: {counted(hidden, 'dot')}.") if hidden else None,
                open="" if len(blocks) < _OPEN_RESPONSES else None,
            )
        )
    tooltips.add(sample.rows, used, shown)
    notes = ["Each dot is one evaluation, so all other variables change along with the one shown."]
    if study.goals.noisy:
        notes.append("The limits apply to means, and not to single runs.")
    if len(sample.dots) < (total := int((~study.results.failed).sum())):
        notes.append(f"These are {len(sample.dots):,} of {total:,}, mostly where few others lie.")
    if len(sample.columns) > _MOST_VARIABLES:
        notes.append(
            f"Of {len(sample.columns):,} variables, each output has the {_MOST_VARIABLES} "
            "that it follows most closely."
        )
    names = named(", ".join(response.name for response in rest))
    left_out = tag("p.note", "Not plotted: ", names, f" ({counted(len(rest), 'output')}).")
    keys = status_keys(sample.dots) | ({"limit": "limit"} if any(r.ends for r in shown) else {})
    keys |= {"repeated": REPEATED_LABEL} if repeated else {}
    return join(
        tag("p", " ".join(notes)),
        legend(keys, best=study.best_label),
        blocks,
        left_out if rest else None,
    )
