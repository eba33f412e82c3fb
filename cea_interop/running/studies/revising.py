"""Another statement of a study's problem, under which every result is judged anew."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from cea_interop.core.problem import Problem, evaluated_elsewhere, goals_of, problem_with
from cea_interop.core.run_state import RunState
from cea_interop.goals.goals import Goals
from cea_interop.goals.incumbent import Incumbent
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.verdicts import fit_faults
from cea_interop.running.settings import Settings, new_state
from cea_interop.running.studies.history import NOT_JUDGED, are_judged, pages
from cea_interop.running.studies.rebuilding import rebuild
from cea_interop.running.studies.resuming import adopt_settings
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.studies.stored_ledger import READING_NOTICE
from cea_interop.running.studies.translating import Translation
from cea_interop.running.studies.worker_lock import is_alive
from cea_interop.storage.study_tables import Candidates, StudyTables


def revise(
    study: SharedLedger, problem: Problem, was: Mapping[str, Any], settings: Settings | None = None
) -> SharedLedger:
    """Give a study another problem, and then `settings`, in one transaction.

    Outputs that are no longer named stay stored. Returns the study, opened again.
    """
    stated = _stated_goals(study, problem)
    goals = NamedGoals.of(stated)
    goals = goals.storing((*goals.outputs, *study.goals.outputs))
    translation = Translation(study, problem.space, goals, was, {})
    functions = [item for item in problem.requires if callable(item)]
    with study.rewriting() as (tables, ledger):
        old = ledger.state
        if any(is_alive(study.path, worker) for worker in tables.workers()):
            raise ValueError(f"a run is working on {study.path.name}: stop it first")
        if old.requirements.widths and problem.fn is evaluated_elsewhere:
            raise ValueError("this study requires Python functions, which a spec cannot state")
        single = goals.formulas.series - NamedGoals.of(old.goals).formulas.series
        for rows in pages(tables.from_id, old.goals):
            goals = goals.learn(*translation(rows))
            single -= {name for series in rows.outputs.series if series for name in series}
        if single := single.intersection(old.goals.outputs):
            warnings.warn(
                f"the results so far have one value of {', '.join(sorted(single))}, which stands "
                "for the whole series. If the simulator printed more, start a new study",
                stacklevel=2,
            )
        learnt = problem_with(goals if isinstance(stated, NamedGoals) else stated, problem.space)
        learnt.requires = problem.requires
        state = _revised_state(old, learnt, translation, tables)
        if _objective_of(goals) != _objective_of(NamedGoals.of(old.goals)):
            state.target, state.stated = None, {**old.stated, "target": None}
        state.incumbent = _still_confirming(state.incumbent, old, translation, tables)
        _judge_anew(tables, state, goals, translation)
        for name in old.goals.outputs:  # the new formulas may settle how an output is read
            if _texts_with(name, goals) != _texts_with(name, NamedGoals.of(old.goals)):
                tables.set_fact(READING_NOTICE + name, None)
        tree = {"goals": state.goals.to_tree(), "name": problem.name, "best": None}
        tables.state_problem({**tree, "retired": translation.retired})
        rebuild(tables, state)
        if settings is not None:
            revised = SharedLedger(study.path, functions, within=tables)
            adopt_settings(revised, dataclasses.replace(settings, x0=None))
    return SharedLedger(study.path, functions)


def _stated_goals(study: SharedLedger, problem: Problem) -> Goals:
    """The goals of `problem`. Plain ones must have the study's f, g and h, which have no names."""
    if isinstance(goals := goals_of(problem), NamedGoals):
        return goals
    with study.view() as ledger:
        old = ledger.state.goals
    counts = zip(
        goals.unknown_counts, (goals.n_ineq, goals.n_eq), (old.n_ineq, old.n_eq), strict=True
    )
    differs = goals.n_obj != old.n_obj or any(new != n for unknown, new, n in counts if not unknown)
    if isinstance(old, NamedGoals) or differs or goals.is_fit != old.is_fit:
        raise ValueError(
            f"the study's results are {', '.join(old.outputs):.200}: state what is wanted of "
            "them by name, with minimize and constraints"
        )
    learnt = "n_ineq", "n_eq", "unknown_counts", "n_residuals"
    return goals.replaced(**{name: getattr(old, name) for name in learnt})


