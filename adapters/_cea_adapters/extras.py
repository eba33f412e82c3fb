"""Libraries that are installed only on request."""

import importlib.util


def require(module: str, extra: str) -> None:
    """Raise ModuleNotFoundError, naming the extra to install, if `module` is missing."""
    if importlib.util.find_spec(module) is None:
        raise ModuleNotFoundError(
            f"cea_{extra} needs {module}: pip install 'cea-interop[{extra}]'", name=module
        )
