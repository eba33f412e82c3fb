"""The algorithms of an experiment: ours with their options, and rivals."""

import inspect
import itertools
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from cea_interop.algorithms.registry import algorithms, find_strategy, register
from cea_interop.benchmark.entries import entries
from cea_interop.common.checks import refuse_unknown, unknown_name
from cea_interop.common.option_text import parse_options
from cea_interop.core.problem import Problem
from cea_interop.core.strategy import Strategy

_RIVAL_GROUP = "cea_interop.rivals"

Rival = Callable[..., object]
AlgorithmLike = str | Rival | Mapping[str, Any]


@dataclass(frozen=True)
class Contender:
    """One algorithm of an experiment: `name` with `options`, called `label` in every result."""

    label: str
    name: str
    options: dict[str, Any] = field(default_factory=dict)


Solver = type[Strategy] | Rival


def rival_names() -> list[str]:
    return sorted(entry_points(group=_RIVAL_GROUP).names)


def load_rival(name: str) -> Rival:
    try:
        rival: Rival = entry_points(group=_RIVAL_GROUP)[name].load()
    except ImportError as error:
        raise ValueError(f"the rival {name!r} is not available: {error}") from None
    return rival


def register_once(strategy: type[Strategy]) -> None:
    """Register a user's strategy in this process, unless it is already."""
    name = getattr(strategy, "name", None)
    if name not in algorithms() or find_strategy(strategy.name) is not strategy:
        register(strategy)


def choose_contenders(given: Any) -> list[tuple[Contender, Solver]]:
    """The algorithms that `given` lists, with grids expanded and names and options checked."""
    chosen = [pair for entry in entries(given) for pair in _expand(_as_table(entry))]
    labels = [contender.label for contender, _ in chosen]
    if not labels:
        raise ValueError("an experiment needs at least one algorithm")
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"two algorithms are labelled {label!r}: give each its own label")
    return chosen


def takes_several_objectives(contender: Contender, solver: Solver) -> bool:
    """Whether a strategy or a named rival declares so. A user's own function is trusted to."""
    if isinstance(solver, type) and issubclass(solver, Strategy):
        return solver.capabilities.several_objectives
    return bool(getattr(solver, "several_objectives", contender.name not in rival_names()))


def _as_table(entry: Any) -> Mapping[str, Any]:
    if isinstance(entry, Mapping):
        refuse_unknown("key of an algorithm:", entry, ("name", "label", "options"))
        if "name" not in entry:
            raise ValueError(f"the algorithm {dict(entry)!r} has no name")
        return entry
    if not isinstance(entry, str):
        return {"name": entry}
    name, *settings = entry.split(":")
    return {"name": name, "options": parse_options(settings, f"{name}:option=value")}


def _expand(table: Mapping[str, Any]) -> list[tuple[Contender, Solver]]:
    """One contender for each combination of the options that are given as lists."""
    name, solver = _find_solver(table["name"])
    options = table.get("options", {})
    if not isinstance(options, Mapping):
        raise ValueError(f"{name}: options must be a table of names and values, got {options!r}")
    axes = {
        option: list(values) if isinstance(values, list | tuple | range | np.ndarray) else [values]
        for option, values in options.items()
    }
    for option, values in axes.items():
        if not values:
            raise ValueError(f"{name}: the grid of option {option} is empty")
    expanded = []
    for choice in itertools.product(*axes.values()):
        point = _checked_options(name, solver, dict(zip(axes, choice, strict=True)))
        label = _label(name, table.get("label"), point, [o for o in axes if len(axes[o]) > 1])
        expanded.append((Contender(label, name, point), solver))
    return expanded


def _label(name: str, template: Any, options: dict[str, Any], varied: list[str]) -> str:
    texts = {o: v if isinstance(v, str) else json.dumps(v) for o, v in options.items()}
    if template is None:
        return ":".join([name, *(f"{option}={text}" for option, text in texts.items())])
    if not isinstance(template, str) or not template.strip():
        raise ValueError(f"{name}: label must be some text, got {template!r}")
    label = re.sub(r"\{(\w+)\}", lambda match: texts.get(match[1], match[0]), template)
    return ":".join([label, *(f"{o}={texts[o]}" for o in varied if f"{{{o}}}" not in template)])


def _find_solver(name: Any) -> tuple[str, Solver]:
    if isinstance(name, type) and issubclass(name, Strategy):
        register_once(name)
        return name.name, name
    if callable(name):
        return getattr(name, "__name__", type(name).__name__), name
    if name in algorithms():
        return name, find_strategy(name)
    if name not in rival_names():
        raise unknown_name("algorithm", name, [*algorithms(), *rival_names()])
    return name, load_rival(name)


def _checked_options(name: str, solver: Solver, options: dict[str, Any]) -> dict[str, Any]:
    options = {o: v.item() if isinstance(v, np.generic) else v for o, v in options.items()}
    try:
        if isinstance(solver, type) and issubclass(solver, Strategy):
            solver.options_type.parse(options)
        else:
            inspect.signature(solver).bind(Problem, 1, 1, **options)
        stored: dict[str, Any] = json.loads(json.dumps(options, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {error}") from None
    return stored
