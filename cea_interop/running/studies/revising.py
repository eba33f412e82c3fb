"""Another statement of a study's problem, under which every result is judged anew."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from cea_interop.core.problem import Problem, goals_of, problem_with
from cea_interop.core.run_state import RunState
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.running.settings import Settings, new_state
from cea_interop.running.studies.history import NOT_JUDGED, are_judged, pages
from cea_interop.running.studies.rebuilding import rebuild
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.studies.translating import Translation
from cea_interop.running.studies.worker_lock import is_alive
from cea_interop.space.space import contains
from cea_interop.storage.study_tables import Candidates, StudyTables


def revise(study: SharedLedger, problem: Problem, was: Mapping[str, Any]) -> SharedLedger:
    """All or nothing. Outputs that are no longer named stay stored. Returns the study, reopened."""
    goals = NamedGoals.of(goals_of(problem))
    goals = goals.storing((*goals.outputs, *study.goals.outputs))
    translation = Translation(study, problem.space, goals, was, {})
    with study.rewriting() as (tables, ledger):
        old = ledger.state
        if any(is_alive(study.path, worker) for worker in tables.workers()):
            raise ValueError(f"a run is working on {study.path.name}: stop it first")
        if old.requirements.widths:
            raise ValueError("this study requires Python functions, which a spec cannot state")
        for rows in pages(tables.from_id, old.goals):
            goals = goals.learn(*translation(rows))
        state = _revised_state(old, problem_with(goals, problem.space), translation, tables)
        if (goals.objective, goals.maximize) != (study.goals.objective, old.goals.maximize):
            state.target, state.stated = None, {**old.stated, "target": None}
        _judge_anew(tables, state, goals, translation)
        tree = {"goals": goals.to_tree(), "name": problem.name, "best": None}
        tables.state_problem({**tree, "retired": translation.retired})
        rebuild(tables, state)
    return SharedLedger(study.path)


def _revised_state(
    old: RunState, problem: Problem, translation: Translation, tables: StudyTables
) -> RunState:
    """The state under the new problem. The leading design gives open bounds their scale."""
    start = None
    if old.incumbent.leader is not None:
        x = translation(tables.by_id(old.incumbent.leader.ids))[0]
        start = x if contains(problem.space, x).all() else None
    settings = Settings(algorithm=old.algorithm, options=old.options, seed=old.seed, x0=start)
    kept = ("budget", "target", "asynchronous", "patience", "stated", "n_asked", "n_added")
    state = new_state(problem, settings)
    if old.space.names == problem.space.names:
        state.box.precisions = old.box.precisions
    return dataclasses.replace(state, **{name: getattr(old, name) for name in kept})


def _judge_anew(
    tables: StudyTables, state: RunState, goals: NamedGoals, translation: Translation
) -> None:
    by_hand, n_judged, lacking = tables.held_by(None), 0, list[str]()
    for rows in pages(tables.from_id, tables.goals):
        x, outputs = translation(rows)
        values, notes = goals.values(x, outputs), list(rows.notes)
        unjudged = ~are_judged(rows)
        # A run that failed outright stays failed, even if the new goals need little of it.
        empty = np.isnan(rows.outputs.numbers).all(axis=1) & ~rows.outputs.series.astype(bool)
        for part in values.arrays:
            part[empty] = np.nan
        for at in np.flatnonzero(rows.succeeded | (rows.told & unjudged)).tolist():
            reported = outputs.row(at)
            missing = ", ".join(goals.missing(reported))
            notes[at] = f"{NOT_JUDGED}it has no {missing}" if missing else None
            lacking += [missing] * bool(missing and not unjudged[at])
            n_judged += not missing
        outside = ~rows.told & ~state.requirements.met_by(x)
        if len(out := np.intersect1d(rows.ids[outside], by_hand)):
            raise ValueError(
                f"id {out[0]} is out, and would be beyond the new bounds: tell it first"
            )
        for at in np.flatnonzero(outside).tolist():  # it was never run, so it costs no budget
            notes[at], state.budget = f"{NOT_JUDGED}it was never run", state.budget + 1
        tables.rewrite(Candidates(rows.ids, x, rows.told | outside, values, outputs, notes))
    if lacking and not n_judged:
        raise ValueError(
            f"no result so far has {lacking[0]}, so none can be judged. Start a new study, and "
            "list under `outputs` what you may want to limit later"
        )
    if lacking:
        warnings.warn(
            f"{len(lacking)} results have no {lacking[0]}, and count as failed. "
            "`cea-interop retry` runs them again",
            stacklevel=2,
        )
