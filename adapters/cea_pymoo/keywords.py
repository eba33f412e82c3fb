"""The keywords of pymoo's own algorithms, as options of ours."""

import functools
import importlib
import inspect
import pkgutil
import warnings
from collections.abc import Mapping
from typing import Any

from pymoo.core.algorithm import Algorithm as PymooAlgorithm

from _cea_adapters.settings import takes_option

_GENERATION_SIZES = ("n_offsprings", "n_points_per_iteration")
_OPERATORS = ("crossover", "mutation", "selection", "survival", "mating")
_PASSED_ON = ("CR", "F", "dither", "jitter", "n_diffs", "n_max_restarts")  # through **kwargs
_FAMILIES = ("soo.nonconvex", "moo")


def translated(name: str, given: Mapping[str, Any]) -> tuple[dict[str, Any], int | None]:
    """The options of the algorithm `name`, and the size of a generation if one is stated."""
    options = dict(given)
    parents = options.pop("pop_size", None)
    offspring = next(filter(None, [options.pop(key, None) for key in _GENERATION_SIZES]), None)
    size = offspring or parents
    if size is not None:
        if isinstance(size, bool) or size != int(size) or size < 1:
            raise ValueError(f"pop_size must be a whole number from 1 up, got {size!r}")
        options = _sizes(name, parents, size) | options
    # A generation of ours has no duplicates, or none that the paper would not have.
    options.pop("eliminate_duplicates", None)
    for key in [key for key in options if not takes_option(name, key)]:
        if key in _OPERATORS:
            raise ValueError(f"{name!r} makes its own points, so it cannot use the operator {key}")
        if any(key in _pymoo_keywords(family) for family in _FAMILIES):
            del options[key]
            warnings.warn(f"{key} has no meaning for {name!r}, and is not used", stacklevel=4)
    return options, None if size is None else int(size)


def _sizes(name: str, parents: int | None, size: int) -> dict[str, Any]:
    if takes_option(name, "lam"):  # one in seven survives, as in the paper
        return {"lam": size, "mu": parents if parents and parents < size else max(size // 7, 1)}
    if takes_option(name, "population"):
        return {"population": parents or size}
    if name != "auto":
        warnings.warn(f"pop_size has no meaning for {name!r}, and is not used", stacklevel=5)
    return {}


@functools.cache
def _pymoo_keywords(family: str) -> set[str]:
    package, found = importlib.import_module(f"pymoo.algorithms.{family}"), set(_PASSED_ON)
    for item in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if "optuna" not in item.name:
            for member in vars(importlib.import_module(item.name)).values():
                if isinstance(member, type) and issubclass(member, PymooAlgorithm):
                    found |= inspect.signature(member).parameters.keys()
    return found
