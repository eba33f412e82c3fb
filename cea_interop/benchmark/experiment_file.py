"""Experiments as TOML files."""

from pathlib import Path
from typing import Any

from cea_interop.common.checks import refuse_unknown
from cea_interop.simulators.spec.toml_files import read_toml
from cea_interop.storage.atomic import PathLike

_KEYS = (
    *("algorithms", "problems", "runs", "budget", "budget_per_variable", "seed"),
    *("stop_at_target", "relative_precision", "absolute_precision", "statistics"),
)


def read_experiment(path: PathLike) -> dict[str, Any]:
    """Read an experiment from a TOML file.

    Args:
        path: The file. Its keys are the arguments of `bench` from `algorithms` to `statistics`,
            except `out`.

    Returns:
        Keyword arguments for `bench`.

    Raises:
        ValueError: The file is not valid TOML, or has an unknown key.
        OSError: The file cannot be read.
    """
    arguments = read_toml(Path(path))
    refuse_unknown(f"key in {path}:", arguments, _KEYS)
    return arguments
