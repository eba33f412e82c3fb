"""The page about a study, or about a run with a history."""

import time
from pathlib import Path
from typing import Any

from cea_interop.common.version import __version__
from cea_interop.core.result import STOP_REASONS, result_of
from cea_interop.reports.document import document, resource
from cea_interop.reports.markup import Html, amount, counted, join, named, percent, tag
from cea_interop.reports.sensitivity.shadow_prices import estimate_shadow_prices
from cea_interop.reports.snapshot.calibration import Calibration
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.margins import margins_of
from cea_interop.reports.snapshot.responses import responses_of
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.reports.study.calibration import doubts_notice, fit_section, parameters_section
from cea_interop.reports.study.design import design_section, margins_section
from cea_interop.reports.study.failures import failures_section
from cea_interop.reports.study.front import FrontSections
from cea_interop.reports.study.importance import importance_section
from cea_interop.reports.study.progress import noisy_progress_section, progress_section
from cea_interop.reports.study.recommendation import (
    evidence_facts,
    limits_section,
    objective_facts,
    recommended_section,
    remarks,
)
from cea_interop.reports.study.relaxing import relaxing_section
from cea_interop.reports.study.repeated_designs import repeated_section
from cea_interop.reports.study.responses import MOST_RESPONSES, responses_section
from cea_interop.reports.study.runners_up import runners_up_section
from cea_interop.reports.study.scatter import Tooltips
from cea_interop.reports.study.trade_offs import trade_offs_section


def study_page(study: Snapshot, file: Path | None, stand_in: str) -> bytes:
    """The page of a run that is stored in `file`. A problem without a name is called `stand_in`."""
    limits, state = Limits(study), study.state
    fit = result_of(state).fit if len(study.best) else None
    calibration = Calibration(state, fit) if fit else None
    sections, tooltips = _sections(study, limits, calibration)
    doubts = doubts_notice(calibration) if calibration else None
    written = time.strftime("%Y-%m-%d %H:%M %Z")
    facts = f"{state.algorithm:.30}, seed {state.seed}", f"cea-interop {__version__}", written
    origin = [[named(file.name), " · "] if file else None]
    origin += [[" · " * bool(at), tag("span.figure", fact)] for at, fact in enumerate(facts)]
    return document(
        stand_in if study.name == "problem" else study.name,
        [tag("p.note", origin), _summary(study, limits), doubts, tooltips],
        sections,
        style=resource(__package__, "page.css"),
        script=resource(__package__, "tooltips.js"),
    )


def _sections(
    study: Snapshot, limits: Limits, calibration: Calibration | None
) -> tuple[dict[str, Html | None], Html]:
    """The sections by their headings, and the data of their tooltips."""
    is_fit, noisy = study.goals.is_fit, study.goals.noisy
    has_prices = study.goals.n_obj == 1 and not (is_fit or noisy)
    prices = estimate_shadow_prices(study, limits) if has_prices else None
    margins = margins_of(study, limits, prices.active if prices else ())
    responses = responses_of(study, limits, margins)
    if is_fit:  # its series have no single value to show
        limited = {study.goals.objective, *(item.name for item in study.goals.constraints)}
        responses = [response for response in responses if response.text in limited]
    tooltips = Tooltips(study, limits, responses)
    notices = [tag("p.notice.lines", notice) for notice in study.notices]
    sections: dict[str, Html | None] = {"Check the simulator": join(notices)}
    if front := FrontSections(study, limits) if len(study.front) else None:
        sections["Front"] = front.overview(tooltips)
        sections["Trade-offs"] = trade_offs_section(study, limits, front.view.shape)
    if calibration:
        sections["Fit"] = fit_section(calibration, limits)
        sections["Parameters"] = parameters_section(study, limits, calibration)
    elif len(study.best):
        section = recommended_section if noisy else design_section
        sections[study.best_label.capitalize()] = section(study, limits)
    if study.recommendation:
        sections["Limits"] = limits_section(study, limits, study.recommendation)
        sections["Other designs"] = repeated_section(study, limits, responses)
    elif len(study.best):
        sections["Margins"] = margins_section(study, limits, margins)
        if prices:
            sections["Gain from relaxing"] = relaxing_section(study, limits, prices)
    if front:
        sections["Designs on the front"] = front.designs()
    elif study.feasible and not (is_fit or noisy):
        sections["Runners-up"] = runners_up_section(study, limits)
    if not study.results.failed.all():
        progress = noisy_progress_section if noisy else progress_section
        sections["Progress"] = progress(study, limits, tooltips)
    if not (study.results.failed.all() or is_fit):
        modelled = responses[:MOST_RESPONSES]
        sections["Which variables matter"] = importance_section(study, limits, modelled)
        plots = responses_section(study, limits, responses, tooltips)
        sections["Outputs against variables"] = plots
    if len(study.results):
        sections["Failed runs"] = failures_section(study, limits, tooltips)
    return sections, tooltips.markup()


