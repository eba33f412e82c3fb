"""The results that a user passes to `tell` and `add`, checked and converted once."""

from typing import Any

from cea_interop.goals.fit_goals import residual_rows
from cea_interop.goals.goals import Goals
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.observations import Reported
from cea_interop.goals.outputs import parse_outputs
from cea_interop.goals.values import parse_values


class _NotGiven:
    def __repr__(self) -> str:
        return "..."


NOT_GIVEN: Any = _NotGiven()  # None is the f of a failed evaluation


def parse_results(goals: Goals, count: int, f: Any, g: Any, h: Any, outputs: Any) -> Reported:
    """The results of `count` points, from either f, g and h or `outputs`."""
    if outputs is None:
        if f is NOT_GIVEN:
            raise ValueError("the results are missing: give f, or outputs for named outputs")
        if _are_named(f):
            raise ValueError("results by name go into the argument outputs, as in outputs=[{...}]")
        return parse_values(count, residual_rows(f) if goals.is_fit else f, g, h)
    if f is not NOT_GIVEN or g is not None or h is not None:
        raise ValueError("give either f, g and h, or outputs")
    if not isinstance(goals, NamedGoals):
        raise ValueError('outputs need an objective by name, such as minimize="mass": or give f')
    return parse_outputs(count, outputs)


def _are_named(f: Any) -> bool:
    return type(f) is dict or (type(f) is list and bool(f) and type(f[0]) is dict)
