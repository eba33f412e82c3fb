"""The programs of a spec: how they are stated, found and started."""

import os
import re
import shutil
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from cea_interop.simulators.spec.problem_spec import known_keys

SCRIPT_SUFFIXES = (
    *(".py", ".sh", ".bash", ".m", ".r", ".jl", ".pl", ".rb", ".js", ".jar", ".tcl"),
    *(".ps1", ".bat", ".cmd", ".vbs"),
)
_BATCH_FILES = (".bat", ".cmd")
_READ_BY_CMD = re.compile(r'[&|<>^%"!\r\n]')


@dataclass(frozen=True)
class Command:
    """One program to run. `stdin` names a file in the run's folder."""

    arguments: tuple[str, ...]
    stdin: str | None = None


def path_within(name: Any, key: str) -> str:
    """The value of the spec's `key` as a relative path that stays within a run's folder."""
    path = PurePath(name) if isinstance(name, str) else None
    if path is None or path.anchor or ".." in path.parts or not path.parts:
        raise ValueError(f"{key} must name a path within the run's folder, got {name!r}")
    return str(path)


def read_commands(given: Any, stdin: Any, folder: Path, placed: Collection[str]) -> list[Command]:
    """Read the key `command`: one list of arguments, or several.

    `stdin` goes to the first command unless that has its own. `placed` names the files of a run's
    folder, and `folder` is the spec's.
    """
    several = isinstance(given, list) and given and all(isinstance(g, list | dict) for g in given)
    commands = []
    for item in given if several else [given]:
        table = (
            known_keys(item, ("run", "stdin"), "key") if isinstance(item, dict) else {"run": item}
        )
        own, stdin = table.get("stdin", stdin), None
        arguments = _arguments(table.get("run"), folder, placed)
        commands.append(Command(arguments, None if own is None else path_within(own, "stdin")))
    return commands


def _arguments(given: Any, folder: Path, placed: Collection[str]) -> tuple[str, ...]:
    """A command's arguments. A program or a script beside the spec gets its full path."""
    if not (
        given and isinstance(given, list) and all(isinstance(a, str | int | float) for a in given)
    ):
        raise ValueError(
            'command must be a list of arguments, such as ["python", "model.py", "{{width}}"], or '
            "a list of such lists: no shell splits it"
        )
    command = list(map(str, given))
    for at, argument in enumerate(command):
        is_program = at == 0 and (PurePath(argument).name != argument or not shutil.which(argument))
        runnable = is_program or argument.lower().endswith(SCRIPT_SUFFIXES)
        if runnable and str(PurePath(argument)) not in placed:
            if os.path.isfile(folder / argument):  # noqa: PTH113, a long argument is no error
                command[at] = str(folder / argument)
            elif is_program and (found := shutil.which(argument, path=folder)):  # by PATHEXT
                command[at] = str(Path(found).absolute())
    return tuple(command)


def startable(arguments: list[str], folder: Path, *, windows: bool = os.name == "nt") -> list[str]:
    """The arguments with a program that the system will find from the run's `folder`.

    Windows looks for a program neither in that folder nor under an extension other than .exe.
    """
    program, *rest = arguments
    in_folder = PurePath(program).name != program or windows or not shutil.which(program)
    if in_folder and os.path.isfile(folder / program):  # noqa: PTH113
        program = str(folder / program)
    elif windows and (found := shutil.which(program)):
        program = str(Path(found).absolute())
    if windows and program.lower().endswith(_BATCH_FILES):
        for argument in filter(_READ_BY_CMD.search, rest):
            raise OSError(
                0, f"cmd.exe would run parts of the argument {argument!r}: use a template"
            )
    return [program, *rest]
