"""Noticing that a study's simulator has been edited, and what its earlier results are worth.

Each distinct fingerprint is a version. Versions whose outputs agree at the best design form a
group. Results from outside the present group are stale: they are never the result.
"""

import copy
import dataclasses
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cea_interop.core.archive import LARGEST_WHOLE_SPACE
from cea_interop.core.result import Batch, batch_of
from cea_interop.core.run_state import StalePrior
from cea_interop.goals.confirmation import Confirmation
from cea_interop.goals.goals import Goals
from cea_interop.goals.incumbent import Incumbent
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.observations import Observations
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.seeds import NO_SEED
from cea_interop.goals.values import MisfitError
from cea_interop.running.ledger import Ledger
from cea_interop.running.studies.history import pages
from cea_interop.running.studies.rebuilding import rebuild
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.studies.stored_ledger import NOTICE
from cea_interop.running.studies.worker_lock import is_alive
from cea_interop.running.workers.outcomes import Outcome
from cea_interop.storage.study_tables import CURRENT_VERSION, STALE_VERSIONS, StudyTables

Fingerprint = dict[str, str]  # a digest of each part of a simulator, by the part's name
_KEY, _CONFIRMATION = "simulator", "stale confirmation"
_ROUNDING = 1e-9  # outputs that agree so closely differ only as another order of sums makes them
_MOST_NAMED = 5


@dataclass
class _Versions:
    """The fact that a study stores.

    Attributes:
        groups: For each version, the number of its group.
        previous: The version that was used before the `current` one.
        unverified: The id of the former best design, while the current version has failed on it.
        volatile: Parts that change while the simulator runs, such as a log, and so are ignored.
    """

    fingerprints: list[Fingerprint] = field(default_factory=list)
    groups: list[int] = field(default_factory=list)
    current: int = 0
    previous: int = 0
    unverified: int | None = None
    volatile: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, study: SharedLedger) -> "_Versions":
        return cls(**study.facts().get(_KEY, {}))

    def changed_parts(self, version: int, fingerprint: Fingerprint) -> list[str]:
        stored, ignored = self.fingerprints[version], set(self.volatile)
        return [k for k, v in fingerprint.items() if stored.get(k, v) != v and k not in ignored]

    def find(self, fingerprint: Fingerprint) -> int | None:
        """The version that has this fingerprint, the current one before others."""
        versions = (self.current, *range(len(self.fingerprints))) if self.fingerprints else ()
        return next((at for at in versions if not self.changed_parts(at, fingerprint)), None)

    @property
    def stale(self) -> list[int]:
        return [at for at, group in enumerate(self.groups) if group != self.groups[self.current]]

    def join_previous(self) -> None:
        own, group = self.groups[self.current], self.groups[self.previous]
        self.groups = [group if other == own else other for other in self.groups]
        self.unverified = None

    def store(self, tables: StudyTables) -> None:
        tables.set_fact(_KEY, dataclasses.asdict(self))
        tables.set_fact(CURRENT_VERSION, self.current)
        tables.set_fact(STALE_VERSIONS, self.stale)


def changed_parts(study: SharedLedger, fingerprint: Fingerprint, *, adopt: bool) -> list[str]:
    """The parts in which `fingerprint` differs from the study's. One without may `adopt` it."""
    if not (versions := _Versions.of(study)).fingerprints:
        if adopt:
            study.set_fact(_KEY, dataclasses.asdict(_Versions([fingerprint], [0])))
        return []
    return versions.changed_parts(versions.current, fingerprint)


def ignore_volatile_parts(study: SharedLedger, before: Fingerprint, after: Fingerprint) -> None:
    """Ignore from now on the parts that have changed while the simulator ran."""
    if changed := {name for name, digest in after.items() if before.get(name) != digest}:
        with study.one_transaction():
            versions = _Versions.of(study)
            versions.volatile = sorted(changed.union(versions.volatile))
            study.set_fact(_KEY, dataclasses.asdict(versions))


