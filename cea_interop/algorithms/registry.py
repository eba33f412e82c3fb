"""Algorithms by name. A module is imported when its algorithm is first used."""

import importlib
from typing import TypeVar

from cea_interop.common.checks import unknown_name
from cea_interop.core.strategy import Strategy

DEFAULT_ALGORITHM = "auto"

_BUILT_IN = {
    "auto": "auto.strategy:AutoStrategy",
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
    """List the algorithms.

    Returns:
        The names of the built-in algorithms, then of those registered in this process.

    Example:
        >>> cea.algorithms()[:3]
        ['auto', 'isres', 'edapp']
    """
    return [*_BUILT_IN, *_registered]


def register(strategy: StrategyType) -> StrategyType:
    """Offer your own `Strategy` under its `name`, in this process. Use it as a class decorator.

    Args:
        strategy: A subclass of `Strategy` with a `name`. It replaces any that was registered under
            that name before.

    Returns:
        The class, unchanged.

    Raises:
        ValueError: It is no such class, or its name is that of a built-in algorithm.
    """
    name = getattr(strategy, "name", None)
    if not (isinstance(strategy, type) and issubclass(strategy, Strategy) and name):
        raise ValueError(f"register takes a subclass of Strategy that has a name, got {strategy!r}")
    if name in _BUILT_IN:
        raise ValueError(f"{name!r} is the name of a built-in algorithm: choose another")
    _registered[name] = strategy
    return strategy


def find_strategy(name: str) -> type[Strategy]:
    """The class of the algorithm `name`. Raises ValueError, with the valid names, if none is."""
    if name not in algorithms():
        raise unknown_name("algorithm", name, algorithms())
    if name in _registered:
        return _registered[name]
    module, class_name = _BUILT_IN[name].split(":")
    strategy: type[Strategy] = getattr(
        importlib.import_module(f"cea_interop.algorithms.{module}"), class_name
    )
    return strategy
