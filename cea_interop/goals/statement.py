"""Named goals from the keys that a spec and a Python problem share, checked once."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

from cea_interop.common.checks import unknown_name
from cea_interop.common.logic import RuleParser, has_logic
from cea_interop.goals.goals import ID
from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.residuals import SUM_OF_SQUARES, ResidualStatement
from cea_interop.space.requirements import rule_parser
from cea_interop.space.space import Space, declared_variables, shapes_of
from cea_interop.space.variables import Categorical, entry_names


def stated_goals(
    space: Space,
    minimize: Any,
    maximize: Any,
    constraints: Any,
    units: Any,
    outputs: Any,
    fit: ResidualStatement | None = None,
) -> NamedGoals:
    """The goals that a user has written. None is not stated. A `fit` takes the objective's place.

    Raises:
        ValueError: A key is malformed, or names what the problem cannot have.
    """
    constraints = [constraints] if isinstance(constraints, str) else constraints
    if not isinstance(constraints, list | tuple | None):
        raise ValueError('constraints must be a list, such as ["stress <= 250"]')
    units = checked_units(units)
    kept = [] if outputs is None else outputs
    if not isinstance(kept, list | tuple) or not all(isinstance(n, str) and n for n in kept):
        raise ValueError('outputs must be a list of names, such as ["temperature"]')
    parser, shapes = rule_parser(space), shapes_of(space)
    parsed = [_constraint_or_rule(text, space, parser) for text in constraints or ()]
    for name in [name for name in shapes if name in units]:
        units = dict.fromkeys(entry_names(name, shapes[name]), units[name]) | units
    if fit and not (minimize is None and maximize is None):
        raise ValueError(
            "a fit minimises its sum of squares, and takes no other objective: state "
            f"{'maximize' if minimize is None else 'minimize'} as a constraint, or leave it out"
        )
    objectives = {SUM_OF_SQUARES: False} if fit else _objectives(minimize, maximize)
    goals = NamedGoals(
        space.names,
        list(objectives),
        [item for item in parsed if isinstance(item, Constraint)],
        units,
        kept=kept,
        shapes=shapes,
        rules=[item for item in parsed if isinstance(item, str)],
        maximize=list(objectives.values()),
        fit=fit,
    )
    _check_names(space, goals)
    return goals


def checked_units(units: Any) -> dict[str, str]:
    """The units by name. Raises ValueError unless each is text."""
    if not isinstance(units, Mapping | None):
        raise ValueError('units must be a table of names and units, such as stress = "MPa"')
    for name, unit in (units or {}).items():
        if not isinstance(unit, str):
            raise ValueError(f"the unit of {name} must be text, got {unit!r}")
    return dict(units or {})


def _constraint_or_rule(text: Any, space: Space, parser: RuleParser) -> Constraint | str:
    """A limit on a quantity, or the text of a logical rule of the variables."""
    if not isinstance(text, str) or parser.is_relation(text):
        return Constraint.parse(text)
    try:
        outputs = parser.unknown_names(parser.parse(text))
    except ValueError as error:
        outputs, fault = [], str(error)
    else:
        if not outputs:
            return text.strip()
        fault = (
            "a rule with and, or, not, != or in may mention only variables. State a limit on an "
            f"output on its own: {unknown_name('variable', outputs[0], declared_variables(space))}"
        )
    # An output's name may have spaces, so "0 <= wear and tear <= 3" is also a plain limit.
    try:
        constraint = Constraint.parse(text)
    except ValueError:
        if not (has_logic(text) or any(map(parser.category, re.findall(r"[\w.]+", text)))):
            raise
        raise ValueError(f"constraint {text!r:.100}: {fault}") from None
    name = next(filter(has_logic, constraint.texts), "")
    has_variable = not {*space.names, *shapes_of(space)}.isdisjoint(name.split())
    if any(map(parser.category, constraint.texts)) or (outputs and has_variable):
        raise ValueError(f"constraint {text!r:.100}: {fault}")
    if outputs and name:
        warnings.warn(
            f"constraint {text!r:.100} limits an output that is named {name!r}, since a rule with "
            "and, or, not may mention only variables. If that is meant, put the name in quotes",
            stacklevel=4,
        )
    return constraint


def _objectives(minimize: Any, maximize: Any) -> dict[str, bool]:
    """Whether each objective is maximised, by its text. Those to minimise come first."""
    objectives: dict[str, bool] = {}
    for key, given in (("minimize", minimize), ("maximize", maximize)):
        for text in given if isinstance(given, list | tuple) else [] if given is None else [given]:
            if not isinstance(text, str) or not text.strip():
                raise ValueError(f'{key} must name an objective, as "mass" does, got {text!r:.80}')
            if text.strip() in objectives:
                raise ValueError(f"the objective {text.strip()!r} is stated twice")
            objectives[text.strip()] = key == "maximize"
    if not objectives:
        raise ValueError('it needs an objective: minimize = "mass" or maximize = "stiffness"')
    return objectives


def _check_names(space: Space, goals: NamedGoals) -> None:
    formulas = goals.formulas
    for text, error in formulas.parse_errors.items():
        if text.count("(") != text.count(")"):
            raise ValueError(f"{text!r:.100}: {error}. If it is an output's name, put it in quotes")
    used = (name for formula in formulas.by_text.values() for name in formula.names)
    named = {*formulas.by_text, *goals.outputs, *used}
    for name in goals.outputs:
        if shape := goals.shapes.get(array := name.partition("[")[0]):
            raise ValueError(f"there is no {name}: {array} has shape {shape}, and counts from 0")
    if ID in named:
        raise ValueError(f"an output cannot be named {ID!r}, the column of the ids")
    if not goals.missing(()) and not formulas.aliases:
        raise ValueError("the objective and the constraints name only variables, and no output")
    for name, variable in zip(space.names, space.variables, strict=True):
        if name in named and isinstance(variable, Categorical):
            raise ValueError(f"{name} is categorical, so it has no size to optimise or to limit")


def check_unit_names(goals: NamedGoals) -> None:
    """Refuse a unit for a name that the goals do not have, where all outputs are known by name."""
    known = (*goals.shapes, *goals.variables, *goals.outputs)
    for name in goals.units:
        if name not in known and name not in goals.formulas.by_text:
            raise unknown_name("name in [units]", name, known)