def _result_tile(study: Snapshot, limits: Limits) -> Html:
    goals = study.goals
    aims = [
        ["Maximise " if is_maximized else "Minimise ", named(name)]
        for name, is_maximized in zip(goals.objectives, goals.maximized, strict=True)
    ]
    if goals.is_fit:
        aims = [["Sum of squares"]]
    if goals.n_obj > 1:
        listed = ([" · " * bool(at), aim] for at, aim in enumerate(aims))
        return _tile("Front", counted(len(study.front), "design"), listed)
    if not len(study.best):
        return _tile(aims, "none yet", "")
    if study.recommendation:
        return _tile(aims, *objective_facts(study.recommendation, limits.unit(goals.objective)))
    value, key = amount(study.best.f[0], limits.unit(goals.objective), 7), int(study.best.ids[0])
    verdict = "feasible" if study.feasible else "NOT feasible"
    return _tile(aims, value, f"{verdict}, id {key}" + " (added)" * (key < 0))


def _summary(study: Snapshot, limits: Limits) -> Html:
    state, results, summary, notice = study.state, study.results, study.recommendation, None
    if not len(results):
        notice = "The study has no results yet."
    elif results.failed.all():
        notice = "Every run has failed, so there is no design to show."
    elif not len(study.best):
        notice = "Every result so far has failed, or lies outside the bounds or requirements."
    elif not (study.feasible or summary):
        notice = "No design meets all constraints. This page shows the one that comes nearest."
    reason = STOP_REASONS.get(state.stop_reason, str(state.stop_reason))
    details = [reason if state.stop_reason else "not finished"]
    for count, kind in ((state.n_asked - state.n_evals, "pending"), (state.n_added, "added")):
        details += [f"{count:,} {kind}"] * bool(count)
    budget = tag("span.unit", f" of {state.budget:,}")
    tiles = [
        _result_tile(study, limits),
        *(_tile(*facts) for facts in (evidence_facts(summary) if summary else ())),
        _tile("Evaluations", [f"{state.n_evals:,}", budget], ", ".join(details)),
    ]
    counts = {} if study.goals.noisy else {"Feasible": results.feasible}
    for title, rows in (counts | {"Failed": results.failed}).items():
        count = int(rows.sum())
        share = f"{percent(count / len(results))} of the results" if len(results) else ""
        tiles.append(_tile(title, f"{count:,}", share))
    unjudged = (
        f"Left out: {counted(study.n_unjudged, 'candidate')} without the outputs that the revised "
        "problem needs. cea-interop retry runs those within the bounds again."
    )
    return join(
        tag("div.tiles" + ".noisy" * study.goals.noisy, tiles),
        remarks(study, summary) if summary else None,
        tag("p.notice.bad", notice) if notice else None,
        tag("p.notice", unjudged) if study.n_unjudged else None,
    )


def _tile(title: Any, value: Any, detail: Any) -> Html:
    return tag("div", tag("div.note", title), tag("div.value", value), tag("div.note", detail))
