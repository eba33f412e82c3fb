"""Algorithms by name. A module is imported when its algorithm is first used."""

import importlib
from typing import TypeVar

from cea_interop.common.checks import unknown_name
from cea_interop.core.strategy import Strategy

DEFAULT_ALGORITHM = "auto"

_BUILT_IN = {
    "auto": "auto.strategy:Auto",
    "isres": "isres:ImprovedSres",
    "edapp": "edapp.strategy:Edapp",
    "edamv": "edamv.strategy:Edamv",
    "umda": "umda:Umda",
    "pbil": "umda:Pbil",
    "de": "de.classic:DifferentialEvolution",
    "lshade": "de.lshade:Lshade",
}
_registered: dict[str, type[Strategy]] = {}

StrategyType = TypeVar("StrategyType", bound=type[Strategy])


def algorithms() -> list[str]:
    """The names of all algorithms."""
    return [*_BUILT_IN, *_registered]


def register(strategy: StrategyType) -> StrategyType:
    """A class decorator that offers your own `Strategy` under its `name`, in this process."""
    name = getattr(strategy, "name", None)
    if not (isinstance(strategy, type) and issubclass(strategy, Strategy) and name):
        raise ValueError(f"register takes a subclass of Strategy that has a name, got {strategy!r}")
    if name in _BUILT_IN:
        raise ValueError(f"{name!r} is the name of a built-in algorithm: choose another")
    _registered[name] = strategy
    return strategy


def find_strategy(name: str) -> type[Strategy]:
    if name not in algorithms():
        raise unknown_name("algorithm", name, algorithms())
    if name in _registered:
        return _registered[name]
    module, class_name = _BUILT_IN[name].split(":")
    strategy: type[Strategy] = getattr(
        importlib.import_module(f"cea_interop.algorithms.{module}"), class_name
    )
    return strategy
