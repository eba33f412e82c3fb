"""Named goals from the keys that a spec and a Python problem share, checked once."""

from collections.abc import Mapping
from typing import Any

from cea_interop.common.checks import unknown_name
from cea_interop.goals.goals import ID
from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.space.space import Space
from cea_interop.space.variables import Categorical


def stated_goals(
    space: Space, minimize: Any, maximize: Any, constraints: Any, units: Any, outputs: Any
) -> NamedGoals:
    """The goals that a user has written. None is not stated.

    Raises:
        ValueError: A key is malformed, or names what the problem cannot have.
    """
    constraints = [constraints] if isinstance(constraints, str) else constraints
    if not isinstance(constraints, list | tuple | None):
        raise ValueError('constraints must be a list, such as ["stress <= 250"]')
    if not isinstance(units, Mapping | None):
        raise ValueError('units must be a table of names and units, such as stress = "MPa"')
    for name, unit in (units or {}).items():
        if not isinstance(unit, str):
            raise ValueError(f"the unit of {name} must be text, got {unit!r}")
    kept = [] if outputs is None else outputs
    if not isinstance(kept, list | tuple) or not all(isinstance(n, str) and n for n in kept):
        raise ValueError('outputs must be a list of names, such as ["temperature"]')
    goals = NamedGoals(
        space.names,
        _objective(minimize, maximize),
        [Constraint.parse(text) for text in constraints or ()],
        units or {},
        kept=kept,
        maximize=maximize is not None,
    )
    _check_names(space, goals)
    return goals


def _objective(minimize: Any, maximize: Any) -> str:
    stated = [given for given in (minimize, maximize) if given is not None]
    match [n for given in stated for n in (given if isinstance(given, list | tuple) else [given])]:
        case [str(name)] if name.strip() and len(stated) == 1:
            return name.strip()
    raise ValueError('it needs one objective: minimize = "mass" or maximize = "stiffness"')


def _check_names(space: Space, goals: NamedGoals) -> None:
    formulas = goals.formulas
    for text, error in formulas.parse_errors.items():
        if text.count("(") != text.count(")"):
            raise ValueError(f"{text!r:.100}: {error}. If it is an output's name, put it in quotes")
    used = (name for formula in formulas.by_text.values() for name in formula.names)
    named = {*formulas.by_text, *goals.outputs, *used}
    if ID in named:
        raise ValueError(f"an output cannot be named {ID!r}, the column of the ids")
    if not goals.missing(()) and not formulas.aliases:
        raise ValueError("the objective and the constraints name only variables, and no output")
    for name, variable in zip(space.names, space.variables, strict=True):
        if name in named and isinstance(variable, Categorical):
            raise ValueError(f"{name} is categorical, so it has no size to optimise or to limit")


def check_unit_names(goals: NamedGoals) -> None:
    """Refuse a unit for a name that the goals do not have, where all outputs are known by name."""
    known = (*goals.variables, *goals.outputs)
    for name in goals.units:
        if name not in known and name not in goals.formulas.by_text:
            raise unknown_name("name in [units]", name, known)
