"""The section on the other designs of a random simulator that were run often."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cea_interop.reports.markup import Html, counted, join, table, tag
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.means import (
    OFTEN,
    DesignMeans,
    recommended_means,
    repeated_designs,
)
from cea_interop.reports.snapshot.neighbours import differences
from cea_interop.reports.snapshot.responses import Response
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.reports.study.recommendation import mean_amount
from cea_interop.reports.study.runners_up import most_different, variable_cell

_MOST_DESIGNS, _MOST_RESPONSES = 8, 4
_LEFT_OUT = (
    "Under noise, the page lists no runners-up and no gains from relaxing a limit: single runs "
    "cannot tell them. To learn what another limit would gain, revise the study and run it again."
)


def repeated_section(study: Snapshot, limits: Limits, responses: list[Response]) -> Html:
    """The designs with the most runs. Those with the best means would be the lucky ones."""
    designs, summary = repeated_designs(study, limits), study.recommendation
    if not len(designs) or summary is None or summary.is_single_run:
        none = f"No other design has had {OFTEN} runs, so there are no means to compare. "
        return tag("p", none * (not len(designs)), _LEFT_OUT)
    space, goals = study.state.space, study.goals
    others, own = designs[np.arange(len(designs))[:_MOST_DESIGNS]], recommended_means(study, limits)
    apart = differences(study.state, np.vstack((own.x, others.x)), own.x[0])
    columns = [at for at in most_different(apart) if apart[:, at].any()]
    limited = {goals.objective, *(item.name for item in goals.constraints)}
    shown = [response for response in responses if response.text in limited][:_MOST_RESPONSES]

    def cells(means: DesignMeans) -> Iterator[list[Any]]:
        found = [(*means.of(response), response.unit) for response in shown]
        for row, x in enumerate(means.x):
            values = [variable_cell(study, limits, at, x) for at in columns]
            yield [*values, *(mean_amount(m[row], e[row], unit) for m, e, unit in found)]

    basis = f"{summary.estimate.n_runs:,} fresh" if summary.estimate.n_runs else "predicted"
    lines = [[tag("strong", f"Recommended, {basis}"), *next(cells(own))]]
    lines += ([counted(n, "run"), *c] for n, c in zip(others.counts, cells(others), strict=True))
    names = [*(space.names[at] for at in columns), *(response.name for response in shown)]
    notes = ["A value without a standard error was the same in all runs, and may yet be random."]
    if len(others) < len(designs):
        notes.append(f"Of {len(designs):,} designs with {OFTEN} runs or more, these have the most.")
    if len(columns) < apart.any(axis=0).sum():
        notes.append("They also differ in other variables.")
    if len(study.successes) < (~study.results.failed).sum():
        notes.append(f"These count {len(study.successes):,} of the runs, taken at random.")
    return join(
        tag(
            "p",
            "The means of the designs that the search has run most often. No fresh runs confirm "
            "them, and a search repeats what has looked good, so they may be too good.",
        ),
        tag("div.scroll", table(["Design", *(f">{name:.40}" for name in names)], lines)),
        tag("p.note", " ".join(notes)),
        tag("p", _LEFT_OUT),
    )
