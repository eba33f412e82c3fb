"""All that the ledger knows of a run, apart from the strategy's state and the archive."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cea_interop.goals.evaluations import Evaluations, assess
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.space.requirements import Requirements
from cea_interop.space.search_box import SearchBox
from cea_interop.space.space import Space

_UNWEIGHED = 1e100  # until the weights of equalities are known, the closer point wins


@dataclass
class Observations:
    """Rows x (n, d) with their ids, and their values as the user told them."""

    ids: Ints
    x: Floats
    f: Floats
    g: Floats
    h: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Any) -> "Observations":
        return Observations(self.ids[rows], self.x[rows], self.f[rows], self.g[rows], self.h[rows])

    def join(self, other: "Observations") -> "Observations":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Observations(*map(np.concatenate, pairs))

    def distinct(self) -> "Observations":
        """The first of each x."""
        return self[np.sort(np.unique(self.x, axis=0, return_index=True)[1])]

    @classmethod
    def blank(cls, first_id: int, x: Floats, n_ineq: int, n_eq: int) -> "Observations":
        count = len(x)
        ids = np.arange(first_id, first_id + count)
        return cls(ids, x, np.zeros(count), np.zeros((count, n_ineq)), np.zeros((count, n_eq)))


@dataclass
class OpenBatch:
    """The points whose results the strategy has yet to see. They go out in the order of their ids.

    In an asynchronous run, told rows leave it and new ones join it at each `ask`.
    """

    points: Observations
    told: Bools
    n_handed_out: int = 0
    n_told: int = 0
    n_observed: int = 0

    @classmethod
    def of(cls, points: Observations) -> "OpenBatch":
        return cls(points, np.zeros(len(points.ids), dtype=bool))

    def __len__(self) -> int:
        return len(self.told)

    @property
    def complete(self) -> bool:
        return 0 < self.n_told == len(self.told)

    @property
    def waiting(self) -> Floats:
        """The rows that have not gone out."""
        return self.points.x[self.n_handed_out :]


@dataclass
class Best:
    """One point. `rank` is (violation, merit, id): ties go to the lower id."""

    point: Observations
    rank: tuple[float, float, int]


@dataclass
class RunState:
    """The problem, the settings and the progress of a run.

    A strategy without an archive starts, or starts again, from `known`: the last complete batch
    and what was added since. `stated` has the budget and target as the user last gave them.
    """

    space: Space
    n_ineq: int
    n_eq: int
    eq_tol: float
    maximize: bool
    algorithm: str
    options: dict[str, Any]
    seed: int
    budget: int
    target: float | None
    asynchronous: bool
    batch: OpenBatch
    known: Observations
    box: SearchBox
    requirements: Requirements
    tight: Bools  # per equality: its tolerance is not stated, so it is met as closely as can be
    patience: int | None = None
    last_gain: int = 0  # how many points had gone out by then
    stated: dict[str, Any] = field(default_factory=dict)
    started: bool = False
    best: Best | None = None
    n_asked: int = 0
    n_evals: int = 0
    n_failed: int = 0
    n_added: int = 0
    n_archived: int = 0
    exhausted: bool = False  # the space has no new point beyond the open batch
    halted_by: str | None = None

    def change(self, **fields: Any) -> None:
        """Set fields in one step, which Ctrl-C cannot split."""
        self.__dict__.update(fields)

    def assess(self, points: Observations) -> Evaluations:
        return assess(-points.f if self.maximize else points.f, points.g, points.h, self.eq_tol)

    @property
    def stop_reason(self) -> str | None:
        """Why no more points go out."""
        if self.halted_by:
            return self.halted_by
        if self.exhausted and self.batch.n_handed_out == len(self.batch):
            return "exhausted"
        if self.n_asked >= self.budget:
            return "budget"
        if self.patience and (self.asynchronous or not self.batch.n_handed_out):
            return "patience" if self.n_evals - self.last_gain >= self.patience else None
        return None

    @property
    def working_eq_tol(self) -> float:
        return self.eq_tol * 0.5**self.box.halvings

    def merits(self, values: Evaluations) -> Evaluations:
        """With f raised by what a point may have gained from missing a tight equality."""
        if not self.box.halvings:
            return values
        weights, usable = self.box.eq_weights, np.nan_to_num(values.h, posinf=0.0)
        missed = (np.abs(usable) - self.working_eq_tol).clip(0.0, self.eq_tol) * self.tight
        costs = np.einsum("ij->i", missed * (_UNWEIGHED if weights is None else weights))
        return Evaluations(values.f + costs, values.g, values.h, values.violation)

    def ranked(self, point: Observations) -> Best:
        values = self.merits(self.assess(point))
        return Best(point, (values.violation.item(), values.f.item(), point.ids.item()))

    @property
    def settled(self) -> bool:
        """Whether every point that went out has come back."""
        return self.n_evals == self.n_asked

    @property
    def done(self) -> bool:
        return self.n_evals == self.n_asked and self.stop_reason is not None

    def meets_target(self, best: Best | None) -> bool:
        if self.target is None or best is None or best.rank[0] > 0:
            return False
        f = float(best.point.f[0])
        return f >= self.target if self.maximize else f <= self.target

    def next_added_ids(self, count: int) -> Ints:
        """Each call of `add` takes the next block of negative ids."""
        return np.arange(-self.n_added - count, -self.n_added)

    def with_waiting(self, rows: Floats) -> OpenBatch:
        """The open batch, with these rows in place of those that have not gone out."""
        batch = self.batch
        new = Observations.blank(self.n_asked, rows, self.n_ineq, self.n_eq)
        if not (count := batch.n_handed_out):
            return OpenBatch.of(new)
        told = np.concatenate((batch.told[:count], np.zeros(len(rows), dtype=bool)))
        return OpenBatch(
            batch.points[:count].join(new), told, count, batch.n_told, batch.n_observed
        )
