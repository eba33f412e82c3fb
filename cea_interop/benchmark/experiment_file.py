"""Experiments as TOML files."""

import tomllib
from pathlib import Path
from typing import Any

from cea_interop.core.checks import unknown_name
from cea_interop.formats.atomic import PathLike

_KEYS = (
    *("algorithms", "problems", "runs", "budget", "budget_per_variable", "seed"),
    *("stop_at_target", "relative_precision", "absolute_precision", "statistics"),
)


def read_experiment(path: PathLike) -> dict[str, Any]:
    """The arguments of `bench` that a TOML file holds."""
    try:
        arguments = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    for key in arguments:
        if key not in _KEYS:
            raise unknown_name(f"key in {path}:", key, _KEYS)
    return arguments
