"""Problems by name: `suite/problem`.

A suite is a module with `names()` and `load(name)`, which both leave the suite's own name out.
`load` raises KeyError for a name that it does not know. `further_names()` may list problems that
load too, but that the suite's name does not stand for. Other packages offer suites through the
entry point group `cea_interop.problems`.
"""

import importlib
from collections.abc import Callable
from typing import Protocol, cast

from cea_interop.common.checks import unknown_name
from cea_interop.core.problem import Problem

_BUILT_IN = {
    "g": "cea_interop.problems.g_suite",
    "minlp": "cea_interop.problems.minlp",
    "sres": "cea_interop.problems.sres_spheres",
    "edamv": "cea_interop.problems.edamv_example",
    "umda": "cea_interop.problems.umda_suite",
    "cec2020": "cea_interop.problems.cec2020",
}


class _Suite(Protocol):
    def names(self) -> list[str]: ...
    def load(self, name: str) -> Problem: ...


def suite_modules() -> dict[str, str]:
    """The module of each suite by name. An entry point cannot replace a built-in suite."""
    from importlib.metadata import entry_points

    offered = {point.name: point.module for point in entry_points(group="cea_interop.problems")}
    return {**_BUILT_IN, **offered, **_BUILT_IN}


def _suite(name: str) -> _Suite:
    module = _BUILT_IN.get(name) or suite_modules().get(name)
    if module is None:
        raise unknown_name("suite", name, suite_modules())
    return cast(_Suite, importlib.import_module(module))


def problem_names(suite: str | None = None) -> list[str]:
    """List the named test problems.

    Args:
        suite: A suite such as "g" or "cec2020", or None for all that are installed.

    Returns:
        Names such as "g/g07", as `get_problem` takes them.

    Raises:
        ValueError: There is no such suite.
    """
    suites = list(suite_modules()) if suite is None else [suite]
    return [f"{name}/{problem}" for name in suites for problem in _suite(name).names()]


def further_names(suite: str) -> list[str]:
    """The problems that a suite's module lists beside the suite itself."""
    listed: Callable[[], list[str]] = getattr(_suite(suite), "further_names", list)
    return [f"{suite}/{problem}" for problem in listed()]


def get_problem(name: str) -> Problem:
    """Load a named test problem.

    Args:
        name: Suite and problem, such as "g/g07" or "cec2020/RC15". `problem_names` lists them.

    Returns:
        A new `Problem`, with the suite's budget and best known value where it has them.

    Raises:
        ValueError: There is no such problem, or its data tables are damaged.
        FileNotFoundError: It needs the CEC 2020 data tables, and they are not installed.

    Example:
        >>> cea.get_problem("g/g06")
        <Problem 'g/g06': 2 variables, 2 inequalities, 0 equalities>
    """
    suite, _, problem = str(name).partition("/")
    if suite not in _BUILT_IN and suite not in suite_modules():
        raise unknown_name("problem", name, problem_names())
    try:
        return _suite(suite).load(problem)
    except KeyError:
        raise unknown_name("problem", name, problem_names(suite) + further_names(suite)) from None
