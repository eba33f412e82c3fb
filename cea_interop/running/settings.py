"""The arguments of a new run, checked once and turned into its state."""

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
from cea_interop.core.problem import Problem, evaluated_elsewhere, goals_of
from cea_interop.core.run_state import OpenBatch, RunState
from cea_interop.goals.goals import Goals
from cea_interop.goals.values import Values, parse_values
from cea_interop.numerics.arrays import Floats
from cea_interop.running.drivers.equality_policy import first_tolerance
from cea_interop.space.domain import Domain
from cea_interop.space.printed_axis import Precision
from cea_interop.space.requirements import Requirements, listed
from cea_interop.space.search_box import SearchBox
from cea_interop.space.space import Space, SpaceLike, checked_rows

DEFAULT_BUDGET_PER_VARIABLE = 10_000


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
        """These settings with the problem's own start points, unless some are stated."""
        return self if self.x0 is not None else dataclasses.replace(self, x0=problem.x0)

    def checked(self) -> dict[str, Any]:
        """The budget, target, patience and `asynchronous`, checked, as far as they are stated."""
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

    def start_points(self, space: Space, goals: Goals) -> tuple[Floats, Values | None]:
        """The rows of x0, and their values if those are given."""
        rows = checked_rows(space, [] if self.x0 is None else self.x0, "x0")
        for at, precision in (self.precisions or {}).items():
            variable = space.variables[at]
            ends = precision.inwards(variable.lower, variable.upper)
            rows[:, at] = precision.rounded(rows[:, at]).clip(*ends)
        values = self.f0, self.g0, self.h0
        if all(part is None for part in values):
            return rows, None
        if self.x0 is None or self.f0 is None:
            raise ValueError("f0, g0 and h0 are the values of x0: give x0 and f0 with them")
        try:
            goals.learn(rows, parsed := parse_values(len(rows), *values))
        except ValueError as error:
            raise ValueError(f"the values of x0 (f0, g0, h0) do not fit: {error}") from None
        return rows, parsed


def deadline_after(time_limit: Any) -> float:
    """The reading of `time.monotonic` when a time limit that begins now ends."""
    if time_limit is None:
        return math.inf
    return time.monotonic() + finite_number(time_limit, "time_limit, in seconds,", 0.0)


def default_budget(problem: Problem) -> int:
    return problem.budget or DEFAULT_BUDGET_PER_VARIABLE * len(problem.space)


def stated_problem(space: SpaceLike | Problem, **stated: Any) -> Problem:
    """The problem of a run, from a space and the arguments that are not None, or as given."""
    stated = {name: value for name, value in stated.items() if value is not None}
    if not isinstance(space, Problem):
        return Problem(evaluated_elsewhere, Space(space), **stated)
    if requires := listed(stated.pop("requires", ())):
        space = copy.copy(space)
        space.requires = tuple(dict.fromkeys((*space.requires, *requires)))
    for name, value in stated.items():
        if name in ("minimize", "constraints", "units") or isinstance(value, str):
            raise ValueError(f"{name} is the problem's to state: give it to Problem")
        if not np.all(np.equal(value, getattr(space, name), dtype=object)):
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


def check_capable(algorithm: str, goals: Goals) -> None:
    """Refuse an algorithm that cannot do what the goals' kind of result needs."""
    able = find_strategy(algorithm).capabilities
    if goals.n_obj > 1 and not able.several_objectives:
        raise ValueError(f"{algorithm!r} takes one objective, not {goals.n_obj}: use 'auto'")
    if goals.noisy and not able.repeats:
        raise ValueError(f"{algorithm!r} takes exact values, not a noisy problem: use 'auto'")


def check_target(target: float | None, goals: Goals) -> None:
    if target is not None and goals.n_obj > 1:
        raise ValueError("a target is for one objective: with several, stop by budget or patience")


def new_state(
    problem: Problem, settings: Settings, workers: int = 1, *, scales: Floats | None = None
) -> RunState:
    """The state of a new run. Unless it is stated, `batch_size` is one that keeps workers busy.

    The rows `scales` size the search box in place of the start points.
    """
    algorithm = DEFAULT_ALGORITHM if settings.algorithm is None else settings.algorithm
    check_capable(algorithm, goals := goals_of(problem))
    batch_size, stated, seed = settings.batch_size, settings.checked(), settings.seed
    check_target(stated.get("target"), goals)
    in_options = isinstance(settings.options, Mapping) and "batch_size" in settings.options
    if batch_size is None and not in_options and workers > 1 and takes_batch_size(algorithm):
        batch_size = workers
    capabilities = find_strategy(algorithm).capabilities
    starts = settings.start_points(problem.space, goals)[0] if scales is None else scales
    box = SearchBox.around(problem.space, starts, narrows=capabilities.narrows_box)
    box.precisions = settings.precisions or {}
    requirements = Requirements(problem.space, problem.requires)
    if requirements.functions:
        centre = Domain(problem.space, box)
        requirements.measure(centre.to_rows((centre.lower + centre.width / 2)[None])[0])
    incumbent = goals.empty_incumbent()
    return RunState(
        space=problem.space,
        goals=goals,
        algorithm=algorithm,
        options=checked_options(algorithm, settings.options, batch_size),
        seed=int.from_bytes(os.urandom(4)) if seed is None else whole_number(seed, "seed"),
        budget=stated.get("budget") or default_budget(problem),
        target=stated.get("target"),
        asynchronous=stated.pop("asynchronous", False),
        stated=stated,
        batch=OpenBatch.of(incumbent.members),
        known=incumbent.members,
        incumbent=incumbent,
        box=box,
        requirements=requirements,
        tight_tolerance=first_tolerance(goals, capabilities),
        patience=stated.get("patience"),
    )
