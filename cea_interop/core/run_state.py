"""The state of a run: all that the ledger knows, apart from the strategy and the archive."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cea_interop.goals.confirmation import with_confirmation
from cea_interop.goals.equality_tolerance import EqualityTolerance
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.goals import Goals
from cea_interop.goals.incumbent import Incumbent
from cea_interop.goals.observations import Observations
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.seeds import FRESH, seeds_for, streams_of
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.space.requirements import Requirements
from cea_interop.space.search_box import SearchBox
from cea_interop.space.space import Space, contains


@dataclass
class OpenBatch:
    """The points whose results the strategy has yet to see. They go out in the order of their ids.

    In an asynchronous run, told rows leave the batch and new ones join it at each `ask`.
    `n_observed` counts the rows that observers have been shown.
    """

    points: Observations
    told: Bools
    n_handed_out: int = 0
    n_told: int = 0
    n_observed: int = 0

    @classmethod
    def of(cls, points: Observations) -> "OpenBatch":
        """A batch of which no point has gone out."""
        return cls(points, np.zeros(len(points.ids), dtype=bool))

    def __len__(self) -> int:
        return len(self.told)

    @property
    def complete(self) -> bool:
        """Whether the batch has points, and all are told."""
        return 0 < self.n_told == len(self.told)

    @property
    def waiting(self) -> Floats:
        """The rows that have not gone out."""
        return self.points.x[self.n_handed_out :]


@dataclass(frozen=True)
class StalePrior:
    """How a study's stale results inform a strategy's models after its simulator has changed.

    As they are, they would mislead. So they are moved by the `shift` of f, g and h that the best
    design has shown, and only stand in for an initial design: `until` that many evaluations.
    """

    shift: Floats
    until: int


@dataclass
class RunState:
    """The problem, the settings and the progress of a run.

    Attributes:
        known: The observations from which a strategy without an archive starts, or starts again:
            the last complete batch, and what was added since.
        tight_tolerance: How much more closely than `eq_tol` the search meets equalities.
        last_gain: How many points had gone out when the incumbent last gained.
        stated: The budget, target and patience as the user last gave them.
        started: Whether the strategy has been given the known results.
        exhausted: Whether the space has no new point beyond the open batch.
        feasibility_phase: Whether points without f stand in for results, as none has f yet.
        reviewed_at: The count of evaluations when the box and the tolerance were last reviewed.
        adapted_at: The count of evaluations when either was last changed.
        confirm_by: When the confirmation ends of a noisy design that promises the target.
        noise_notice: What the user was told when a point came back with other values.
    """

    space: Space
    goals: Goals
    requirements: Requirements
    algorithm: str
    options: dict[str, Any]
    seed: int
    budget: int
    target: float | None
    asynchronous: bool
    batch: OpenBatch
    known: Observations
    incumbent: Incumbent
    box: SearchBox
    tight_tolerance: EqualityTolerance = field(default_factory=EqualityTolerance)
    patience: int | None = None
    last_gain: int = 0
    stated: dict[str, Any] = field(default_factory=dict)
    started: bool = False
    n_asked: int = 0
    n_evals: int = 0
    n_failed: int = 0
    n_added: int = 0
    n_archived: int = 0
    exhausted: bool = False
    halted_by: str | None = None
    feasibility_phase: bool = False
    reviewed_at: int = 0
    adapted_at: int = 0
    stale_prior: StalePrior | None = None
    confirm_by: int | None = None
    noise_notice: str | None = None

    def change(self, **fields: Any) -> None:
        """Set fields in one step, which Ctrl-C cannot split."""
        self.__dict__.update(fields)

    @property
    def stop_reason(self) -> str | None:
        """Why no more points go out, or None if they do."""
        if self.halted_by:
            return self.halted_by
        if self.exhausted and self.batch.n_handed_out == len(self.batch):
            return "exhausted"
        if self.n_asked >= self.budget:
            return "budget"
        if self.patience and self.goals.noisy:
            return "patience" if self.n_asked >= self.planned_end else None
        if self.patience and (self.asynchronous or not self.batch.n_handed_out):
            return "patience" if self.n_evals - self.last_gain >= self.patience else None
        return None

    @property
    def planned_end(self) -> int:
        """When a noisy run ends unless it gains: at its budget, or confirmed after `patience`."""
        if not self.patience:
            return self.budget
        return min(self.budget, with_confirmation(self.last_gain + self.patience))

    @property
    def settled(self) -> bool:
        """Whether every point that went out has come back."""
        return self.n_evals == self.n_asked

    @property
    def done(self) -> bool:
        return self.n_evals == self.n_asked and self.stop_reason is not None

    def allows(self, x: Floats) -> Bools:
        """Whether each row is in the space and, as far as this process can tell, in `requires`."""
        requirements = self.requirements
        return requirements.met_by(x) if requirements.complete else contains(self.space, x)

    def _ranked(self, observations: Observations, values: Evaluations | None) -> Evaluations:
        values = self.goals.assess(observations) if values is None else values
        tolerance = self.tight_tolerance
        return tolerance.penalized(self.goals, values) if tolerance.halvings else values

    def incumbent_with(
        self, observations: Observations, values: Evaluations | None = None
    ) -> Incumbent:
        """The incumbent after these observations. `values` are their assessed ones, if at hand."""
        if not len(observations.ids):
            return self.incumbent
        return self.incumbent.updated(observations, self._ranked(observations, values))

    def incumbent_of(self, observations: Observations, memory: Any = None) -> Incumbent:
        """The incumbent that these observations alone amount to, with its stored `memory`."""
        values = self._ranked(observations, None)
        return self.goals.empty_incumbent().restored(observations, values, memory)

    def meets_target(self, incumbent: Incumbent) -> bool:
        if self.target is None or incumbent.leader is None or not incumbent.feasible:
            return False
        target = self.goals.minimized_target(self.target)
        if isinstance(incumbent, RecommendedDesign):
            return incumbent.confirmed and incumbent.promises(target)
        return bool(self.goals.minimized(incumbent.leader.f)[0] <= target)

    def carried_over(self, goals: Goals) -> "RunState":
        """A copy of this state under goals that were learnt from its own."""
        old, batch = self.goals, self.batch
        points = goals.carried_over(batch.points, old)
        state = RunState(**vars(self))
        state.change(
            goals=goals,
            batch=OpenBatch(points, batch.told, batch.n_handed_out, batch.n_told, batch.n_observed),
            known=goals.carried_over(self.known, old),
        )
        if not goals.has_columns_of(old):
            state.tight_tolerance = EqualityTolerance(self.tight_tolerance.halvings)
        members = goals.carried_over(self.incumbent.members, old)
        state.incumbent = state.incumbent_of(members, self.incumbent.memory)
        return state

    def next_added_ids(self, count: int) -> Ints:
        """The ids for the next call of `add`, which takes the next block of negative numbers."""
        return np.arange(-self.n_added - count, -self.n_added)

    def streams(self, runs: Observations) -> Ints:
        """The stream of random numbers that each run has."""
        return (
            np.full(len(runs), FRESH) if runs.seeds is None else streams_of(self.seed, runs.seeds)
        )

    def with_waiting(self, rows: Floats, streams: Ints | None = None) -> OpenBatch:
        """The open batch, with these rows in place of those that have not gone out.

        Seeded goals need the `streams` of the rows.
        """
        batch, new = self.batch, self.goals.unobserved(self.n_asked, rows)
        if streams is not None and self.goals.seeded:
            new.seeds = seeds_for(self.seed, new.ids, streams)
        if not (count := batch.n_handed_out):
            return OpenBatch.of(new)
        told = np.concatenate((batch.told[:count], np.zeros(len(rows), dtype=bool)))
        return OpenBatch(
            batch.points[:count].join(new), told, count, batch.n_told, batch.n_observed
        )
