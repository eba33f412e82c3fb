"""BBOB and SBOX-COST, which share their 24 functions, by names such as `f1/i1/d20`."""

import re
from typing import Any

import ioh

import cea_interop as cea
from cea_ioh.conversion import from_ioh

_NAME = re.compile(r"f([0-9]+)/i([0-9]+)/d([0-9]+)")
_FUNCTIONS = range(1, 25)
_INSTANCES = range(2**31)


def names() -> list[str]:
    """The names of one instance of each function. Other instances and dimensions load too."""
    return [f"f{function}/i1/d20" for function in _FUNCTIONS]


def load_from(family: str, name: str) -> cea.Problem:
    if not (parts := _NAME.fullmatch(name)):
        raise ValueError(
            f"unknown problem '{family}/{name}': give the function, instance and dimension, "
            f"as in '{family}/f1/i1/d20'"
        )
    function, instance, dimension = map(int, parts.groups())
    if function not in _FUNCTIONS or instance not in _INSTANCES or dimension < 2:
        raise ValueError(
            f"{family}/{name} does not exist: functions go from f1 to f24, instances from i0 to "
            f"i{_INSTANCES[-1]} and dimensions from d2 up"
        )
    portable = _PortableFunction(family, function, instance, dimension)
    problem = from_ioh(portable.native)
    problem.fn = portable
    return problem


class _PortableFunction:
    """A function of ioh that can be pickled: a copy builds ioh's problem anew."""

    def __init__(self, family: str, function: int, instance: int, dimension: int) -> None:
        self._arguments = family, function, instance, dimension
        self.native = ioh.get_problem(
            function, instance, dimension, ioh.ProblemClass[family.upper()]
        )

    def __call__(self, x: Any) -> Any:
        return self.native(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments
