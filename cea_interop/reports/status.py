"""Where a study stands, in the names and units of its spec."""

from dataclasses import replace
from typing import Any

import numpy as np

from cea_interop.common.display import Lines, aligned, array_text, indented, strict_json
from cea_interop.core.mean_limits import MeanState
from cea_interop.core.result import STOP_REASONS
from cea_interop.goals.front_shape import FrontShape
from cea_interop.goals.goals import Goals
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.verdicts import Verdict, verdicts
from cea_interop.reports.noisy_status import estimate_lines, mean_text
from cea_interop.reports.snapshot.calibration import (
    Calibration,
    FittedParameter,
    correlation_text,
    root_mean_square,
)
from cea_interop.reports.snapshot.caveats import caveats, why_not_best_seen
from cea_interop.reports.snapshot.snapshot import take_snapshot
from cea_interop.running.history import RunHistory
from cea_interop.running.studies.shared_ledger import SharedLedger

_MOST_SHOWN, _MOST_DESIGNS = 40, 11


def status_of(study: SharedLedger) -> dict[str, Any]:
    """The result of a study with its progress and its constraints, as strict JSON holds them."""
    notices = study.notices()
    with study.view() as ledger:
        result, state, incumbent = ledger.result(), ledger.state, ledger.state.incumbent
        goals = study.goals
        report = {
            "name": study.label.name,
            "algorithm": state.algorithm,
            "budget": state.budget,
            "done": state.done,
            "asynchronous": state.asynchronous,
            "n_pending": state.n_asked - state.n_evals,
            "objective": goals.objective if goals.n_obj == 1 else list(goals.objectives),
            "maximize": goals.maximize if goals.n_obj == 1 else list(goals.maximized),
            "units": goals.units,
            **result.to_dict(),
            "id": None,
            "outputs": None,
            "constraints": [],
            "rules": list(state.requirements.logical_formulas),
            "summary": strict_json(incumbent.summary()),
            "notices": notices,
        }
    if result.estimate and result.params is not None:
        return _with_means(report, replace(study.run_history(), state=state))
    if (leader := incumbent.leader) is None or result.params is None:
        return report
    if result.front:
        report["front"]["balanced"] = incumbent.leader_id
    if result.fit:
        report["fit"] |= Calibration(state, result.fit).to_dict()
    report["id"] = incumbent.leader_id if leader.ids[0] >= 0 else None
    outputs = state.goals.outputs_of(leader)
    listed = verdicts(goals, leader.x, outputs)
    report["outputs"] = _outputs(goals, outputs)
    report["constraints"] = [_constraint(verdict, result.params) for verdict in listed]
    return report


def _with_means(report: dict[str, Any], history: RunHistory) -> dict[str, Any]:
    """The status of a random simulator, whose design is no single run and so has no id."""
    study = take_snapshot(history)
    summary = study.recommendation
    assert summary is not None
    report["outputs"] = _outputs(study.goals, study.best.outputs)
    report["constraints"] = [
        _constraint(item.verdict, report["params"])
        | {
            "satisfied": item.state == MeanState.MET,
            "margin": strict_json(item.verdict.margin),
            "stderr": strict_json(item.verdict.stderr),
            "p_satisfied": strict_json(item.chance),
        }
        for item in summary.limits
    ]
    report["estimate"]["notes"] = [*caveats(study), *filter(None, [why_not_best_seen(study)])]
    return report


def _outputs(goals: NamedGoals, outputs: Outputs) -> dict[str, Any]:
    has = outputs.row(0)
    optional = {*goals.formulas.aliases, *goals.formulas.series.difference(goals.missing(has))}
    expected = {*goals.wanted_outputs} - optional
    return {
        name: strict_json(has.get(name))
        for name in goals.outputs
        if name in has or name in expected
    }


def _constraint(verdict: Verdict, params: dict[str, Any]) -> dict[str, Any]:
    constraint = verdict.constraint
    value = params.get(constraint.name) if verdict.entry is None else None
    return {
        "constraint": str(constraint),
        "name": constraint.name,
        "value": strict_json(verdict.value if value is None else value),
        "satisfied": not verdict.missed_by,
        "missed_by": strict_json(verdict.missed_by),
    }


