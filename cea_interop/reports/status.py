"""Where a study stands, in the names and units of its spec."""

from typing import Any

import numpy as np

from cea_interop.common.display import Lines, aligned, array_text, indented, strict_json
from cea_interop.core.result import STOP_REASONS
from cea_interop.goals.verdicts import verdicts
from cea_interop.running.studies.shared_ledger import SharedLedger

_MOST_SHOWN = 40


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
            "objective": goals.objective,
            "maximize": goals.maximize,
            "units": goals.units,
            **result.to_dict(),
            "id": None,
            "outputs": None,
            "constraints": [],
            "rules": list(state.requirements.logical_formulas),
            "summary": strict_json(incumbent.summary()),
            "notices": notices,
        }
    if (leader := incumbent.leader) is None or result.params is None:
        return report
    report["id"] = incumbent.leader_id if leader.ids[0] >= 0 else None
    outputs = state.goals.outputs_of(leader)
    has = outputs.row(0)
    optional = {*goals.formulas.aliases, *goals.formulas.series.difference(goals.missing(has))}
    expected = {*goals.wanted_outputs} - optional
    report["outputs"] = {
        name: strict_json(has.get(name))
        for name in goals.outputs
        if name in has or name in expected
    }
    for verdict in verdicts(goals, leader.x, outputs):
        constraint = verdict.constraint
        value = result.params.get(constraint.name) if verdict.entry is None else None
        report["constraints"].append(
            {
                "constraint": str(constraint),
                "name": constraint.name,
                "value": strict_json(verdict.value if value is None else value),
                "satisfied": not verdict.missed_by,
                "missed_by": strict_json(verdict.missed_by),
            }
        )
    return report


def describe(report: dict[str, Any]) -> str:
    """The result of `status_of` as text for people."""

    def amount(name: str, value: Any, digits: int = 8) -> str:
        text = f"{value:.{digits}g}" if isinstance(value, float) else str(value)
        if isinstance(value, list):
            text = array_text(np.array(value))
        return f"{'infinite' if value is None else text} {report['units'].get(name, '')}".rstrip()

    reason = report["stop_reason"]
    counts = f"{report['n_failed']:,} failed, {report['n_pending']:,} pending"
    lines = [
        ("study", f"{report['name']} ({report['algorithm']}, seed {report['seed']})"),
        ("status", STOP_REASONS.get(reason, reason) if reason else "not finished"),
        ("evaluations", f"{report['n_evals']:,} of {report['budget']:,} ({counts})"),
    ]
    if report["params"] is None:
        lines.append(("best", "none: no evaluation has succeeded"))
    else:
        which = "an added point" if report["id"] is None else f"id {report['id']}"
        verdict = "feasible" if report["feasible"] else "NOT feasible, but the nearest so far"
        direction = "maximize" if report["maximize"] else "minimize"
        objective = report["objective"]
        lines += [
            ("best", f"{which}, {verdict}"),
            (f"{direction} {objective}", amount(objective, report["f"])),
            *((label, amount(label, value)) for label, value in report["summary"].items()),
        ]
        constraints = []
        for item in sorted(report["constraints"], key=lambda item: item["satisfied"]):
            miss = amount(item["name"], item["missed_by"], 4)
            outcome = "ok" if item["satisfied"] else f"FAILS by {miss}"
            constraints.append(
                (item["constraint"], f"{amount(item['name'], item['value'])}, {outcome}")
            )
        constraints += [(rule, "ok") for rule in report["rules"]]
        variables = [(name, amount(name, value)) for name, value in report["params"].items()]
        lines += _section("constraints", constraints) + _section("variables", variables)
    return "\n\n".join((aligned(lines), *report["notices"]))


def _section(title: str, lines: Lines) -> Lines:
    return [(title, ""), *indented(lines, _MOST_SHOWN, "status --json")] if lines else []
