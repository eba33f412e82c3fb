"""What a resumed study is given: each setting takes effect, or is warned about."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

from cea_interop.running.ledger import Ledger
from cea_interop.running.settings import Settings, check_target, checked_options, takes_batch_size
from cea_interop.running.studies.rebuilding import set_precisions
from cea_interop.running.studies.shared_ledger import SharedLedger


def adopt_settings(study: SharedLedger, settings: Settings, workers: int = 1) -> None:
    """Give a resumed study the settings that are stated. If none differs, it is only read."""
    with study.view() as ledger:
        state = ledger.state
    if settings.precisions not in (None, state.box.precisions):
        set_precisions(study, settings.precisions or {})
        with study.view() as ledger:
            state = ledger.state
    stated, (x0, values0) = settings.checked(), settings.start_points(state.space, state.goals)
    check_target(stated.get("target"), state.goals)
    notes = _kept_settings(ledger, settings)
    batch_size = _new_batch_size(ledger, settings, workers)
    edits = {name: value for name, value in stated.items() if state.stated.get(name) != value}
    if edits.get("asynchronous") == state.asynchronous:
        del edits["asynchronous"]
    if edits or batch_size or (len(x0) and study.are_new(x0).any()):
        with study.change() as ledger:
            ledger.state.asynchronous = edits.pop("asynchronous", ledger.state.asynchronous)
            if batch_size:
                _set_batch_size(ledger, batch_size)
            if "budget" in edits:
                _set_budget(ledger, edits["budget"])
            if "target" in edits:
                _set_target(ledger, edits["target"])
            ledger.state.patience = edits.get("patience", ledger.state.patience)
            ledger.state.stated |= edits
            if len(x0) and (new := study.are_new(x0)).any():
                if values0 is not None:
                    study.add(x0[new], values0[new])
                else:
                    ledger.begin(x0[new], None)
                    if ledger.state.stop_reason:
                        notes.append("has ended, so its new start points wait for more budget")
    state = ledger.state
    if stated.get("budget", state.budget) < state.budget:
        spent = state.n_asked == state.budget
        reason = "has handed out that many already" if spent else "was extended to that"
        notes.append(f"keeps a budget of {state.budget:,}, not {stated['budget']:,}: it {reason}")
    for note in notes:
        warnings.warn(f"{study.path.name} {note}", stacklevel=4)


def _kept_settings(ledger: Ledger, settings: Settings) -> list[str]:
    state = ledger.state
    given = {"algorithm": settings.algorithm, "seed": settings.seed}
    kept: dict[str, Any] = {
        name: getattr(state, name)
        for name, value in given.items()
        if value not in (None, getattr(state, name))
    }
    options = dict(settings.options) if isinstance(settings.options, Mapping) else {}
    options.pop("batch_size", None)
    if any(getattr(ledger.driver.strategy.options, k, None) != v for k, v in options.items()):
        kept["options"] = state.options
    if settings.stated_batch_size is not None and not takes_batch_size(state.algorithm):
        kept["batch_size"] = None
    listed = ", ".join(f"{name} = {value!r}" for name, value in kept.items())
    return [f"keeps the settings it began with: {listed}"] if kept else []


def _new_batch_size(ledger: Ledger, settings: Settings, workers: int) -> int | None:
    """The stated batch size, or one that keeps more workers busy; None if nothing changes."""
    state, stated = ledger.state, settings.stated_batch_size
    if not takes_batch_size(state.algorithm):
        return None
    stored = state.options.get("batch_size")
    if stated is None:
        return workers if workers > (stored or 1) else None
    size: int = checked_options(state.algorithm, None, stated)["batch_size"]
    return None if size == stored else size


def _set_batch_size(ledger: Ledger, size: int) -> None:
    strategy = ledger.driver.strategy
    ledger.state.options["batch_size"] = size
    strategy.options = dataclasses.replace(strategy.options, batch_size=size)


def _set_budget(ledger: Ledger, budget: int) -> None:
    state = ledger.state
    if budget > state.budget:
        ledger.extend(budget - state.budget)
    else:
        state.budget = max(budget, state.n_asked)


def _set_target(ledger: Ledger, target: float) -> None:
    state = ledger.state
    state.target = target
    if state.meets_target(state.incumbent):
        state.halted_by = "target"
    elif state.halted_by == "target":
        state.halted_by = None
        ledger.extend(0)
