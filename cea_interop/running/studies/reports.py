"""What a study holds, in the names and units of its spec."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.core.result import STOP_REASONS
from cea_interop.core.trace import Trace
from cea_interop.formats.goals import ID, unused_name
from cea_interop.formats.ioh_files import claim_folder, write_ioh_files
from cea_interop.formats.table_writing import strict_json
from cea_interop.running.studies.shared_ledger import SharedLedger, as_points

_MOST_SHOWN = 40


def status(study: SharedLedger) -> dict[str, Any]:
    """The fields of the result, and more, as strict JSON holds them."""
    goals = study.goals
    with study.view() as ledger:
        result, record = ledger.result(), ledger.record
        report = {
            "name": study.label.name,
            "algorithm": record.algorithm,
            "budget": record.budget,
            "done": ledger.halted and ledger.settled,
            "n_pending": record.n_asked - record.n_evals,
            "objective": goals.objective,
            "maximize": record.maximize,
            "units": goals.units,
            **result.to_dict(),
            "id": None,
            "outputs": None,
            "constraints": [],
        }
        best = record.best
    if best is None or result.params is None:
        return report
    if best.rank[2] >= 0:
        report["id"] = best.rank[2]
        outputs = study.candidates(np.array([best.rank[2]])).outputs[0]
    else:  # a start point that came with its values
        outputs = goals.outputs_of(np.concatenate(([result.f], result.g, result.h))[None])[0]
    values = dict(zip(goals.outputs, outputs.tolist(), strict=True))
    report["outputs"] = {name: strict_json(value) for name, value in values.items()}
    for constraint in goals.constraints:
        value = (values | result.params)[constraint.name]
        miss = constraint.miss(value)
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
    """`status` for people."""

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
        which = "a start point" if report["id"] is None else f"id {report['id']}"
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
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:<{width}}  {text}".rstrip() for label, text in lines)


def _section(title: str, lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
    shown = [(f"  {label}", text) for label, text in lines[:_MOST_SHOWN]]
    if len(lines) > _MOST_SHOWN:
        shown.append(("  ...", f"{len(lines) - _MOST_SHOWN} more in status --json"))
    return [(title, ""), *shown] if lines else []


def history_header(study: SharedLedger) -> list[str]:
    names = [ID, *study.goals.variables, *study.goals.outputs]
    return [*names, unused_name("status", names), unused_name("note", names)]


def history_rows(study: SharedLedger) -> Iterator[list[Any]]:
    with study.view() as ledger:
        pass
    for page in study.history():
        values = ledger.assess(as_points(ledger.record, page.x, page.fgh))
        states = np.select(
            [~page.told, values.failed, values.feasible],
            ["pending", "failed", "feasible"],
            "infeasible",
        )
        outputs = np.where(page.told[:, None], page.outputs.astype(object), np.array(None))
        for key, x, told, state, note in zip(
            page.ids.tolist(), page.x, outputs.tolist(), states.tolist(), page.notes, strict=True
        ):
            yield [key, *study.space.decode(x).values(), *told, state, note]


def write_ioh_log(study: SharedLedger, parent: Path) -> Path:
    """The told candidates in the order of their ids, in a new folder under `parent`."""
    with study.view() as ledger:
        record, trace = ledger.record, Trace()
    for page in study.history():
        points = as_points(record, page.x, page.fgh)[page.told & (page.ids >= 0)]
        values = ledger.assess(points)
        trace.add(points.x, -points.f if record.maximize else points.f, values.violation)
    if not trace.n_evals:
        raise ValueError(f"{study.path} has no results yet")
    folder, number = claim_folder(parent, record.algorithm)
    info = " ".join(f"{name}={value}" for name, value in record.options.items())
    runs = [(record.seed, trace)]
    write_ioh_files(folder, study.label, record.algorithm, runs, info=info, first_run=number)
    return folder
