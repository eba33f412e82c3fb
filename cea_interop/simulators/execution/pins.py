"""Pinned readings: every run of a study must give an output in the way that the first one did.

A later run fails if it has only a longer name or another unit, or stops short of the pinned line.
One with a closer name stops the study: the earlier results then count as failed, but keep their
values for `revise`. An edited simulator gets new pins.
"""

import dataclasses
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.running.studies.history import NOT_JUDGED, pages
from cea_interop.running.studies.rebuilding import rebuild
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.studies.stored_ledger import READING_NOTICE
from cea_interop.running.workers.outcomes import Outcome
from cea_interop.simulators.outputs import Reading
from cea_interop.simulators.outputs.announcements import announce
from cea_interop.simulators.outputs.reader import closeness
from cea_interop.storage.study_tables import StudyTables
from cea_interop.tables.units import same_unit

_PIN, _SUPERSEDED = "pin/", "superseded/"  # begin the keys of a study's facts


@dataclass(frozen=True)
class Origin:
    """How a run has printed an output. A study stores the first one as the output's pin.

    Attributes:
        closeness: How close the printed name is to the output's; 0 is the exact name.
        label: The longer name that stood in, in a normal form, or "".
        labels: All longer names that the run has a value for.
        printed: The name as it is printed.
        scope: The words that lead up to the last value, unless the spec just asks for the last.
        scopes: The words that lead up to each of the values.
        first_id: For a pin, the run that it was taken from.
    """

    closeness: int
    label: str
    labels: list[str]
    printed: str
    unit: str | None
    scope: str | None
    scopes: list[str]
    line: str
    announcement: str | None
    first_id: int = 0

    @classmethod
    def of(cls, name: str, reading: Reading, uses: Collection[str]) -> "Origin":
        last, context = reading.printed.last, reading.printed.last.context
        return cls(
            closeness(context),
            context.label,
            sorted(reading.labels),
            context.spelling or context.label or name,
            context.unit,
            None if {"first", "last"}.issuperset(uses) else context.scope,
            sorted({each.scope for each in (*reading.printed.contexts, context)}),
            last.line,
            announce(name, reading.printed, uses),
        )

    def is_better_than(self, pin: "Origin") -> bool:
        """Whether it has a closer name, or one that is taken although the pinned one is there."""
        is_preferred = self.label != pin.label and pin.label in self.labels
        is_new = self.closeness == pin.closeness and self.label not in pin.labels
        return self.closeness < pin.closeness or (is_preferred and is_new)

    def lacks(self, pin: "Origin") -> bool:
        """Whether it has another name or unit, or stops short of the line that is pinned."""
        has_name = self.closeness == pin.closeness and pin.label in ("", *self.labels)
        is_short = pin.scope not in (None, *self.scopes) and {*self.scopes} < {*pin.scopes}
        other_unit = bool(self.unit and pin.unit and not same_unit(self.unit, pin.unit))
        return not has_name or other_unit or (is_short and self.scope is not None)


@dataclass(frozen=True)
class PrintedOutputs(Outputs):
    """A run's outputs with their `origins`. Several longer names compete for a `contested` one."""

    origins: dict[str, Origin] = field(default_factory=dict)
    contested: str | None = None


