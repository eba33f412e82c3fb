"""The lines of `status` that state a random simulator's means, from the status as JSON holds it."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from cea_interop.common.display import Lines
from cea_interop.core.estimate import (
    Estimate,
    basis_text,
    chance_text,
    feasibility_text,
    interval_text,
    rounded_text,
    uncertain_text,
)
from cea_interop.core.mean_limits import MeanState, mean_state


def estimate_lines(report: dict[str, Any]) -> Lines:
    """The objective's mean and interval, what they rest on, and whether the design is feasible."""
    stored = {item.name: report["estimate"][item.name] for item in fields(Estimate)}
    stored |= {key: np.array(stored[key], dtype=float) for key in ("g_stderr", "h_stderr")}
    stored["stderr"] = _error(stored)
    estimate, name = Estimate(**stored), report["objective"]
    mean = _with_unit(report, name, uncertain_text(report["f"], estimate.stderr))
    lines = [
        ("estimate", basis_text(estimate)),
        (f"{'maximize' if report['maximize'] else 'minimize'} {name}", mean),
    ]
    if estimate.stderr:
        lines.append(("interval", interval_text(estimate)))
    if report["constraints"]:
        lines.append(("feasible", feasibility_text(estimate, feasible=report["feasible"])))
    return lines


def mean_text(report: dict[str, Any], constraint: dict[str, Any]) -> str | None:
    """A constraint's mean, its outcome and the chance that it holds. None without noise."""
    if "estimate" not in report:
        return None
    name, stderr, mean = constraint["name"], _error(constraint), "infinite"
    for key, label in (("margin", "margin "), ("value", "")):
        if constraint[key] is not None:
            mean = _with_unit(report, name, label + uncertain_text(constraint[key], stderr))
    miss, chance = constraint["missed_by"], constraint["p_satisfied"]
    state = mean_state(chance or 0.0, missed=miss != 0, confirmed=report["estimate"]["confirmed"])
    amount = _with_unit(report, name, "infinite" if miss is None else rounded_text(miss, stderr))
    outcomes = {MeanState.BROKEN: f"FAILS by {amount}", MeanState.IN_DOUBT: "IN DOUBT"}
    outcome = "ok" if constraint["satisfied"] else outcomes.get(state, state.value)
    if 0 < stderr < math.inf and chance is not None:
        outcome += f" (chance that it holds: {chance_text(chance)})"
    return f"{mean}, {outcome}"


def _error(stored: dict[str, Any]) -> float:
    return math.inf if stored["stderr"] is None else float(stored["stderr"])


def _with_unit(report: dict[str, Any], name: str, text: str) -> str:
    return f"{text} {report['units'].get(name, '')}".rstrip()
