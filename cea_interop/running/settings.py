"""The arguments of a new run, checked once and turned into its record."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from cea_interop.algorithms.registry import find_strategy
from cea_interop.core.checks import finite_number, whole_number
from cea_interop.core.evaluations import checked_values
from cea_interop.core.problem import Problem, evaluated_elsewhere
from cea_interop.core.record import OpenBatch, Points, Record
from cea_interop.core.space import Space, SpaceLike, checked_rows

_DEFAULT_BUDGET_PER_VARIABLE = 10_000


def default_budget(problem: Problem) -> int:
    return problem.budget or _DEFAULT_BUDGET_PER_VARIABLE * len(problem.space)


def stated_problem(space: SpaceLike | Problem, **stated: Any) -> Problem:
    """The problem of a run, from a space and the arguments that are not None, or as given."""
    stated = {name: value for name, value in stated.items() if value is not None}
    if not isinstance(space, Problem):
        return Problem(evaluated_elsewhere, Space(space), **stated)
    for name, value in stated.items():
        if value != getattr(space, name):
            raise ValueError(f"{name}={value!r} contradicts the problem's {getattr(space, name)!r}")
    return space


def takes_batch_size(algorithm: str) -> bool:
    return hasattr(find_strategy(algorithm).options_type, "batch_size")


def default_batch_size(algorithm: str, settings: Mapping[str, Any], workers: int) -> int | None:
    """The stated `batch_size`, or else one that keeps several workers busy."""
    stated: int | None = settings.get("batch_size")
    options = settings.get("options")
    in_options = isinstance(options, Mapping) and "batch_size" in options
    if stated is None and not in_options and workers > 1 and takes_batch_size(algorithm):
        return workers
    return stated


def _checked_options(algorithm: str, options: Any, batch_size: int | None) -> dict[str, Any]:
    if not isinstance(options, Mapping | None):
        raise ValueError(f"options must be a dict, got {options!r}")
    given = dict(options or {})
    if batch_size is not None:
        if not takes_batch_size(algorithm):
            raise ValueError(f"{algorithm!r} has no batch_size: its population size sets its batch")
        if given.setdefault("batch_size", batch_size) != batch_size:
            raise ValueError("batch_size is given twice, as an argument and in options")
    options_type = find_strategy(algorithm).options_type
    try:
        parsed = options_type.parse(given)
    except ValueError as error:
        raise ValueError(f"{algorithm}: {error}") from None
    return {name: getattr(parsed, name) for name in given}


def new_record(
    problem: Problem,
    algorithm: str,
    *,
    budget: int | None,
    seed: int | None,
    target: float | None,
    options: Mapping[str, Any] | None,
    batch_size: int | None,
    x0: Any,
    values0: tuple[Any, Any, Any],
) -> Record:
    """Its first batch holds the start points that have no values yet."""
    counts = problem.n_ineq, problem.n_eq
    rows = checked_rows(problem.space, [] if x0 is None else x0, "x0")
    to_evaluate = Points.blank(rows, *counts)
    known = to_evaluate[:0]
    if any(part is not None for part in values0):
        if x0 is None or values0[0] is None:
            raise ValueError("f0, g0 and h0 are the values of x0: give x0 and f0 with them")
        try:
            to_evaluate, known = known, Points(rows, *checked_values(len(rows), *counts, *values0))
        except ValueError as error:
            raise ValueError(f"the values of x0 (f0, g0, h0) do not fit: {error}") from None
    return Record(
        space=problem.space,
        n_ineq=problem.n_ineq,
        n_eq=problem.n_eq,
        eq_tol=problem.eq_tol,
        maximize=problem.maximize,
        algorithm=algorithm,
        options=_checked_options(algorithm, options, batch_size),
        seed=int.from_bytes(os.urandom(4)) if seed is None else whole_number(seed, "seed"),
        budget=default_budget(problem) if budget is None else whole_number(budget, "budget", 1),
        target=None if target is None else finite_number(target, "target"),
        batch=OpenBatch(0, to_evaluate, np.zeros(len(to_evaluate), dtype=bool)),
        known=known,
    )