class Pins:
    """The pins and announcements of a study, which all processes that work on it share.

    `stop` says why the study has to stop, once a run has offered a better reading.
    """

    def __init__(self, study: SharedLedger, patterns: Collection[str], *, edited: bool) -> None:
        """The pins of outputs with `patterns` lapse, and all if the simulator has been `edited`."""
        self._study, self._announced = study, set[str]()
        self.stop: str | None = None
        by_name = set(study.goals.wanted_outputs).difference(patterns)
        for key, fact in study.facts().items():
            if key.startswith(_SUPERSEDED):  # an earlier process has ended before it could act
                self.stop = fact["message"]
            name = key.removeprefix(_PIN).removeprefix(READING_NOTICE)
            if name != key and (edited or name not in by_name):
                study.set_fact(key, None)

    def is_contested(self, run: Outcome) -> bool:
        """Whether a run has a rival for a longer name that earlier results were read from."""
        name = isinstance(outputs := run.parts[0], PrintedOutputs) and outputs.contested
        return bool(name and self._study.facts().get(_PIN + name, {}).get("label"))

    def apply(self, run: Outcome) -> Outcome:
        """The outcome to store for one run. A first or a better reading is pinned."""
        outputs, note = run.parts[0], run.notes[0]
        if not isinstance(outputs, PrintedOutputs):
            return run
        if note is None:
            kept, note = self._judge(int(run.ids[0]), outputs)
        else:  # a revision may yet let a failed run count
            pins, origins = _pins_of(self._study.facts(), outputs.origins), outputs.origins.items()
            broken = [n for n, new in origins if (new.lacks(pins[n]) if n in pins else new.label)]
            kept = _without(outputs, broken)
        return dataclasses.replace(run, parts=[kept], notes=[note])

    def _judge(self, candidate: int, outputs: PrintedOutputs) -> tuple[Outputs, str | None]:
        """The outputs to store for a run that has succeeded, and why it fails after all."""
        study, origins = self._study, outputs.origins
        with study.one_transaction():  # other processes may be pinning too
            facts = study.facts()
            pins = _pins_of(facts, origins)
            better = [name for name, pin in pins.items() if origins[name].is_better_than(pin)]
            lacking = [n for n, pin in pins.items() if n not in better and origins[n].lacks(pin)]
            kept = _without(outputs, lacking)
            if lacking and (missing := study.goals.missing(kept.row(0))):
                name = next((name for name in missing if name in lacking), lacking[0])
                self._warn_of_unpinned(name, outputs.row(0)[name], origins[name], pins[name])
                return kept, _lacking_note(name, origins[name], pins[name])
            for name in (name for name in origins if name not in lacking):
                origin, is_shown = origins[name], READING_NOTICE + name in facts
                if name in better:
                    self._supersede(candidate, name, pins[name], origin)
                if name in better or name not in pins:
                    pins[name] = dataclasses.replace(origin, first_id=candidate)
                    study.set_fact(_PIN + name, dataclasses.asdict(pins[name]))
                if origin.announcement and not (is_shown and name in self._announced):
                    self._announce(name, origin.announcement)
                if origin.label:
                    kept = _with_copy(kept, name, self._copy_name(name, pins[name]))
        return kept, None

    def _announce(self, name: str, announcement: str) -> None:
        self._study.set_fact(READING_NOTICE + name, announcement)
        if name not in self._announced:
            self._announced.add(name)
            warnings.warn(announcement, stacklevel=2)

    def _warn_of_unpinned(self, name: str, value: Any, origin: Origin, pin: Origin) -> None:
        """An earlier release had no pins, and may have read the longer name that is refused now."""
        if origin.closeness <= pin.closeness or name in self._announced:
            return
        rows = self._study.candidates(np.arange(pin.first_id))
        values = rows.outputs.under((name,)).numbers[:, 0]
        if np.ndim(value) == 0 and (ids := rows.ids[rows.succeeded & (values == value)].tolist()):
            self._announce(
                name,
                f"{len(ids)} results from before {name} was pinned (ids {ids[:5]}) have {name} = "
                f"{value:.15g}, the value of {origin.printed!r} in a run without {name}. "
                "They may have been misread: check them, or start a new study.",
            )

    def _copy_name(self, name: str, pin: Origin) -> str:
        """The output under which a stand-in's value is stored too, so that `revise` can use it."""
        goals = self._study.goals
        is_taken = pin.printed in (*goals.variables, *goals.wanted_outputs)
        return f"{name} from {pin.printed}" if is_taken else pin.printed

    def _supersede(self, candidate: int, name: str, old: Origin, new: Origin) -> None:
        message = (
            f"run {candidate} prints {new.printed!r} ({new.line}), but {name} has so far been read "
            f"from {old.printed!r} ({old.line}). The results that were read so now count as "
            f"failed, and their values stay stored. Run again to go on with {new.printed!r}, or "
            f"revise the study to '{old.printed}' if that is meant."
        )
        fact: dict[str, object] = {
            "message": message,
            "copy": self._copy_name(name, old),
            "before": None,
        }
        if not old.label:  # only the letter case differs, so no result has a copy
            fact["before"] = [int(i) for p in self._study.history() for i in p.ids[p.succeeded]]
        self._study.set_fact(_SUPERSEDED + name, fact)
        self._study.set_fact(READING_NOTICE + name, None)
        self._study.set_fact(READING_NOTICE, message)  # of no output, so the next start removes it
        self._announced.discard(name)
        self.stop = message

    def withdraw_superseded(self) -> None:
        """Let the results that rest on a superseded reading count as failed, in one commit."""
        if not any(key.startswith(_SUPERSEDED) for key in self._study.facts()):
            return
        with self._study.rewriting() as (tables, ledger):
            for key, fact in tables.facts().items():
                if key.startswith(_SUPERSEDED):
                    _withdraw(tables, key.removeprefix(_SUPERSEDED), fact["copy"], fact["before"])
                    tables.set_fact(key, None)
            rebuild(tables, ledger.state)


def _pins_of(facts: Mapping[str, Any], names: Collection[str]) -> dict[str, Origin]:
    return {name: Origin(**facts[_PIN + name]) for name in names if _PIN + name in facts}


def _withdraw(tables: StudyTables, name: str, copy: str, ids: list[int] | None) -> None:
    goals = NamedGoals.of(tables.goals)
    for rows in pages(tables.from_id, goals):
        outputs, notes = rows.outputs, list(rows.notes)
        for at in np.flatnonzero(rows.succeeded & (rows.ids >= 0)).tolist():
            row = outputs.row(at)
            if name in row and (copy in row if ids is None else rows.ids[at] in ids):
                outputs[[at]] = _without(outputs[[at]], [name])
                if goals.missing(outputs.row(at)):
                    notes[at] = f"{NOT_JUDGED}it has no {name}, only {copy} = {row[name]}"
        changed = np.array([old != new for old, new in zip(rows.notes, notes, strict=True)])
        for part in rows.values.arrays:
            part[changed] = np.nan
        tables.rewrite(dataclasses.replace(rows, notes=notes))


def _lacking_note(name: str, origin: Origin, pin: Origin) -> str:
    return (
        f"{name} is not printed as in the study's earlier runs\n  there: {pin.line}\n"
        f"  here:  {origin.line}"
    )


def _without(outputs: Outputs, names: Collection[str]) -> Outputs:
    return outputs.under(tuple(n for n in outputs.names if n not in names)).under(outputs.names)


def _with_copy(outputs: Outputs, name: str, copy: str) -> Outputs:
    series, numbers = outputs.series[0] or {}, outputs.numbers
    numbers = np.column_stack((numbers, numbers[:, outputs.names.index(name)]))
    entries = series | {copy: series[name]} if name in series else series
    return (
        outputs if copy in outputs.names else Outputs.of((*outputs.names, copy), numbers, [entries])
    )
