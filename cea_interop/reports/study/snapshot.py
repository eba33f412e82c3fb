"""What the report keeps of a study: a few numbers per result, and whole rows for only some."""

from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from cea_interop.core.run_state import RunState
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.reports.sensitivity.neighbours import LocalCoordinates, distance_classes
from cea_interop.reports.study.causes import Causes
from cea_interop.running.history import RunHistory
from cea_interop.running.studies.history import NOT_JUDGED

_SAMPLED_ROWS, _SAMPLED_NUMBERS = 4000, 1_000_000  # of the failures, and again of the others
_ROWS_PER_SHELL = 400


class State(IntEnum):
    FEASIBLE = 0
    INFEASIBLE = 1
    OUTSIDE = 2
    FAILED = 3


@dataclass(frozen=True)
class ResultRows:
    """Results: `ids`, `states`, `f` and `violation` (n,), `x` (n, d), and `outputs`."""

    ids: Ints
    states: Ints
    f: Floats
    violation: Floats
    x: Floats
    outputs: Outputs

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Any) -> "ResultRows":
        return ResultRows(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["ResultRows"]) -> "ResultRows":
        *arrays, outputs = zip(*(vars(part).values() for part in parts), strict=True)
        ids, states, f, violation, x = map(np.concatenate, arrays)
        return cls(ids, states, f, violation, x, Outputs.joined(outputs))

    @property
    def failed(self) -> Bools:
        return np.asarray(self.states == State.FAILED)


@dataclass(frozen=True)
class Snapshot:
    """A study at one moment.

    `results` has every result, without x and outputs. `sample` is a random part of them, in which
    each row stands for `weights` results. `near` has successes at all distances from `best`.
    Results that a revision could not judge are only counted, since they are no failed runs.
    `retired` has, by variable, the options that a revision took away.
    """

    name: str
    goals: NamedGoals
    state: RunState
    results: ResultRows
    best: ResultRows
    sample: ResultRows
    weights: Floats
    near: ResultRows
    causes: Causes
    n_unjudged: int
    retired: dict[str, list[Any]]

    def options(self, column: int) -> list[Any]:
        """Of a categorical variable, by the index that rows hold. Others have none."""
        name, variable = self.state.space.names[column], self.state.space.variables[column]
        return [*getattr(variable, "options", ()), *self.retired.get(name, ())]

    @property
    def feasible(self) -> bool:
        return bool((self.best.states == State.FEASIBLE).any())


def take_snapshot(study: RunHistory) -> Snapshot:
    """Results that arrive while it reads are left out, so that all figures agree."""
    state, leader = study.state, study.state.incumbent.leader
    goals, pending = NamedGoals.of(state.goals), state.batch.points.ids[~state.batch.told]
    widths = len(goals.variables), len(goals.outputs)
    whole, real = np.empty(0, dtype=np.int64), np.empty(0)
    none = ResultRows(
        whole, whole, real, real, np.empty((0, widths[0])), Outputs.blank(goals.outputs, 0)
    )
    most = min(_SAMPLED_ROWS, _SAMPLED_NUMBERS // sum(widths))
    coordinates = LocalCoordinates(state, leader.x[0]) if leader else None
    results, best, near = [_bare(none)], [none], [none]
    successes, failures = _Reservoir(none, most), _Reservoir(none, most)
    causes, filled, n_unjudged = Causes(), Counter[int](), 0
    for page in study.pages():
        values = goals.assess(page.values)
        states = np.select(
            [values.failed, ~state.allows(page.x), values.feasible],
            [State.FAILED, State.OUTSIDE, State.FEASIBLE],
            State.INFEASIBLE,
        )
        known = page.told & (page.ids >= -state.n_added) & (page.ids < state.n_asked)
        known &= ~np.isin(page.ids, pending)
        unjudged = np.array([(note or "").startswith(NOT_JUDGED) for note in page.notes]) & known
        known &= ~unjudged
        n_unjudged += int(unjudged.sum())
        for at in np.flatnonzero(known & values.failed):
            causes.count(int(page.ids[at]), page.notes[at])
        rows = ResultRows(page.ids, states, page.values.f, values.violation, page.x, page.outputs)[
            known
        ]
        results.append(_bare(rows))
        successes.offer(rows[~rows.failed])
        failures.offer(rows[rows.failed])
        if leader and coordinates:
            best.append(rows[rows.ids == leader.ids[0]])
            if coordinates.can_be_modelled:
                rows = rows[~rows.failed & coordinates.comparable(rows.x)]
                near.append(rows[_with_room(distance_classes(coordinates.steps(rows.x)), filled)])
    sampled = ResultRows.joined([successes.rows, failures.rows])
    return Snapshot(
        study.name,
        goals,
        state,
        ResultRows.joined(results),
        ResultRows.joined(best),
        sampled,
        np.where(sampled.failed, failures.weight, successes.weight),
        ResultRows.joined(near),
        causes,
        n_unjudged,
        study.retired,
    )


class _Reservoir:
    """A uniform sample of the rows that were offered, in their order."""

    def __init__(self, none: ResultRows, most: int) -> None:
        self.rows, self._most, self._offered = none, most, 0
        self._lots, self._rng = np.empty(0), np.random.default_rng(0)

    def offer(self, rows: ResultRows) -> None:
        lots = np.append(self._lots, self._rng.random(len(rows)))
        kept = np.sort(np.argsort(lots)[: self._most])
        self.rows, self._lots = ResultRows.joined([self.rows, rows])[kept], lots[kept]
        self._offered += len(rows)

    @property
    def weight(self) -> float:
        return self._offered / max(len(self.rows), 1)


def _bare(rows: ResultRows) -> ResultRows:
    nothing = np.empty((len(rows), 0))
    return ResultRows(
        rows.ids, rows.states, rows.f, rows.violation, nothing, Outputs.blank((), len(rows))
    )


def _with_room(shell_of_row: Ints, filled: Counter[int]) -> Ints:
    """The rows whose shell is not yet full. They are added to `filled`."""
    taken = [np.empty(0, dtype=np.int64)]
    for shell in np.unique(shell_of_row[shell_of_row >= 0]).tolist():
        taken.append(np.flatnonzero(shell_of_row == shell)[: _ROWS_PER_SHELL - filled[shell]])
        filled[shell] += len(taken[-1])
    return np.concatenate(taken)
