"""Where a study stands, in the names and units of its spec."""

from typing import Any

from cea_interop.common.display import Lines, aligned, indented, strict_json
from cea_interop.core.result import STOP_REASONS
from cea_interop.running.studies.shared_ledger import SharedLedger

_MOST_SHOWN = 40


def status_of(study: SharedLedger) -> dict[str, Any]:
    """The fields of the result, and more, as strict JSON holds them."""
    goals = study.goals
    with study.view() as ledger:
        result, state = ledger.result(), ledger.state
        report = {
            "name": study.label.name,
            "algorithm": state.algorithm,
            "budget": state.budget,
            "done": state.done,
            "asynchronous": state.asynchronous,
            "n_pending": state.n_asked - state.n_evals,
            "objective": goals.objective,
            "maximize": state.maximize,
            "units": goals.units,
            **result.to_dict(),
            "id": None,
            "outputs": None,
            "constraints": [],
        }
        best = state.best
    if best is None or result.params is None:
        return report
    report["id"] = best.rank[2] if best.rank[2] >= 0 else None
    outputs = study.candidates(best.point.ids).outputs[0]
    found = goals.quantities(best.point.x, outputs[None])
    values = {name: column.item() for name, column in found.items()}
    reported = [
        n
        for n, v in zip(goals.outputs, outputs, strict=True)
        if v == v or n not in (*goals.aliases, *goals.dropped)
    ]
    report["outputs"] = {name: strict_json(values[name]) for name in reported}
    for constraint in goals.constraints:
        value = result.params.get(constraint.name, values[constraint.name])
        miss = max(0.0, -constraint.margin(values))
        report["constraints"].append(
            {
                "constraint": str(constraint),
                "name": constraint.name,
                "value": strict_json(value),
                "satisfied": miss == 0,
                "missed_by": strict_json(miss),
            }
        )
    return report


def describe(report: dict[str, Any]) -> str:
    """`status_of` for people."""

    def amount(name: str, value: Any, digits: int = 8) -> str:
        text = f"{value:.{digits}g}" if isinstance(value, float) else str(value)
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
        ]
        constraints = []
        for item in sorted(report["constraints"], key=lambda item: item["satisfied"]):
            miss = amount(item["name"], item["missed_by"], 4)
            outcome = "ok" if item["satisfied"] else f"FAILS by {miss}"
            constraints.append(
                (item["constraint"], f"{amount(item['name'], item['value'])}, {outcome}")
            )
        variables = [(name, amount(name, value)) for name, value in report["params"].items()]
        lines += _section("constraints", constraints) + _section("variables", variables)
    return aligned(lines)


def _section(title: str, lines: Lines) -> Lines:
    return [(title, ""), *indented(lines, _MOST_SHOWN, "status --json")] if lines else []
