"""The arguments of a new run, checked once and turned into its record."""

import copy
import dataclasses
import math
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.algorithms.registry import DEFAULT_ALGORITHM, find_strategy
from cea_interop.common.checks import finite_number, whole_number
from cea_interop.core.problem import Problem, evaluated_elsewhere, states_eq_tol
from cea_interop.core.run_state import Observations, OpenBatch, RunState
from cea_interop.core.strategy import ArchiveStrategy
from cea_interop.goals.evaluations import checked_values
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.running.drivers.search_box_policy import FIRST_HALVINGS
from cea_interop.space.domain import Domain
from cea_interop.space.printed_axis import Precision
from cea_interop.space.requirements import Requirements, listed
from cea_interop.space.search_box import SearchBox
from cea_interop.space.space import Space, SpaceLike, as_rows, checked_rows

_DEFAULT_BUDGET_PER_VARIABLE = 10_000

Values = tuple[Floats, Floats, Floats]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`Optimizer`'s arguments beyond the problem, as the user gave them. None is not stated."""

    algorithm: str | None = None
    budget: int | None = None
    seed: int | None = None
    target: float | None = None
    options: Mapping[str, Any] | None = None
    batch_size: int | None = None
    asynchronous: bool | None = None
    patience: int | None = None
    precisions: dict[int, Precision] | None = None  # to which a simulator reads the variables
    x0: Any = None
    f0: Any = None
    g0: Any = None
    h0: Any = None

    @property
    def stated_batch_size(self) -> Any:
        if self.batch_size is None and isinstance(self.options, Mapping):
            return self.options.get("batch_size")
        return self.batch_size

    def for_problem(self, problem: Problem) -> "Settings":
        """With the problem's own start, unless one is stated."""
        return self if self.x0 is not None else dataclasses.replace(self, x0=problem.x0)

    def checked(self) -> dict[str, Any]:
        """Those of the budget, the target, the patience and `asynchronous` that are stated."""
        found: dict[str, Any] = {}
        if self.budget is not None:
            found["budget"] = whole_number(self.budget, "budget", 1)
        if self.target is not None:
            found["target"] = finite_number(self.target, "target")
        if self.patience is not None:
            found["patience"] = whole_number(self.patience, "patience", 1)
        if self.asynchronous is not None:
            if not isinstance(self.asynchronous, bool | np.bool_):
                raise ValueError(f"asynchronous must be true or false, got {self.asynchronous!r}")
            found["asynchronous"] = bool(self.asynchronous)
        return found

    def start_points(self, state: RunState | Problem) -> tuple[Floats, Values | None]:
        rows = checked_rows(state.space, [] if self.x0 is None else self.x0, "x0")
        for at, precision in (self.precisions or {}).items():
            variable = state.space.variables[at]
            ends = precision.inwards(variable.lower, variable.upper)
            rows[:, at] = precision.rounded(rows[:, at]).clip(*ends)
        values = self.f0, self.g0, self.h0
        if all(part is None for part in values):
            return rows, None
        if self.x0 is None or self.f0 is None:
            raise ValueError("f0, g0 and h0 are the values of x0: give x0 and f0 with them")
        try:
            return rows, checked_values(len(rows), state.n_ineq, state.n_eq, *values)
        except ValueError as error:
            raise ValueError(f"the values of x0 (f0, g0, h0) do not fit: {error}") from None


def checked_results(state: RunState, x: Any, f: Any, g: Any, h: Any) -> tuple[Floats, *Values]:
    """The arguments of `add`."""
    rows = as_rows(state.space, x, "x")
    return rows, *checked_values(len(rows), state.n_ineq, state.n_eq, f, g, h)


def deadline_after(time_limit: Any) -> float:
    """On the clock `time.monotonic`."""
    if time_limit is None:
        return math.inf
    return time.monotonic() + finite_number(time_limit, "time_limit, in seconds,", 0.0)


def default_budget(problem: Problem) -> int:
    return problem.budget or _DEFAULT_BUDGET_PER_VARIABLE * len(problem.space)


def stated_problem(space: SpaceLike | Problem, **stated: Any) -> Problem:
    """The problem of a run, from a space and the arguments that are not None, or as given."""
    stated = {name: value for name, value in stated.items() if value is not None}
    if not isinstance(space, Problem):
        return Problem(evaluated_elsewhere, Space(space), **stated)
    if requires := listed(stated.pop("requires", ())):
        space = copy.copy(space)
        space.requires = tuple(dict.fromkeys((*space.requires, *requires)))
    for name, value in stated.items():
        if value != getattr(space, name):
            raise ValueError(f"{name}={value!r} contradicts the problem's {getattr(space, name)!r}")
    if "eq_tol" in stated:
        space = copy.copy(space)
        space.eq_tol = stated["eq_tol"]
    return space


def takes_batch_size(algorithm: str) -> bool:
    return hasattr(find_strategy(algorithm).options_type, "batch_size")


def checked_options(algorithm: str, options: Any, batch_size: int | None) -> dict[str, Any]:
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


def new_state(
    problem: Problem, settings: Settings, workers: int = 1, tight: Bools | None = None
) -> RunState:
    """Unless it is stated, `batch_size` is one that keeps the workers busy."""
    algorithm = DEFAULT_ALGORITHM if settings.algorithm is None else settings.algorithm
    batch_size, stated, seed = settings.batch_size, settings.checked(), settings.seed
    in_options = isinstance(settings.options, Mapping) and "batch_size" in settings.options
    if batch_size is None and not in_options and workers > 1 and takes_batch_size(algorithm):
        batch_size = workers
    adaptive = issubclass(find_strategy(algorithm), ArchiveStrategy)
    starts = settings.start_points(problem)[0]
    box = SearchBox.around(problem.space, starts, narrows=adaptive)
    box.precisions = settings.precisions or {}
    if tight is None:
        tight = np.full(problem.n_eq, not states_eq_tol(problem))
    box.halvings = FIRST_HALVINGS if adaptive and tight.any() else 0
    requirements = Requirements(problem.space, problem.requires)
    if requirements.functions:
        centre = Domain(problem.space, box)
        requirements.measure(centre.to_rows((centre.lower + centre.width / 2)[None])[0])
    none = Observations.blank(0, np.empty((0, len(problem.space))), problem.n_ineq, problem.n_eq)
    return RunState(
        space=problem.space,
        n_ineq=problem.n_ineq,
        n_eq=problem.n_eq,
        eq_tol=problem.eq_tol,
        maximize=problem.maximize,
        algorithm=algorithm,
        options=checked_options(algorithm, settings.options, batch_size),
        seed=int.from_bytes(os.urandom(4)) if seed is None else whole_number(seed, "seed"),
        budget=stated.get("budget") or default_budget(problem),
        target=stated.get("target"),
        asynchronous=stated.pop("asynchronous", False),
        stated=stated,
        batch=OpenBatch.of(none),
        known=none,
        box=box,
        requirements=requirements,
        tight=tight,
        patience=stated.get("patience"),
    )