def check_simulator(
    study: SharedLedger,
    fingerprint: Fingerprint,
    simulate: Callable[[Batch], Outcome],
    *,
    same: bool,
    option: str,
) -> None:
    """Bring the study in line with the simulator that is about to run.

    If that has changed, `simulate` runs the best design again, at no cost in budget. `same` is the
    user's word that the latest change does not matter, and `option` is how they give it.
    """
    changed = changed_parts(study, fingerprint, adopt=True)
    cause = f"{listed(changed or ['the simulator'])} changed"
    versions, probe = _Versions.of(study), None
    before, reference = copy.deepcopy(versions), _reference(study, versions)
    if (known := versions.find(fingerprint)) is None:
        if versions.unverified is None:
            versions.previous = versions.current
        versions.current = len(versions.fingerprints)
        versions.fingerprints.append(fingerprint)
        versions.groups.append(versions.current)
    elif known != versions.current:  # an edit has been undone
        versions.previous, versions.current, versions.unverified = versions.current, known, None
    versions.fingerprints[versions.current] |= fingerprint
    if same or (known is None and reference is None):
        versions.join_previous()
    elif study.goals.noisy and not _has_seed(study, reference):
        # One run of a random simulator cannot show that its means are the same.
        cause += ", and runs without a seed cannot be compared" * (known is None)
    elif reference is not None and (known is None or versions.unverified is not None):
        _refuse_other_runs(study, cause)
        probe = _run_again(study, reference, simulate, cause)
        versions.unverified = reference if probe.failed else None
        if probe.differences is None:
            versions.join_previous()
    if versions.stale != before.stale:
        _refuse_other_runs(study, cause)
        _change_group(study, versions, probe, cause, option)
    elif versions != before:
        with study.writing() as (tables, _):
            versions.store(tables)
        if probe is not None and probe.differences is None:
            warnings.warn("its outputs are the same, so the earlier results stand", stacklevel=2)


def listed(names: list[str]) -> str:
    """The first few names, for a message."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _reference(study: SharedLedger, versions: _Versions) -> int | None:
    """The id of the design to run again. There is none until the simulator has given a result."""
    with study.view() as ledger:
        state = ledger.state
    if state.incumbent.leader_id is None:
        return versions.unverified
    versions.unverified = None  # the current version has results of its own by now
    return state.incumbent.leader_id if state.n_evals > state.n_failed else None


def _has_seed(study: SharedLedger, candidate: int | None) -> bool:
    seeds = None if candidate is None else study.candidates(np.array([candidate])).seeds
    return seeds is not None and seeds[0] != NO_SEED


def _refuse_other_runs(study: SharedLedger, cause: str) -> None:
    with study.reading() as (tables, _):
        others = set(tables.workers()) - {study.worker}
        if any(is_alive(study.path, worker) for worker in others):
            raise ValueError(f"{cause} since a run began on {study.path.name}: stop that run first")


@dataclass(frozen=True)
class _Probe:
    """A design's stored result, and its new one. `differences` is None if the two agree."""

    old: Observations
    outcome: Outcome
    failed: bool
    differences: str | None


def _run_again(
    study: SharedLedger, candidate: int, simulate: Callable[[Batch], Outcome], cause: str
) -> _Probe:
    warnings.warn(
        f"{cause} since the last run of {study.path.name}, so its best design runs again",
        stacklevel=3,
    )
    old = study.candidates(np.array([candidate])).observations(study.latest_goals)
    outcome = simulate(batch_of(old))
    if outcome.error is not None:
        raise outcome.error
    try:
        goals = study.latest_goals.learn(old.x, outcome.reported)
    except MisfitError as error:
        raise ValueError(f"{study.path} is a study of another problem: {error}") from None
    new = goals.observations(old.ids, old.x, outcome.reported)
    if new.values.failed.item():
        note = (outcome.notes[0] or "its values are NaN").partition("\n")[0]
        return _Probe(old, outcome, True, f"it fails now: {note}")
    return _Probe(old, outcome, False, _differences(goals, study.latest_goals.outputs_of(old), new))


