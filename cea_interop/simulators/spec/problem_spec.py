"""The spec: a problem in an engineer's terms, as TOML. docs/study-files.md describes it."""

import math
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cea_interop.common.checks import finite_number, unknown_name
from cea_interop.core.problem import Problem, problem_with
from cea_interop.core.problem_arguments import checked_noise
from cea_interop.goals.measurements import MeasuredData
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.statement import check_unit_names, checked_units, stated_goals
from cea_interop.running.settings import Settings
from cea_interop.simulators.spec.fit_spec import FIT_KEYS, measured_series
from cea_interop.simulators.spec.toml_files import read_toml
from cea_interop.space.space import Space, by_entry, declared_variables, fixed
from cea_interop.space.variables import Categorical, Integer, Ordinal, Real, Variable
from cea_interop.storage.limits import check_size
from cea_interop.storage.study_file import is_database
from cea_interop.tables.numbers import is_number

_SETTINGS = (
    "algorithm",
    "budget",
    "seed",
    "target",
    "batch_size",
    "asynchronous",
    "patience",
    "options",
    "start",
)
_DIRECTIONS = ("minimize", "maximize")
_NOISE = ("noisy", "seeded")
_KEYS = (
    "name",
    *_DIRECTIONS,
    *_NOISE,
    "constraints",
    *_SETTINGS,
    "outputs",
    "time_limit",
    "variables",
    "units",
    "fit",
    "simulator",
)
_KINDS = ("real", "integer", "ordinal", "categorical", "log", "step", "shape", "was")
_WITH_SUFFIX = re.compile(
    r"\s*[-+]?[.,]?\d[\d.,]*([eEdD][-+]?\d+)?\s*([^\W\d]{1,4}\d*|[%°])?\s*"
)  # 4k7
_SPELLINGS = {"minimise": "minimize", "maximise": "maximize"}


@dataclass(frozen=True)
class Spec:
    """A spec as read. Only `run` reads the table `simulator`."""

    path: Path
    name: str
    space: Space
    goals: NamedGoals
    settings: Settings
    simulator: Any
    time_limit: float | None
    was: dict[str, Any]  # for `revise`: the value that a new variable had in the runs so far

    @property
    def problem(self) -> Problem:
        return problem_with(self.goals, self.space, self.name)


def read_spec(path: Path, **overrides: Any) -> Spec:
    """`overrides` that are not None replace the spec's settings."""
    if is_database(path):
        raise ValueError(f"{path} is no spec but a study: name the spec, such as {path.stem}.toml")
    tree = read_toml(path)
    try:
        given = {key: value for key, value in overrides.items() if value is not None}
        return _spec(path, known_keys(tree, _KEYS, "key") | given)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def known_keys(table: Any, keys: Collection[str], kind: str) -> dict[str, Any]:
    """The table under its proper keys, whatever their letter case."""
    if not isinstance(table, dict):
        raise ValueError(f"expected a table with the keys {', '.join(keys)}, got {table!r:.80}")
    proper = {}
    for typed, value in table.items():
        key = typed.strip().lower().replace("-", "_")
        key = _SPELLINGS.get(key, key)
        if key not in keys:
            _refuse_misplaced(key)
            raise unknown_name(kind, typed, keys)
        if key in proper:
            raise ValueError(f"{key} is given twice")
        proper[key] = value
    return proper


def _refuse_misplaced(key: str) -> None:
    if _SPELLINGS.get(key, key) in _KEYS:
        raise ValueError(f"{key} belongs at the top of the file, above the first [table]")


def _spec(path: Path, tree: dict[str, Any]) -> Spec:
    variables, constraints = tree.get("variables"), tree.get("constraints", [])
    if not isinstance(variables, dict) or not variables:
        raise ValueError("it needs a table [variables], with lines such as width = [0.1, 2]")
    check_size(len(variables), len(constraints) if isinstance(constraints, list) else 1)
    space = Space({name: _variable(name, given) for name, given in variables.items()})
    check_size(len(space), 1)
    if (limit := tree.get("time_limit")) is not None:
        limit = finite_number(limit, "time_limit, in seconds,", 0.0)
    if not tree.keys() & {*_DIRECTIONS, "fit"}:
        raise ValueError(
            'it needs an objective, above the first [table]: minimize = "mass" or maximize. '
            "To match measurements, it needs a table such as [fit.flow]"
        )
    for name, unit in units.items() if isinstance(units := tree.get("units"), dict) else ():
        if not isinstance(unit, str):
            _refuse_misplaced(name)
    fit = None
    if "fit" in tree:
        fit = _fit(tree, space, path.parent)
        in_files = {name: unit for series in fit.series for name, unit in series.units.items()}
        tree = tree | {"units": in_files | tree.get("units", {})}
    minimize, maximize, units = map(tree.get, (*_DIRECTIONS, "units"))
    goals = stated_goals(space, minimize, maximize, constraints, units, tree.get("outputs"), fit)
    for name in goals.units.keys() - {*space.names, *goals.shapes, *goals.outputs}:
        _refuse_misplaced(name)
    check_unit_names(goals)
    noisy, seeded = checked_noise(*map(tree.get, _NOISE))
    goals = goals.with_noise(noisy=noisy, seeded=seeded)
    settings = {"x0" if key == "start" else key: tree[key] for key in _SETTINGS if key in tree}
    was = {
        key: item["was"]
        for key, item in variables.items()
        if isinstance(item, dict) and "was" in item
    }
    name = str(tree.get("name") or path.stem)
    return Spec(
        path,
        name,
        space,
        goals,
        Settings(**settings),
        tree.get("simulator"),
        limit,
        by_entry(space, was),
    )


