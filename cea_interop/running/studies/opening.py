"""Starting a study, or resuming one if it is of the same problem."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cea_interop.algorithms.registry import DEFAULT_ALGORITHM
from cea_interop.core.checks import whole_number
from cea_interop.core.goals import Goals
from cea_interop.core.problem import Problem
from cea_interop.core.space import Space
from cea_interop.running.settings import default_batch_size, new_record
from cea_interop.running.studies.shared_ledger import SharedLedger, create_study
from cea_interop.storage.atomic import PathLike
from cea_interop.storage.ioh_files import LoggedProblem
from cea_interop.storage.limits import check_size
from cea_interop.storage.study_file import study_exists

_RECORD_SETTINGS = ("budget", "seed", "target", "options", "batch_size", "x0")


def start_study(
    path: PathLike,
    problem: Problem,
    goals: Goals | None,
    settings: dict[str, Any],
    workers: int = 1,
) -> bool:
    """False if there is a study at `path` already. `settings` are arguments of `Optimizer`."""
    if study_exists(Path(path)):
        return False
    if goals is None:
        check_size(len(problem.space), problem.n_ineq + problem.n_eq)
        goals = Goals.plain(problem.space.names, problem.n_ineq, problem.n_eq, problem.eq_tol)
    algorithm = settings.get("algorithm") or DEFAULT_ALGORITHM
    given = {name: settings.get(name) for name in _RECORD_SETTINGS}
    given["batch_size"] = default_batch_size(algorithm, settings, workers)
    values0 = settings.get("f0"), settings.get("g0"), settings.get("h0")
    record = new_record(problem, algorithm, **given, values0=values0)
    return create_study(path, record, goals, LoggedProblem.of(problem))


def open_study(
    path: PathLike,
    problem: Problem,
    goals: Goals | None,
    settings: dict[str, Any],
    workers: int = 1,
) -> SharedLedger:
    """A resumed study keeps its settings, except that a larger budget raises its own."""
    start_study(path, problem, goals, settings, workers)
    study = SharedLedger(path)
    if differences := list(_differences(study, problem, goals)):
        raise ValueError(
            f"{path} is a study of another problem: {'; '.join(differences[:5])}. "
            "Undo the change, or use a new file"
        )
    adopt_settings(study, settings)
    return study


def adopt_settings(study: SharedLedger, settings: dict[str, Any]) -> None:
    with study.view() as ledger:
        record = ledger.record
    stored = {**vars(record), "batch_size": record.options.get("batch_size")}
    given = {name: settings.get(name) for name in ("algorithm", "seed", "batch_size", "target")}
    if record.target is None and record.best is not None:
        del given["target"]  # it may have been reached, and dropped for more budget
    changed = {
        name: stored[name] for name, value in given.items() if value not in (None, stored[name])
    }
    options = settings.get("options")
    if isinstance(options, dict) and any(record.options.get(k) != v for k, v in options.items()):
        changed["options"] = record.options
    if changed:
        kept = ", ".join(f"{name} = {value!r}" for name, value in changed.items())
        warnings.warn(f"{study.path.name} keeps the settings it began with: {kept}", stacklevel=4)
    budget = settings.get("budget")
    if budget is not None and whole_number(budget, "budget", 1) > record.budget:
        study.extend(to=int(budget))


def _differences(study: SharedLedger, problem: Problem, goals: Goals | None) -> Iterator[str]:
    yield from _space_differences(study.space, problem.space)
    stored = study.goals
    pairs: dict[str, tuple[Any, Any]] = {"maximize": (study.label.maximize, problem.maximize)}
    if goals is None:
        for name in ("n_ineq", "n_eq", "eq_tol"):
            pairs[name] = getattr(stored, name), getattr(problem, name)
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
