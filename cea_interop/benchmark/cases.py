"""The problems of an experiment, each with its budget."""

import copy
import fnmatch
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cea_interop.benchmark.entries import entries
from cea_interop.common.checks import finite_number, refuse_unknown, whole_number
from cea_interop.core.problem import Problem
from cea_interop.numerics.arrays import Floats
from cea_interop.problems.registry import get_problem, problem_names, suite_modules
from cea_interop.running.settings import default_budget

ProblemLike = str | Problem | Mapping[str, Any]

_KEYS = ("name", "budget", "eq_tol", "best_known", "ideal", "nadir")
_RANGE = re.compile(r"\{(\d+)\.\.(\d+)\}")


@dataclass(frozen=True)
class Case:
    """A problem as the results record it, with its budget. `bounds` is a checksum of its box.

    With several objectives, `senses` says which are maximised, and `ideal` and `nadir` may state
    their scale. A run's f is then its hypervolume, so `maximize` is True.
    """

    name: str
    title: str
    dimension: int
    n_ineq: int
    n_eq: int
    eq_tol: float
    maximize: bool
    best_known: float | None
    budget: int
    bounds: int
    senses: tuple[bool, ...] = ()
    ideal: tuple[float, ...] = ()
    nadir: tuple[float, ...] = ()

    @property
    def n_obj(self) -> int:
        return len(self.senses) or 1

    @property
    def objective_signs(self) -> Floats:
        """The factors that turn several objectives into the minimised sense, and back."""
        return np.where(self.senses, -1.0, 1.0)

    @property
    def sign(self) -> float:
        """The factor that turns f into the minimised sense, and back."""
        return -1.0 if self.maximize else 1.0

    def problem(self, source: str | Problem) -> Problem:
        """A copy of the problem `source`, with this case's tolerance for equalities."""
        problem = copy.copy(get_problem(source) if isinstance(source, str) else source)
        problem.eq_tol = self.eq_tol
        return problem


def choose_cases(
    given: Any, budget: int | None, budget_per_variable: int | None
) -> list[tuple[Case, str | Problem]]:
    """The cases that `given` lists, each with its problem or that problem's registered name."""
    if budget is not None and budget_per_variable is not None:
        raise ValueError("give budget or budget_per_variable, not both")
    if budget_per_variable is not None:
        budget_per_variable = whole_number(budget_per_variable, "budget_per_variable", 1)
    chosen: dict[str, tuple[Case, str | Problem]] = {}
    for entry in entries(given):
        table = _as_table(entry)
        for source in _sources(table["name"]):
            problem = get_problem(source) if isinstance(source, str) else source
            usual = default_budget(problem) if budget is None else budget
            if budget_per_variable is not None:
                usual = budget_per_variable * len(problem.space)
            name = source if isinstance(source, str) else problem.name
            if problem.noisy:
                raise ValueError(
                    f"{name} is noisy, and an experiment ranks runs by their best evaluation, "
                    "which would be the luckiest. Compare the results of minimize instead"
                )
            if name in chosen:
                raise ValueError(f"two problems are named {name!r}: list each name once")
            chosen[name] = _case(name, problem, {"budget": usual, **table}), source
    if not chosen:
        raise ValueError("an experiment needs at least one problem")
    return list(chosen.values())


def _as_table(entry: Any) -> Mapping[str, Any]:
    table = entry if isinstance(entry, Mapping) else {"name": entry}
    refuse_unknown("key of a problem:", table, _KEYS)
    if not isinstance(table.get("name"), str | Problem):
        raise ValueError(f"a problem must be a name, a suite or a Problem, got {entry!r}")
    return table


def _sources(pattern: str | Problem) -> list[str | Problem]:
    """The problems that a suite, a name, a wildcard pattern or a range stands for."""
    if isinstance(pattern, Problem):
        return [pattern]
    if span := _RANGE.search(pattern):
        numbers = range(int(span[1]), int(span[2]) + 1)
        if not numbers:
            raise ValueError(f"the range {span[0]} in {pattern!r} is empty")
        before, after = pattern[: span.start()], pattern[span.end() :]
        return [s for n in numbers for s in _sources(f"{before}{n:0{len(span[1])}}{after}")]
    if "/" not in pattern and pattern in suite_modules():
        return list(problem_names(pattern))
    if not set(pattern) & set("*?["):
        return [pattern]
    names = problem_names(pattern.partition("/")[0])
    if matches := [name for name in names if fnmatch.fnmatchcase(name, pattern)]:
        return list(matches)
    raise ValueError(f"no problem matches {pattern!r}; names look like {names[0]!r}")


def _case(name: str, problem: Problem, table: Mapping[str, Any]) -> Case:
    best_known = table.get("best_known", problem.best_known)
    box = [problem.space.lower.tolist(), problem.space.upper.tolist()]
    case = Case(
        name=name,
        title=problem.title,
        dimension=len(problem.space),
        n_ineq=problem.n_ineq,
        n_eq=problem.n_eq,
        eq_tol=finite_number(table.get("eq_tol", problem.eq_tol), "eq_tol", 0.0),
        maximize=problem.maximize,
        best_known=None if best_known is None else finite_number(best_known, "best_known"),
        budget=whole_number(table["budget"], "budget", 1),
        bounds=zlib.crc32(repr(box).encode()),
    )
    if problem.n_obj > 1:
        return _with_objectives(case, problem.maximize, table)
    if table.keys() & {"ideal", "nadir"}:
        raise ValueError(f"{name}: ideal and nadir are for a problem with several objectives")
    return case


def _with_objectives(case: Case, senses: tuple[bool, ...], table: Mapping[str, Any]) -> Case:
    if "best_known" in table:
        raise ValueError(f"{case.name}: best_known is for one objective; state ideal and nadir")
    case = replace(case, maximize=True, best_known=None, senses=senses)
    if not table.keys() & {"ideal", "nadir"}:
        return case
    ideal, nadir = (_corner(case, table, key) for key in ("ideal", "nadir"))
    if (np.subtract(nadir, ideal) * case.objective_signs <= 0).any():
        raise ValueError(f"{case.name}: ideal must be better than nadir in every objective")
    return replace(case, ideal=ideal, nadir=nadir)


def _corner(case: Case, table: Mapping[str, Any], key: str) -> tuple[float, ...]:
    given: Any = table.get(key)
    if np.shape(given) != (case.n_obj,):
        raise ValueError(f"{case.name}: {key} must list {case.n_obj} numbers, got {given!r}")
    return tuple(finite_number(value, f"{case.name}: {key}") for value in given)
