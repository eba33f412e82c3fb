"""Problems in the user's own Python file, and short messages for what goes wrong in it."""

import importlib.util
import inspect
import sys
import traceback
from pathlib import Path
from typing import Any

from cea_interop.common.checks import unknown_name
from cea_interop.core.problem import Problem

_MODULE_NAME = "cea_interop_user_file"  # the file's own name could hide an installed module
_PACKAGE = Path(__file__).resolve().parents[1]


def split_reference(reference: str) -> tuple[Path, str] | None:
    """The path and the name in `file.py:object` or `file.py`, or None for other text."""
    file, _, name = (reference, "", "") if reference.endswith(".py") else reference.rpartition(":")
    return (Path(file), name) if file.endswith(".py") else None


def load_problem(path: Path, name: str) -> Problem:
    """Run the file, and take a `Problem` or call a function that returns one.

    Without a name, the file must hold exactly one `Problem`.
    """
    objects = _run(path)
    problems = [key for key, value in objects.items() if isinstance(value, Problem)]
    if not name:
        if len(problems) != 1:
            held = f"it holds {', '.join(problems)}" if problems else "it holds no cea.Problem"
            raise ValueError(f"name the problem, as in {path}:problem; {held}")
        (name,) = problems
    if name not in objects:
        functions = [key for key, value in objects.items() if _is_factory(value)]
        raise unknown_name(f"object in {path}:", name, problems + functions)
    found = objects[name]() if _is_factory(objects[name]) else objects[name]
    if not isinstance(found, Problem):
        raise ValueError(
            f"{path}:{name} must be a cea.Problem(fn, space), or a function without arguments that "
            f"returns one, got {type(found).__name__}"
        )
    return found


def _run(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise unknown_name("file", str(path), map(str, sorted(path.parent.glob("*.py"))))
    specification = importlib.util.spec_from_file_location(_MODULE_NAME, path.resolve())
    assert specification and specification.loader
    module = sys.modules[_MODULE_NAME] = importlib.util.module_from_spec(specification)
    sys.path.insert(0, str(path.resolve().parent))  # as `python file.py` does
    specification.loader.exec_module(module)
    return vars(module)


def _is_factory(value: Any) -> bool:
    if not inspect.isfunction(value):
        return False
    try:
        inspect.signature(value).bind()
    except TypeError:
        return False
    return True


def describe_error(error: BaseException, path: Path) -> str | None:
    """A message with the line of `path`, or of a module near it, that raised `error`; or None."""
    folder = path.resolve().parent
    places = [(at.filename, at.lineno, at.line) for at in traceback.extract_tb(error.__traceback__)]
    cause = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno, error.text))
        cause = error.msg
    for filename, number, source in reversed(places):
        file = Path(filename)
        installed = "site-packages" in file.parts or file.is_relative_to(_PACKAGE)
        if file == path.resolve() or (file.is_relative_to(folder) and not installed):
            shown = path.parent / file.relative_to(folder)
            message = f"{shown}, line {number}: {type(error).__name__}: {cause}".removesuffix(": ")
            return f"{message}\n    {source.strip()}" if source else message
    return None
