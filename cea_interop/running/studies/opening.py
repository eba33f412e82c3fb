"""Starting a study, or resuming one if it is of the same problem."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cea_interop.core.problem import Problem
from cea_interop.goals.goals import Goals
from cea_interop.running.settings import Settings, new_state
from cea_interop.running.studies.resuming import adopt_settings
from cea_interop.running.studies.revising import revise
from cea_interop.running.studies.shared_ledger import SharedLedger, create_study
from cea_interop.space.space import Space
from cea_interop.storage.atomic import PathLike
from cea_interop.storage.ioh_files import LoggedProblem
from cea_interop.storage.limits import check_size
from cea_interop.storage.study_file import study_exists


def start_study(
    path: PathLike, problem: Problem, goals: Goals | None, settings: Settings, workers: int = 1
) -> bool:
    """False if there is a study at `path` already."""
    if study_exists(Path(path)):
        return False
    tight = None if goals is None else goals.tight
    if goals is None:
        check_size(len(problem.space), problem.n_ineq + problem.n_eq)
        goals = Goals.plain(problem.space.names, problem.n_ineq, problem.n_eq, problem.eq_tol)
    settings = settings.for_problem(problem)
    state = new_state(problem, settings, workers, tight)
    return create_study(path, state, settings, goals, LoggedProblem.of(problem))


def open_study(
    path: PathLike, problem: Problem, goals: Goals | None, settings: Settings, workers: int = 1
) -> SharedLedger:
    started = start_study(path, problem, goals, settings, workers)
    study = SharedLedger(path, [item for item in problem.requires if not isinstance(item, str)])
    if differences := list(_differences(study, problem, goals)):
        raise ValueError(
            f"{path} is a study of another problem: {'; '.join(differences[:5])}. "
            "Undo the change, use a new file, or keep its results with `cea-interop revise`"
        )
    if goals is not None and not set(goals.kept) <= set(study.goals.reported_outputs):
        study = revise(study, problem, goals, {})
    if not started:
        adopt_settings(study, settings, workers)
    return study


def _differences(study: SharedLedger, problem: Problem, goals: Goals | None) -> Iterator[str]:
    yield from _space_differences(study.space, problem.space)
    stored = study.goals
    pairs: dict[str, tuple[Any, Any]] = {"maximize": (study.label.maximize, problem.maximize)}
    if goals is None:
        for name in ("n_ineq", "n_eq", "eq_tol"):
            pairs[name] = getattr(stored, name), getattr(problem, name)
        with study.view() as ledger:
            required = ledger.state.requirements
        formulas = [item for item in problem.requires if isinstance(item, str)]
        pairs["requires"] = sorted(required.formulas), sorted(formulas)
        pairs["the number of its functions"] = len(required.widths or ()), len(study.requires)
        if "/" in study.label.name and "/" in problem.name:  # both are registered problems
            pairs["the problem"] = study.label.name, problem.name
    else:
        pairs["the objective"] = stored.objective, goals.objective
        before, now = set(stored.constraints), set(goals.constraints)
        yield from (f"'{item}' is gone" for item in stored.constraints if item not in now)
        yield from (f"'{item}' is new" for item in goals.constraints if item not in before)
        for name in stored.units.keys() & goals.units.keys():
            pairs[f"the unit of {name}"] = stored.units[name], goals.units[name]
    yield from (
        f"{name} was {old!r}, now {new!r}" for name, (old, new) in pairs.items() if old != new
    )


def _space_differences(stored: Space, given: Space) -> Iterator[str]:
    before = dict(zip(stored.names, stored.variables, strict=True))
    now = dict(zip(given.names, given.variables, strict=True))
    for name in before | now:
        if name not in now or name not in before:
            yield f"variable {name!r} is {'new' if name in now else 'gone'}"
        elif before[name] != now[name]:
            yield f"variable {name!r} was {before[name]}, now {now[name]}"
    if before == now and stored.names != given.names:
        yield f"the variables were in the order {', '.join(stored.names):.200}"
