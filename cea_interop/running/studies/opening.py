"""Starting a study, or resuming one if it is of the same problem."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cea_interop.core.problem import Problem, goals_of
from cea_interop.goals.goals import Goals
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.running.settings import Settings, new_state
from cea_interop.running.studies.history import pages
from cea_interop.running.studies.rebuilding import rebuild
from cea_interop.running.studies.resuming import adopt_settings
from cea_interop.running.studies.revising import revise
from cea_interop.running.studies.shared_ledger import SharedLedger, create_study
from cea_interop.space.space import Space, declared_variables
from cea_interop.storage.atomic import PathLike
from cea_interop.storage.ioh_files import LoggedProblem
from cea_interop.storage.limits import check_size
from cea_interop.storage.study_file import study_exists

# A fact: the study's first result has contradicted the counts that were stated.
UNCONFIRMED_COUNTS = "unconfirmed counts"


def start_study(path: PathLike, problem: Problem, settings: Settings, workers: int = 1) -> bool:
    """Create a study. Returns False, and does nothing, if there is one at `path` already."""
    if study_exists(Path(path)):
        return False
    check_size(len(problem.space), problem.n_ineq + problem.n_eq)
    settings = settings.for_problem(problem)
    state = new_state(problem, settings, workers)
    return create_study(path, state, settings, LoggedProblem.of(problem))


def open_study(
    path: PathLike, problem: Problem, settings: Settings, workers: int = 1
) -> SharedLedger:
    """Start the study at `path`, or resume it. Raises ValueError if it has another problem."""
    started, goals = start_study(path, problem, settings, workers), goals_of(problem)
    study = SharedLedger(path, [item for item in problem.requires if not isinstance(item, str)])
    if UNCONFIRMED_COUNTS in study.facts() and not any(_differences(study, problem, counts=False)):
        _correct_counts(study, goals)
    if differences := list(_differences(study, problem)):
        raise ValueError(
            f"{path} is a study of another problem: {'; '.join(differences[:5])}. "
            "Undo the change, use a new file, or keep its results with `cea-interop revise` or "
            "Study.revise"
        )
    if isinstance(goals, NamedGoals) and not set(goals.kept) <= set(study.goals.wanted_outputs):
        study = revise(study, problem, {})
    if not started:
        adopt_settings(study, settings, workers)
    return study


def _correct_counts(study: SharedLedger, goals: Goals) -> None:
    """Take the counts that are stated now. Results that have others are run again."""
    stored = study.latest_goals
    is_plain = not isinstance(stored, NamedGoals) and not isinstance(goals, NamedGoals)
    if is_plain and any(old != new for old, new in _counts(study, goals).values()):
        with study.rewriting() as (tables, ledger):
            for rows in pages(tables.from_id, stored):
                tables.reopen(rows.ids[rows.succeeded & (rows.ids >= 0)])
            rebuild(tables, ledger.state)
        counts = {"n_ineq": goals.n_ineq, "n_eq": goals.n_eq}
        study.change_goals(stored.replaced(**counts, unknown_counts=goals.unknown_counts))
    study.set_fact(UNCONFIRMED_COUNTS, None)


def _counts(study: SharedLedger, goals: Goals) -> dict[str, tuple[int, int]]:
    """The stored and the stated count of each kind of constraint, where both are known."""
    stored = study.goals.with_widths((1,) * len(study.goals.widths))
    unknown = zip(study.latest_goals.unknown_counts, goals.unknown_counts, strict=True)
    return {
        name: (getattr(stored, name), getattr(goals, name))
        for name, flags in zip(("n_ineq", "n_eq"), unknown, strict=True)
        if not any(flags)
    }


def _differences(study: SharedLedger, problem: Problem, *, counts: bool = True) -> Iterator[str]:
    yield from _space_differences(study.space, problem.space)
    stored, goals = study.goals, goals_of(problem)
    pairs: dict[str, tuple[Any, Any]] = {
        "maximize": (_one_or_all(stored.maximized), _one_or_all(goals.maximized)),
        "noisy": (stored.noisy, goals.noisy),
        "seeded": (stored.seeded, goals.seeded),
    }
    with study.view() as ledger:
        required = ledger.state.requirements
    if (fit := NamedGoals.of(goals).fit) != stored.fit:
        yield (fit and fit.change_from(stored.fit)) or f"the residuals were {stored.fit}, now none"
    formulas = [item for item in problem.requires if not callable(item)]
    own = (stored.requires, goals.requires) if isinstance(goals, NamedGoals) else ([], [])
    pairs["requires"] = sorted({*required.formulas} - {*own[0]}), sorted({*formulas} - {*own[1]})
    pairs["the number of its functions"] = len(required.widths or ()), len(study.requires)
    if not isinstance(goals, NamedGoals):
        pairs["eq_tol"] = stored.eq_tol, goals.eq_tol
        pairs |= _counts(study, goals) if counts else {}
        if "/" in study.label.name and "/" in problem.name:  # both are registered problems
            pairs["the problem"] = study.label.name, problem.name
    else:
        pairs["the objective"] = _one_or_all(stored.objectives), _one_or_all(goals.objectives)
        before, now = (dict.fromkeys((*own.constraints, *own.rules)) for own in (stored, goals))
        yield from (f"'{item}' is gone" for item in before if item not in now)
        yield from (f"'{item}' is new" for item in now if item not in before)
        for name in stored.units.keys() & goals.units.keys():
            pairs[f"the unit of {name}"] = stored.units[name], goals.units[name]
    yield from (
        f"{name} was {old!r}, now {new!r}" for name, (old, new) in pairs.items() if old != new
    )


def _one_or_all(items: tuple[Any, ...]) -> Any:
    return items[0] if len(items) == 1 else list(items)


def _space_differences(stored: Space, given: Space) -> Iterator[str]:
    before, now = declared_variables(stored), declared_variables(given)
    for name in before | now:
        if name not in now or name not in before:
            yield f"variable {name!r} is {'new' if name in now else 'gone'}"
        elif before[name] != now[name]:
            yield f"variable {name!r} was {before[name]}, now {now[name]}"
    if before == now and stored.names != given.names:
        yield f"the variables were in the order {', '.join(before):.200}"
