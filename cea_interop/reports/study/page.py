"""The page as a whole. It has no script, and needs no other file."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.common.version import __version__
from cea_interop.core.result import STOP_REASONS
from cea_interop.numerics.blas import one_blas_thread
from cea_interop.reports.document import document, resource
from cea_interop.reports.markup import (
    Html,
    amount,
    counted,
    join,
    named,
    percent,
    tag,
)
from cea_interop.reports.sensitivity.shadow_prices import estimate_shadow_prices
from cea_interop.reports.study.design import DesignSections
from cea_interop.reports.study.failures import failures_section
from cea_interop.reports.study.limits import Limits
from cea_interop.reports.study.progress import progress_section
from cea_interop.reports.study.responses import responses_section
from cea_interop.reports.study.snapshot import Snapshot, State, take_snapshot
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.storage.atomic import write_atomically
from cea_interop.storage.study_file import is_database


def write_report(study: Path, output: Path | None = None) -> Path:
    """Write a study's page and return its path, which is by default the study's with .html."""
    shared, output = SharedLedger(study), output or study.with_suffix(".html")
    if is_database(output):
        raise ValueError(f"{output} is a study or another database: name another file with -o")
    if output.is_dir():
        raise ValueError(f"{output} is a folder: name a file with -o, such as {study.stem}.html")
    if output.resolve() == shared.path.with_name(shared.path.name + "-journal"):
        raise ValueError(f"{output} is the study's journal: name another file with -o")
    with one_blas_thread, np.errstate(all="ignore"):  # outputs may be NaN, infinite or huge
        page = _page(take_snapshot(shared.run_history()), study.name)
    write_atomically(output, page, durable=False)
    return output


def _page(study: Snapshot, file_name: str) -> bytes:
    limits, state = Limits(study), study.state
    unit = limits.unit(study.goals.objective)
    title = Path(file_name).stem if study.name == "problem" else study.name
    written = time.strftime("%Y-%m-%d %H:%M %Z")
    facts = f"{state.algorithm:.30}, seed {state.seed}", f"cea-interop {__version__}", written
    origin = named(file_name), (join(" · ", tag("span.figure", fact)) for fact in facts)
    return document(
        title,
        [tag("p.note", origin), _summary(study, unit)],
        _sections(study, limits, unit),
        style=resource(__package__, "page.css"),
        script=Html(),
    )


def _sections(study: Snapshot, limits: Limits, unit: str) -> dict[str, Html | None]:
    sections: dict[str, Html | None] = {}
    prices = estimate_shadow_prices(study, limits)
    if len(study.best):
        design = DesignSections(study, limits, prices)
        sections["Best design" if study.feasible else "Nearest design"] = design.variables()
        sections["Margins"] = design.margins() if limits.constraints else None
        sections["Gain from relaxing"] = design.shadow_prices()
    if not study.results.failed.all():
        sections["Progress"] = progress_section(study, unit)
        sections["Outputs against variables"] = responses_section(study, limits, prices)
    if len(study.results):
        sections["Failed runs"] = failures_section(study)
    return sections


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
    for outcome in (State.FEASIBLE, State.FAILED):
        count = int((results.states == outcome).sum())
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