def describe(report: dict[str, Any]) -> str:
    """The result of `status_of` as text for people."""

    def amount(name: str, value: Any, digits: int = 8) -> str:
        text = f"{value:.{digits}g}" if isinstance(value, float) else str(value)
        if isinstance(value, list):
            text = array_text(np.array(value))
        return f"{'infinite' if value is None else text} {report['units'].get(name, '')}".rstrip()

    reason, is_several = report["stop_reason"], "front" in report
    has_front = is_several and report["feasible"]
    counts = f"{report['n_failed']:,} failed, {report['n_pending']:,} pending"
    lines = [
        ("study", f"{report['name']} ({report['algorithm']}, seed {report['seed']})"),
        ("status", STOP_REASONS.get(reason, reason) if reason else "not finished"),
        ("evaluations", f"{report['n_evals']:,} of {report['budget']:,} ({counts})"),
    ]
    if report["params"] is None:
        lines.append(("best", "none: no evaluation has succeeded"))
    elif "estimate" in report:
        lines += estimate_lines(report)
    else:
        which = "an added point" if report["id"] is None else f"id {report['id']}"
        verdict = "feasible" if report["feasible"] else "NOT feasible, but the nearest so far"
        aims = report["objective"], report["maximize"], report["f"]
        lines += [
            ("balanced design" if has_front else "best", f"{which}, {verdict}"),
            *(
                (f"{'maximize' if is_maximized else 'minimize'} {name}", amount(name, value))
                for name, is_maximized, value in (zip(*aims, strict=True) if is_several else [aims])
            ),
            *((label, amount(label, value)) for label, value in report["summary"].items()),
        ]
    if report["params"] is not None:
        constraints = []
        for item in sorted(report["constraints"], key=lambda item: item["satisfied"]):
            miss = amount(item["name"], item["missed_by"], 4)
            outcome = "ok" if item["satisfied"] else f"FAILS by {miss}"
            text = f"{amount(item['name'], item['value'])}, {outcome}"
            constraints.append((item["constraint"], mean_text(report, item) or text))
        constraints += [(rule, "ok") for rule in report["rules"]]
        variables = [(name, amount(name, value)) for name, value in report["params"].items()]
        lines += _section("constraints", constraints)
        lines += _fit_lines(report) if "fit" in report else _section("variables", variables)
    notes = [f"{note[0].upper()}{note[1:]}." for note in report.get("fit", {}).get("notes", ())]
    notes += report.get("estimate", {}).get("notes", ())
    front = [_front_table(report)] if has_front else []
    return "\n\n".join(
        (aligned(lines), *front, *filter(None, ["\n".join(notes)]), *report["notices"])
    )


def _fit_lines(report: dict[str, Any]) -> Lines:
    """The size of the residuals, each parameter with its error, and the strong correlations."""
    fit, units, parameters = report["fit"], report["units"], []
    sizes = [
        (each["name"], f"{len(each['at']):,} from {each['data']}", each["rms"])
        for each in fit["series"]
    ] or [("all", f"{len(fit['residuals']):,}", root_mean_square(np.array(fit["residuals"])))]
    series = [
        (name, f"{count}, root mean square {rms:.3g} {units.get(name, '')}")
        for name, count, rms in sizes
    ]
    for item in fit["parameters"]:
        stderr = np.nan if item["stderr"] is None else item["stderr"]
        own = FittedParameter(**item | {"stderr": stderr})
        error, remark = own.error_text and f"+- {own.error_text}", own.remark and f"({own.remark})"
        parts = own.value_text, error, units.get(own.name), remark
        parameters.append((own.name, " ".join(filter(None, parts))))
    pairs = [(f"{a}, {b}", correlation_text(r)) for a, b, r in fit["strong_correlations"]]
    sections = {"residuals": series, "parameters": parameters, "strong correlations": pairs}
    return [line for title, lines in sections.items() for line in _section(title, lines)]


def _front_table(report: dict[str, Any]) -> str:
    """The ends of the front, its balanced design, and a few designs between them."""
    front, maximized = report["front"], tuple(report["maximize"])
    names, ids, units = tuple(front["names"]), front["ids"], report["units"]
    f = np.array(front["f"])
    shape = FrontShape(Goals((), maximize=maximized).minimized(f), ids.index(front["balanced"]))
    rows = shape.spread(_MOST_DESIGNS).tolist()
    titles = [f"{name} ({units[name]})" if name in units else name for name in names]
    columns = ([f"{v:.{shape.digits(at, 8)}g}" for v in f[rows, at]] for at in range(len(names)))
    table = [("id", *titles), *zip((str(ids[row]) for row in rows), *columns, strict=True)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    roles = ["", *(shape.roles(row, names, maximized) for row in rows)]
    lines = (
        "  ".join(("", *map(str.rjust, cells, widths), role)).rstrip()
        for cells, role in zip(table, roles, strict=True)
    )
    part = f", {len(rows)} of its {len(ids):,} designs" * (len(rows) < len(ids))
    return "\n".join((f"The front{part} (export --front has all, with their variables):", *lines))


def _section(title: str, lines: Lines) -> Lines:
    return [(title, ""), *indented(lines, _MOST_SHOWN, "status --json")] if lines else []