def _differences(goals: Goals, old: Outputs, new: Observations) -> str | None:
    """How the outputs that both results have differ, or None if they agree."""
    named, found = NamedGoals.of(goals), []
    before, now = (each.entries(0, named.formulas.series) for each in (old, goals.outputs_of(new)))
    for name in (n for n in named.wanted_outputs if n in before and n in now):
        a, b = before[name], now[name]
        if len(a) != len(b):
            found.append(f"{name} had {len(a)} entries and has {len(b)}")
        elif not (same := np.isclose(a, b, _ROUNDING, 0, equal_nan=True)).all():
            at = int(same.argmin())
            label = name if len(a) == 1 else f"nth({name}, {at + 1})"
            found.append(f"{label} was {a[at]:.10g} and is {b[at]:.10g}")
    return listed(found) if found else None


def _change_group(
    study: SharedLedger, versions: _Versions, probe: _Probe | None, cause: str, option: str
) -> None:
    """Store the versions, and judge every result anew. It is one transaction."""
    differing = probe if probe is not None and probe.differences is not None else None
    with study.rewriting() as (tables, ledger):
        versions.store(tables)
        state, prior = ledger.state, None
        if differing is not None and not differing.failed:
            prior = _add_probe(study, tables, ledger, differing)
        incumbent = _exchange_confirmation(tables, state.incumbent)
        rebuild(tables, dataclasses.replace(state, stale_prior=prior, incumbent=incumbent))
        count = sum(int(rows.stale.sum()) for rows in pages(tables.from_id, tables.goals))
        results = "1 result is" if count == 1 else f"{count:,} results are"
        notice = f"{results} from another version of the simulator, and cannot be the best"
        if differing is not None:
            cause += f", and at the best design {differing.differences}"
        if differing is not None or state.goals.noisy:
            notice = f"{cause}. {notice}. If the change does not matter, say so with {option}"
        tables.set_fact(NOTICE + _KEY, notice if count else None)
    warnings.warn(
        notice if count else f"{cause}, and all earlier results count again", stacklevel=3
    )


def _exchange_confirmation(tables: StudyTables, incumbent: Incumbent) -> Incumbent:
    """Set aside a confirmation whose runs become stale, or take one up whose runs count again."""
    if not isinstance(incumbent, RecommendedDesign):
        return incumbent
    if (present := incumbent.confirmation) is not None:
        stored: dict[str, Any] = {
            "id": incumbent.leader_id,
            "first_id": present.first_id,
            "n_planned": present.n_planned,
        }
        tables.set_fact(_CONFIRMATION, stored)
    elif stored := tables.facts().get(_CONFIRMATION, {}):
        x = tables.by_id(np.array([stored["id"]])).x[0]
        return incumbent.confirming(Confirmation(x, stored["first_id"], stored["n_planned"]))
    return incumbent


def _add_probe(
    study: SharedLedger, tables: StudyTables, ledger: Ledger, probe: _Probe
) -> StalePrior | None:
    """Store the new result as an added one. Returns how stale results may inform the models."""
    state, x, reported, old_goals = ledger.state, probe.old.x, probe.outcome.reported, tables.goals
    study.learn_within(tables, ledger, x, reported)
    new, n_results = state.goals.observations(state.next_added_ids(1), x, reported), state.n_evals
    new.seeds = probe.old.seeds
    tables.add(new, None, n_results + state.n_added)
    tables.record(new, [f"id {probe.old.ids[0]} again"], n_results + state.n_added)
    state.n_added += 1
    old = state.goals.carried_over(probe.old, old_goals)
    with np.errstate(all="ignore"):
        shift = (new.values.stacked() - old.values.stacked())[0]
    # A small space would have no new point left to propose beside the stale ones,
    # and one random run does not show a shift.
    is_small = ledger.task.domain.size <= LARGEST_WHOLE_SPACE
    if is_small or state.goals.noisy or not np.isfinite(shift).all():
        return None
    return StalePrior(shift, state.n_evals + ledger.task.domain.dimension + 1)