def _fit(tree: dict[str, Any], space: Space, folder: Path) -> MeasuredData:
    tables, units = tree["fit"], tree.get("units", {})
    for key in tree.keys() & _DIRECTIONS:
        raise ValueError(
            f"{key} and [fit] exclude each other, since a fit minimises its sum of squares: "
            f"state {key} as a constraint, or leave it out"
        )
    if not (
        isinstance(tables, dict) and tables and all(isinstance(t, dict) for t in tables.values())
    ):
        raise ValueError(
            "[fit] needs one table for each series that the simulator reports, such as "
            '[fit.flow] with data = "gauge.csv"'
        )
    checked_units(units)
    variables, series = [*declared_variables(space), *space.names], []
    for name, table in tables.items():
        try:
            keys = _fit_keys(name, table, variables)
            series.append(measured_series(name, keys, folder, units, [*variables, *tables]))
        except ValueError as error:
            raise ValueError(f"[fit.{name}]: {error}") from None
        # A later file must have the units of this one, if the spec states none.
        units = series[-1].units | units
    return MeasuredData(tuple(series))


def _fit_keys(name: str, table: dict[str, Any], variables: list[str]) -> dict[str, Any]:
    for key, inner in table.items():
        if isinstance(inner, dict) and "data" in inner:
            raise ValueError(f'a name with a dot needs quotes: [fit."{name}.{key}"]')
    keys = known_keys(table, FIT_KEYS, "key")
    for output in (name, keys.get("against")):
        if output in variables:
            raise ValueError(f"{output} is a variable, and no series that the simulator reports")
    return keys


def _variable(name: str, given: Any) -> Variable:
    is_list = isinstance(given, list)
    if name in _NOISE and isinstance(given, bool):  # earlier releases take it for a variable
        warnings.warn(
            f"{name} is under [variables], so it is a fixed variable. To state a random "
            "simulator, put it at the top of the file, above the first [table]",
            stacklevel=2,
        )
    elif (
        not isinstance(given, dict)
        and name not in _NOISE
        and (name == "constraints" or not is_list)
    ):
        _refuse_misplaced(name)
    try:
        if _is_option(given):
            return fixed(given)
        if is_list:
            words = given and all(isinstance(item, str) for item in given)
            if words and all(map(is_number, given)):
                raise ValueError("write bounds without quotes, or options as {categorical = [...]}")
            if words and len(given) == 2 and all(map(_WITH_SUFFIX.fullmatch, given)):
                warnings.warn(
                    f"variable {name!r} has just the options {given[0]!r} and {given[1]!r}. For "
                    "bounds, write plain numbers such as [1e3, 1e5]; for options, "
                    "{categorical = [...]}",
                    stacklevel=2,
                )
            if any(isinstance(item, list) for item in given):
                raise ValueError(
                    "for an array, write {real = [lower, upper], shape = 24}, or "
                    "{real = [[lower, ...], [upper, ...]]}"
                )
            given = {"categorical" if words else "real": given}
        table = known_keys(given, _KINDS, "kind") if isinstance(given, dict) else {}
        is_range = len(table.keys() - {"log", "step", "shape", "was"}) == 1
        scale = {key: table[key] for key in ("log", "step", "shape") if key in table}
        match table:
            case {"real": [lower, upper]} if is_range:
                return Real(lower, upper, **scale)
            case {"integer": [lower, upper]} if is_range:
                return Integer(lower, upper, **scale)
            case {"ordinal": list(values), **others} if others.keys() <= {"was"}:
                return Ordinal(values)
            case {"categorical": list(options), **others} if others.keys() <= {"was"}:
                if not all(map(_is_option, options)):
                    raise ValueError("options must be text, finite numbers, true or false")
                return Categorical(options)
        raise ValueError(
            "write [lower, upper], {real = [lower, upper], log = true}, {integer = [lower, upper], "
            'step = 5}, {ordinal = [0.5, 0.8, 1.2]}, {categorical = ["steel", "ti"]} or one value'
        )
    except (ValueError, OverflowError) as error:
        raise ValueError(f"variable {name!r}: {error}") from None


def _is_option(option: Any) -> bool:
    return isinstance(option, str | int) or (isinstance(option, float) and math.isfinite(option))