def _objective_of(goals: NamedGoals) -> tuple[Any, ...]:
    return goals.objectives, goals.maximized, goals.fit


def _texts_with(name: str, goals: NamedGoals) -> set[str]:
    return {text for text, formula in goals.formulas.by_text.items() if name in formula.names}


def _revised_state(
    old: RunState, problem: Problem, translation: Translation, tables: StudyTables
) -> RunState:
    """The state under the new problem. The first designs and the leading one size its search box.

    The leading one alone would not do: it may lie at 1e-9 only because the optimum is at 0.
    """
    count, leader = 2 * (len(old.space) + 1), old.incumbent.leader
    ids = np.append(np.arange(-count, count), leader.ids if leader else 0)
    settings = Settings(algorithm=old.algorithm, options=old.options, seed=old.seed)
    kept = ("budget", "target", "asynchronous", "patience", "stated", "n_asked", "n_added")
    state = new_state(problem, settings, scales=translation(tables.by_id(ids))[0])
    if old.space.names == problem.space.names:
        state.box.precisions = old.box.precisions
    return dataclasses.replace(state, **{name: getattr(old, name) for name in kept})


def _still_confirming(
    empty: Incumbent, old: RunState, translation: Translation, tables: StudyTables
) -> Incumbent:
    """Fresh runs are as unbiased under any goals. What the models had predicted does not hold."""
    before = old.incumbent
    if not (isinstance(empty, RecommendedDesign) and isinstance(before, RecommendedDesign)):
        return empty
    if before.confirmation is None:
        return empty
    x = translation(tables.by_id(before.members.ids[:1]))[0][0]
    return empty.confirming(dataclasses.replace(before.confirmation, x=x, prior=None))


def _judge_anew(
    tables: StudyTables, state: RunState, goals: NamedGoals, translation: Translation
) -> None:
    by_hand, n_judged, lacking, faults = tables.held_by(None), 0, list[str](), list[str]()
    for rows in pages(tables.from_id, tables.goals):
        x, outputs = translation(rows)
        values, notes = goals.values(x, outputs), list(rows.notes)
        unjudged = ~are_judged(rows)
        # A run that failed outright stays failed, even if the new goals need little of it.
        empty = np.isnan(rows.outputs.numbers).all(axis=1) & ~rows.outputs.series.astype(bool)
        for part in values.arrays:
            part[empty] = np.nan
        # A run that has ended before the old data did may reach the end of the new.
        mended = ~values.failed & goals.is_fit
        for at in np.flatnonzero(rows.succeeded | (rows.told & (unjudged | mended))).tolist():
            missing = ", ".join(goals.missing(outputs.row(at)))
            fault = next(fit_faults(goals, x[[at]], outputs[[at]])) if values.failed[at] else None
            cause = f"it has no {missing}" if missing else fault
            notes[at] = cause and NOT_JUDGED + cause
            lacking += [missing] * bool(missing and not unjudged[at])
            faults += [fault] if fault and not unjudged[at] else []
            n_judged += not cause
        outside = ~rows.told & ~state.requirements.met_by(x)
        if len(out := np.intersect1d(rows.ids[outside], by_hand)):
            raise ValueError(
                f"id {out[0]} is out, and would be beyond the new bounds: tell it first"
            )
        for at in np.flatnonzero(outside).tolist():  # it was never run, so it costs no budget
            notes[at], state.budget = f"{NOT_JUDGED}it was never run", state.budget + 1
        told = rows.told | outside
        tables.rewrite(Candidates(rows.ids, x, told, values, outputs, notes, rows.stale))
    if lacking and not n_judged:
        raise ValueError(
            f"no result so far has {lacking[0]}, so none can be judged. Start a new study, and "
            "list under `outputs` what you may want to limit later"
        )
    if faults and not n_judged:
        raise ValueError(f"no result so far can be compared with the data: {faults[0]}")
    if faults:
        cause = f"cannot be compared with the data, and count as failed. In the first, {faults[0]}"
        warnings.warn(f"{len(faults)} results {cause}", stacklevel=2)
    if lacking:
        warnings.warn(
            f"{len(lacking)} results have no {lacking[0]}, and count as failed. "
            "`cea-interop retry` or Study.retry runs them again",
            stacklevel=2,
        )
