"""What the report keeps of a study: a few numbers per result, and whole rows for only some."""

from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from cea_interop.core.goals import Goals
from cea_interop.core.record import Record
from cea_interop.core.space import contains
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.running.studies.history import as_points
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.simulators.report.causes import Causes
from cea_interop.simulators.report.neighbours import Coordinates, shells

_SAMPLED_ROWS, _SAMPLED_NUMBERS = 4000, 1_000_000  # of the failures, and again of the others
_ROWS_PER_SHELL = 400


class State(IntEnum):
    FEASIBLE = 0
    INFEASIBLE = 1
    OUTSIDE = 2
    FAILED = 3


@dataclass(frozen=True)
class Rows:
    """Results: `ids`, `states`, `f` and `violation` (n,), `x` (n, d), `outputs` (n, outputs)."""

    ids: Ints
    states: Ints
    f: Floats
    violation: Floats
    x: Floats
    outputs: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Any) -> "Rows":
        return Rows(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def failed(self) -> Bools:
        return np.asarray(self.states == State.FAILED)


@dataclass(frozen=True)
class Snapshot:
    """A study at one moment.

    `results` has every result, without x and outputs. `sample` is a random part of them, in which
    each row stands for `weights` results. `near` has successes at all distances from `best`.
    """

    name: str
    goals: Goals
    record: Record
    results: Rows
    best: Rows
    sample: Rows
    weights: Floats
    near: Rows
    causes: Causes

    @property
    def feasible(self) -> bool:
        return bool((self.best.states == State.FEASIBLE).any())


def take_snapshot(study: SharedLedger) -> Snapshot:
    """Results that arrive while it reads are left out, so that all figures agree."""
    with study.view() as ledger:
        record = ledger.record
    goals, pending = study.goals, record.batch.points.ids[~record.batch.told]
    widths = len(goals.variables), len(goals.outputs)
    none = Rows(
        *np.empty((2, 0), dtype=np.int64), *np.empty((2, 0)), *(np.empty((0, w)) for w in widths)
    )
    most = min(_SAMPLED_ROWS, _SAMPLED_NUMBERS // sum(widths))
    counts = record.n_evals + record.n_added - record.n_failed, record.n_failed
    chances = np.array([most / max(count, most) for count in counts])
    coordinates = Coordinates(record, record.best.point.x[0]) if record.best else None
    results, best, sample, near = [_bare(none)], [none], [none], [none]
    rng, causes, filled = np.random.default_rng(0), Causes(), Counter[int]()
    for page in study.history():
        values = record.assess(as_points(record, page))
        states = np.select(
            [values.failed, ~_allowed(record, page.x), values.feasible],
            [State.FAILED, State.OUTSIDE, State.FEASIBLE],
            State.INFEASIBLE,
        )
        known = page.told & (page.ids >= -record.n_added) & (page.ids < record.n_asked)
        known &= ~np.isin(page.ids, pending)
        for at in np.flatnonzero(known & values.failed):
            causes.count(int(page.ids[at]), page.notes[at])
        rows = Rows(page.ids, states, page.fgh[:, 0], values.violation, page.x, page.outputs)[known]
        results.append(_bare(rows))
        sample.append(rows[rng.random(len(rows)) < chances[rows.failed.astype(int)]])
        if record.best and coordinates:
            best.append(rows[rows.ids == record.best.point.ids[0]])
            if coordinates.can_be_modelled:
                rows = rows[~rows.failed & coordinates.comparable(rows.x)]
                near.append(rows[_with_room(shells(coordinates.steps(rows.x)), filled)])
    sampled = Rows.joined(sample)
    return Snapshot(
        study.label.name,
        goals,
        record,
        Rows.joined(results),
        Rows.joined(best),
        sampled,
        1 / chances[sampled.failed.astype(int)],
        Rows.joined(near),
        causes,
    )


def _allowed(record: Record, x: Floats) -> Bools:
    requirements = record.requirements
    return requirements.met_by(x) if requirements.complete else contains(record.space, x)


def _bare(rows: Rows) -> Rows:
    nothing = np.empty((len(rows), 0))
    return Rows(rows.ids, rows.states, rows.f, rows.violation, nothing, nothing)


def _with_room(shell_of_row: Ints, filled: Counter[int]) -> Ints:
    """The rows whose shell is not yet full. They are added to `filled`."""
    taken = [np.empty(0, dtype=np.int64)]
    for shell in np.unique(shell_of_row[shell_of_row >= 0]).tolist():
        taken.append(np.flatnonzero(shell_of_row == shell)[: _ROWS_PER_SHELL - filled[shell]])
        filled[shell] += len(taken[-1])
    return np.concatenate(taken)
