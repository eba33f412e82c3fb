"""The page about a study, or about a run with a history."""

import time
from pathlib import Path
from typing import Any

from cea_interop.common.version import __version__
from cea_interop.core.result import STOP_REASONS
from cea_interop.reports.document import document, resource
from cea_interop.reports.markup import Html, amount, counted, join, named, percent, tag
from cea_interop.reports.sensitivity.shadow_prices import estimate_shadow_prices
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.margins import margins_of
from cea_interop.reports.snapshot.responses import responses_of
from cea_interop.reports.snapshot.rows import ResultStatus
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.reports.study.design import design_section, margins_section
from cea_interop.reports.study.failures import failures_section
from cea_interop.reports.study.importance import importance_section
from cea_interop.reports.study.progress import progress_section
from cea_interop.reports.study.relaxing import relaxing_section
from cea_interop.reports.study.responses import MOST_RESPONSES, responses_section
from cea_interop.reports.study.runners_up import runners_up_section
from cea_interop.reports.study.scatter import Tooltips


def study_page(study: Snapshot, file: Path | None, stand_in: str) -> bytes:
    """The page of a run that is stored in `file`. A problem without a name is called `stand_in`."""
    limits, state = Limits(study), study.state
    sections, tooltips = _sections(study, limits)
    written = time.strftime("%Y-%m-%d %H:%M %Z")
    facts = f"{state.algorithm:.30}, seed {state.seed}", f"cea-interop {__version__}", written
    origin = [[named(file.name), " · "] if file else None]
    origin += [[" · " * bool(at), tag("span.figure", fact)] for at, fact in enumerate(facts)]
    return document(
        stand_in if study.name == "problem" else study.name,
        [tag("p.note", origin), _summary(study, limits.unit(study.goals.objective)), tooltips],
        sections,
        style=resource(__package__, "page.css"),
        script=resource(__package__, "tooltips.js"),
    )


def _sections(study: Snapshot, limits: Limits) -> tuple[dict[str, Html | None], Html]:
    """The sections by their headings, and the data of their tooltips."""
    prices = estimate_shadow_prices(study, limits)
    margins = margins_of(study, limits, prices.active)
    responses = responses_of(study, limits, margins)
    tooltips = Tooltips(study, limits, responses)
    notices = [tag("p.notice.lines", notice) for notice in study.notices]
    sections: dict[str, Html | None] = {"Check the simulator": join(notices)}
    if len(study.best):
        heading = "Best design" if study.feasible else "Nearest design"
        sections[heading] = design_section(study, limits)
        sections["Margins"] = margins_section(study, limits, margins)
        sections["Gain from relaxing"] = relaxing_section(study, limits, prices)
    if study.feasible:
        sections["Runners-up"] = runners_up_section(study, limits)
    if not study.results.failed.all():
        unit = limits.unit(study.goals.objective)
        sections["Progress"] = progress_section(study, unit, tooltips)
        modelled = responses[:MOST_RESPONSES]
        sections["Which variables matter"] = importance_section(study, limits, modelled)
        plots = responses_section(study, limits, responses, tooltips)
        sections["Outputs against variables"] = plots
    if len(study.results):
        sections["Failed runs"] = failures_section(study, limits, tooltips)
    return sections, tooltips.markup()


def _summary(study: Snapshot, unit: str) -> Html:
    state, results = study.state, study.results
    direction = "Maximise " if state.goals.maximize else "Minimise "
    value, origin, notice = Html("none yet"), "", None
    if len(study.best):
        value, key = amount(study.best.f[0], unit, 7), int(study.best.ids[0])
        origin = "feasible" if study.feasible else "NOT feasible"
        origin += f", id {key}" + " (added)" * (key < 0)
    if not len(results):
        notice = "The study has no results yet."
    elif results.failed.all():
        notice = "Every run has failed, so there is no design to show."
    elif not len(study.best):
        notice = "Every result so far has failed, or lies outside the bounds or requirements."
    elif not study.feasible:
        notice = "No design meets all constraints. This page shows the one that comes nearest."
    reason = STOP_REASONS.get(state.stop_reason, str(state.stop_reason))
    details = [reason if state.stop_reason else "not finished"]
    for count, kind in ((state.n_asked - state.n_evals, "pending"), (state.n_added, "added")):
        details += [f"{count:,} {kind}"] * bool(count)
    budget = tag("span.unit", f" of {state.budget:,}")
    tiles = [
        _tile([direction, named(study.goals.objective)], value, origin),
        _tile("Evaluations", [f"{state.n_evals:,}", budget], ", ".join(details)),
    ]
    for outcome in (ResultStatus.FEASIBLE, ResultStatus.FAILED):
        count = int((results.statuses == outcome).sum())
        share = f"{percent(count / len(results))} of the results" if len(results) else ""
        tiles.append(_tile(outcome.name.capitalize(), f"{count:,}", share))
    unjudged = (
        f"Left out: {counted(study.n_unjudged, 'candidate')} without the outputs that the revised "
        "problem needs. cea-interop retry runs those within the bounds again."
    )
    return join(
        tag("div.tiles", tiles),
        tag("p.notice.bad", notice) if notice else None,
        tag("p.notice", unjudged) if study.n_unjudged else None,
    )


def _tile(title: Any, value: Any, detail: str) -> Html:
    return tag("div", tag("div.note", title), tag("div.value", value), tag("div.note", detail))
