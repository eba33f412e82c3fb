"""The table [simulator] of a spec, checked before anything runs."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from cea_interop.core.checks import finite_number, unknown_name, whole_number
from cea_interop.core.goals import ID
from cea_interop.simulators.spec import Spec, known_keys
from cea_interop.simulators.templates import Template, fill
from cea_interop.simulators.text_files import read_limited
from cea_interop.storage.limits import LARGEST_TEMPLATE

PARAMS_FILE, STDOUT_FILE, STDERR_FILE = "params.json", "stdout.txt", "stderr.txt"
_KEYS = (
    *("command", "templates", "files", "results", "patterns"),
    *("timeout", "retries", "keep", "give_up_after"),
)
_KEEP = ("failed", "all")
_SCRIPTS = (".py", ".sh", ".bash", ".m", ".r", ".jl", ".pl", ".rb", ".js", ".jar", ".tcl", ".ps1")
_LONGEST_TIMEOUT = 366 * 86_400.0


@dataclass(frozen=True)
class SimulatorSpec:
    """The keys of `templates` and `files`, and `results`, are paths within a run's folder."""

    command: tuple[str, ...]
    spec_dir: Path
    templates: dict[str, Template]
    files: dict[str, Path]
    results: str
    patterns: dict[str, str]
    timeout: float | None
    retries: int
    keep_all: bool
    give_up_after: int

    def placeholders(self, candidate: int, params: dict[str, Any]) -> dict[str, Any]:
        return {ID: candidate, "spec_dir": str(self.spec_dir), **params}


def read_simulator(spec: Spec, *, local: bool) -> SimulatorSpec:
    """Unless `local`, the program need only exist on the workers."""
    if spec.simulator is None:
        raise ValueError(f"{spec.path} needs a table [simulator] with the command to run")
    try:
        simulator = _simulator(spec, known_keys(spec.simulator, _KEYS, "key"))
        example = simulator.placeholders(0, spec.space.decode(spec.space.lower))
        for name, template in simulator.templates.items():
            try:
                template.filled(example)
            except ValueError as error:
                raise ValueError(f"template {name}: {error}") from None
        program, *_ = (fill(argument, example) for argument in simulator.command)
        placed = str(PurePath(program)) in {*simulator.templates, *simulator.files}
        if local and not placed and not shutil.which(program):
            problem = "is not executable" if Path(program).is_file() else "was not found"
            raise ValueError(f"the program {program!r} {problem}")
    except (ValueError, OSError) as error:
        raise ValueError(f"{spec.path}, [simulator]: {error}") from None
    return simulator


def _simulator(spec: Spec, table: dict[str, Any]) -> SimulatorSpec:
    folder = spec.path.absolute().parent
    templates, files = (_placed(table, key, folder) for key in ("templates", "files"))
    results = _inside(table.get("results", STDOUT_FILE), "results")
    for name in {results, PARAMS_FILE, STDOUT_FILE, STDERR_FILE} & {*templates, *files}:
        if name != PARAMS_FILE:
            raise ValueError(f"{name} is written by each run, so it cannot be an input")
    if (keep := table.get("keep", _KEEP[0])) not in _KEEP:
        raise unknown_name("value for keep:", keep, _KEEP)
    timeout = table.get("timeout")
    if timeout is not None:
        timeout = min(finite_number(timeout, "timeout, in seconds,", 0.001), _LONGEST_TIMEOUT)
    return SimulatorSpec(
        command=_command(table.get("command"), folder, {*templates, *files, results}),
        spec_dir=folder,
        templates={name: _template(source) for name, source in templates.items()},
        files=files,
        results=results,
        patterns=_patterns(table.get("patterns", {}), spec.goals.outputs),
        timeout=timeout,
        retries=whole_number(table.get("retries", 0), "retries"),
        keep_all=keep == "all",
        give_up_after=whole_number(table.get("give_up_after", 8), "give_up_after"),
    )


def _command(given: Any, folder: Path, placed: set[str]) -> tuple[str, ...]:
    """A program or a script beside the spec gets its full path, since runs are in other folders."""
    if not (
        given and isinstance(given, list) and all(isinstance(a, str | int | float) for a in given)
    ):
        raise ValueError(
            'command must be a list of arguments, such as ["python", "model.py", "{{width}}"]: '
            "no shell splits it"
        )
    command = list(map(str, given))
    for at, argument in enumerate(command):
        is_program = at == 0 and (PurePath(argument).name != argument or not shutil.which(argument))
        runnable = is_program or argument.lower().endswith(_SCRIPTS)
        if runnable and str(PurePath(argument)) not in placed and (folder / argument).is_file():
            command[at] = str(folder / argument)
    return tuple(command)


def _inside(name: Any, key: str) -> str:
    path = PurePath(name) if isinstance(name, str) else None
    if path is None or path.anchor or ".." in path.parts or not path.parts:
        raise ValueError(f"{key} must name a path within the run's folder, got {name!r}")
    return str(path)


def _placed(table: dict[str, Any], key: str, folder: Path) -> dict[str, Path]:
    """Sources by their names in a run's folder."""
    given = table.get(key, [])
    given = [given] if isinstance(given, str) else given
    sources = given.values() if isinstance(given, dict) else given
    if not isinstance(given, list | dict) or not all(isinstance(item, str) for item in sources):
        raise ValueError(
            f'{key} must be a list of paths, or a table such as {{"in.txt" = "a.txt"}}'
        )
    if isinstance(given, list):
        given = {_name_in_folder(PurePath(source)): source for source in given}
    for source in given.values():
        if not (folder / source).exists():
            raise ValueError(f"{key}: {folder / source} does not exist")
    return {_inside(name, key): folder / source for name, source in given.items()}


def _name_in_folder(source: PurePath) -> str:
    return source.name if source.anchor or ".." in source.parts else str(source)


def _template(source: Path) -> Template:
    with source.open("rb") as file:
        content = read_limited(file, str(source), LARGEST_TEMPLATE)
    return Template(content, source.stat().st_mode & 0o777)


def _patterns(given: Any, outputs: tuple[str, ...]) -> dict[str, str]:
    if not isinstance(given, dict):
        raise ValueError("patterns must be a table of regular expressions, by output")
    for name, pattern in given.items():
        if name not in outputs:
            raise unknown_name("output in patterns:", name, outputs)
        try:
            groups = re.compile(pattern).groups
        except (re.error, TypeError) as error:
            raise ValueError(f"the pattern of {name} is no regular expression: {error}") from None
        if groups != 1:
            raise ValueError(f"the pattern of {name} needs one group (…), around the number")
    return given
