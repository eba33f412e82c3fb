"""A VOCS (variables, objectives, constraints and statics) in our terms."""

import math
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from gest_api import vocs as gest

import cea_interop as cea
from _cea_adapters.booleans import BooleanCheck, has_booleans
from _cea_adapters.point_source import Objectives, Row, objectives

_LARGEST_SEED = 2**31 - 1


class _OutputLimit(NamedTuple):
    """A constraint: sign · (output - value) must be at most 0, or below 0 if `strict`."""

    output: str
    sign: int
    value: float
    strict: bool

    def g(self, result: Mapping[str, Any]) -> float:
        excess = self.sign * (_number(result, self.output) - self.value)
        if self.strict and excess == 0:
            return sys.float_info.epsilon * max(1.0, abs(self.value))
        return excess


class VocsProblem:
    """The problem that a VOCS states. If it is `seeded`, its variable "seed" is not searched."""

    def __init__(self, vocs: Any, *, seeded: bool = False) -> None:
        if not isinstance(vocs, gest.VOCS):
            raise ValueError(f"expected a gest_api.vocs.VOCS, got {vocs!r}")
        if not vocs.objectives:
            raise ValueError("the VOCS has 0 objectives: state one to MINIMIZE or MAXIMIZE")
        for name, sense in vocs.objectives.items():
            if not isinstance(sense, gest.MinimizeObjective | gest.MaximizeObjective):
                raise ValueError(f"objective {name!r} must be MINIMIZE or MAXIMIZE")
        self.objectives = list(vocs.objectives)
        self.maximize = [isinstance(s, gest.MaximizeObjective) for s in vocs.objectives.values()]
        variables = dict(vocs.variables)
        if seeded:
            _check_seed_variable(variables.pop("seed", None))
        self.space = cea.Space({name: _variable(name, v) for name, v in variables.items()})
        self.constants = {name: constant.value for name, constant in vocs.constants.items()}
        self._booleans = BooleanCheck()
        self.limits = [
            limit
            for name, constraint in vocs.constraints.items()
            for limit in _limits(name, constraint)
            if limit.sign * limit.value < math.inf
        ]

    def values(self, result: Mapping[str, Any]) -> tuple[Objectives, Row]:
        """The f and g of a result. One that failed needs no other values than its NaN."""
        failed = _marked_as_failed(result) or any(
            math.isnan(_number(result, name)) for name in self.objectives if name in result
        )
        f = objectives([math.nan if failed else _number(result, name) for name in self.objectives])
        for name in (limit.output for limit in self.limits):
            if has_booleans(result.get(name)):
                self._booleans.warn(name, self._meaning_of_booleans(name))
        lacking = failed and any(limit.output not in result for limit in self.limits)
        return f, np.array([math.nan if lacking else limit.g(result) for limit in self.limits])

    def _meaning_of_booleans(self, name: str) -> str:
        limits = [limit for limit in self.limits if limit.output == name]
        true, false = (
            "met" if all(limit.g({name: value}) <= 0 for limit in limits) else "BROKEN"
            for value in (1, 0)
        )
        return (
            f"Under its limit in the VOCS, True counts as 1, which is {true}, and False as 0, "
            f"which is {false}. For a >= b, give a - b and GREATER_THAN 0: the amount also guides "
            "the search"
        )

    def row(self, result: Mapping[str, Any]) -> Row | None:
        """The point of a result as a row, or None if it is not in the space."""
        for name in self.space.names:
            if name not in result:
                raise ValueError(f"variable {name!r} is missing")
        try:
            row = self.space.encode({name: result[name] for name in self.space.names})
            self.space.decode(row)
        except ValueError:
            return None
        return row if np.all((self.space.lower <= row) & (row <= self.space.upper)) else None


def _check_seed_variable(given: Any) -> None:
    """Hosts pass on only what the VOCS lists, and only a variable may differ between points."""
    lower, upper = getattr(given, "domain", None) or (0, 0)
    if not (lower <= 0 and upper >= _LARGEST_SEED):
        raise ValueError(
            "seeded=True needs a variable that carries each run's seed: add "
            '"seed": ContinuousVariable(domain=[0, 2**31 - 1], dtype=int) to the VOCS'
        )


def check_seed(result: Mapping[str, Any], seed: int | None) -> None:
    """Raise ValueError if a host has changed the seed, as a field of 32-bit floats would."""
    if seed is not None and "seed" in result and _number(result, "seed") != seed:
        raise ValueError(f"it was suggested with the seed {seed}, and has {result['seed']}")


def _marked_as_failed(result: Mapping[str, Any]) -> bool:
    """Whether Xopt or Optimas has marked the result as failed. They leave out its outputs."""
    status = getattr(result.get("_status"), "name", None)
    return result.get("xopt_error") == 1 or status == "FAILED" or result.get("_ignored") is True


def _number(result: Mapping[str, Any], name: str) -> float:
    if name not in result:
        hint = ". Optimas passes on a constraint only if it is among the VOCS's observables too"
        hint = hint if "_status" in result else ": give NaN for an evaluation that failed"
        raise ValueError(f"{name!r} is missing{hint}")
    try:
        return math.nan if result[name] is None else float(np.asarray(result[name]).item())
    except (TypeError, ValueError):
        raise ValueError(f"{name!r} must be one number, got {result[name]!r:.80}") from None


def _variable(name: str, given: Any) -> Any:
    if isinstance(given, gest.ContextualVariable) or isinstance(given.dtype, tuple):
        raise ValueError(f"variable {name!r}: contextual and array variables are not supported")
    if isinstance(given, gest.DiscreteVariable):
        if all(isinstance(v, Real) and not isinstance(v, bool) for v in given.values):
            return cea.Ordinal(given.values)
        return cea.Categorical(sorted(given.values, key=repr))  # a set's order varies by process
    lower, upper = given.domain
    if given.dtype is not None and np.dtype(given.dtype).kind in "iu":
        return cea.Integer(np.ceil(lower), np.floor(upper))
    return lower, upper


def _limits(name: str, given: Any) -> list[_OutputLimit]:
    match given:
        case gest.LessThanConstraint():
            return [_OutputLimit(name, 1, given.value, True)]
        case gest.GreaterThanConstraint():
            return [_OutputLimit(name, -1, given.value, True)]
        case gest.BoundsConstraint():
            return [
                _OutputLimit(name, -1, given.range[0], False),
                _OutputLimit(name, 1, given.range[1], False),
            ]
    raise ValueError(f"constraint {name!r} must be LESS_THAN, GREATER_THAN or BOUNDS")
