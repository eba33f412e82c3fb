"""The table [simulator] of a spec, checked before anything runs."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from cea_interop.common.checks import finite_number, unknown_name, whole_number
from cea_interop.goals.goals import ID, unused_name
from cea_interop.goals.seeds import SEED_LIMIT
from cea_interop.simulators.spec.commands import Command, path_within, read_commands
from cea_interop.simulators.spec.problem_spec import Spec, known_keys
from cea_interop.simulators.spec.templates import Template, fill
from cea_interop.simulators.spec.text_checks import check_texts
from cea_interop.space.space import declared_variables
from cea_interop.space.variables import entry_names
from cea_interop.storage.limits import LARGEST_TEMPLATE
from cea_interop.tables.text_files import read_limited

PARAMS_FILE, STDOUT_FILE, STDERR_FILE = "params.json", "stdout.txt", "stderr.txt"
_KEYS = (
    *("command", "stdin", "env", "templates", "files", "results", "patterns", "fail_if"),
    *("timeout", "retries", "retry_wait", "outage_wait", "keep", "give_up_after"),
)
EXAMPLE_SEED = SEED_LIMIT - 1  # the longest, so that a format which takes it takes all
_SEED = re.compile(r"\{\{\s*seed\s*(:[^{}]*)?\}\}")
_KEEP = ("failed", "all")
_LONGEST_TIMEOUT = 366 * 86_400.0


@dataclass(frozen=True)
class SimulatorSpec:
    """The table [simulator], as read.

    The keys of `templates` and `files`, and `results`, are paths within a run's folder.
    `seed_name` is the placeholder of a run's seed, if the spec is seeded.
    """

    commands: list[Command]
    env: dict[str, str]
    spec_dir: Path
    templates: dict[str, Template]
    files: dict[str, Path]
    results: tuple[str, ...]
    fail_if: tuple[str, ...]
    patterns: dict[str, str]
    timeout: float | None
    retries: int
    retry_wait: float
    outage_wait: float
    keep_all: bool
    give_up_after: int
    seed_name: str | None

    @property
    def texts(self) -> list[str]:
        """Every text that may hold placeholders: arguments, environment values and templates."""
        return [text for _, text in _named_texts(self)]

    def labels(self, candidate: int, seed: int | None) -> dict[str, Any]:
        """The id of a run and any seed, by the names under which the simulator gets them."""
        return {ID: candidate} | ({self.seed_name: seed} if self.seed_name else {})

    def placeholders(
        self, candidate: int, params: dict[str, Any], seed: int | None = EXAMPLE_SEED
    ) -> dict[str, Any]:
        """The value of each name that a placeholder may have. An array adds its entries."""
        values = {**self.labels(candidate, seed), "spec_dir": str(self.spec_dir), **params}
        for name, value in params.items():
            if isinstance(value, np.ndarray):
                values.update(
                    zip(entry_names(name, value.shape), value.ravel().tolist(), strict=True)
                )
        return values


def read_simulator(spec: Spec, *, local: bool) -> SimulatorSpec:
    """Read and check a spec's [simulator]. Unless `local`, only the workers need the program."""
    if spec.simulator is None:
        raise ValueError(f"{spec.path} needs a table [simulator] with the command to run")
    try:
        simulator = _simulator(spec, known_keys(spec.simulator, _KEYS, "key"))
        variables = dict(zip(spec.space.names, spec.space.variables, strict=True))
        example = example_values(spec, simulator)
        if "seed" not in example and any(map(_SEED.search, simulator.texts)):
            raise ValueError("{{seed}} needs seeded = true, at the top of the spec")
        last_id = whole_number(spec.settings.budget or 1, "budget", 1) - 1
        check_texts(_named_texts(simulator), example, variables, last_id)
        for number, command in enumerate(simulator.commands):
            program = fill(command.arguments[0], example)
            placed = str(PurePath(program)) in {*simulator.templates, *simulator.files}
            built = number and PurePath(program).name != program  # by an earlier command
            if local and not (placed or built or shutil.which(program)):
                problem = "is not executable" if Path(program).is_file() else "was not found"
                raise ValueError(f"the program {program!r} {problem}")
    except (ValueError, OSError) as error:
        raise ValueError(f"{spec.path}, [simulator]: {error}") from None
    return simulator


def example_values(spec: Spec, simulator: SimulatorSpec) -> dict[str, Any]:
    """The values of the placeholders' names at some point of the space."""
    lower, upper = spec.space.lower, spec.space.upper
    row = np.where(np.isfinite(lower), lower, np.minimum(upper, 0))
    return simulator.placeholders(0, spec.space.decode(row))


def _named_texts(simulator: SimulatorSpec) -> list[tuple[str, str]]:
    texts = [("command", text) for command in simulator.commands for text in command.arguments]
    texts += [(f"env {name}", text) for name, text in simulator.env.items()]
    for name, template in simulator.templates.items():
        try:
            texts.append((f"template {name}", template.text))
        except UnicodeError as error:
            raise ValueError(f"template {name}: {error}") from None
    return texts


def _simulator(spec: Spec, table: dict[str, Any]) -> SimulatorSpec:
    folder = spec.path.absolute().parent
    templates, files = (_placed(table, key, folder) for key in ("templates", "files"))
    results = tuple(path_within(name, "results") for name in _texts(table, "results", STDOUT_FILE))
    for name in {*results, STDOUT_FILE, STDERR_FILE} & {*templates, *files}:
        raise ValueError(f"{name} is written by each run, so it cannot be an input")
    if (keep := table.get("keep", _KEEP[0])) not in _KEEP:
        raise unknown_name("value for keep:", keep, _KEEP)
    placed = {*templates, *files, *results}
    commands = read_commands(table.get("command"), table.get("stdin"), folder, placed)
    if (stdin := commands[0].stdin) and stdin not in placed and stdin != PARAMS_FILE:
        if not (folder / stdin).is_file():
            raise ValueError(f"stdin: {folder / stdin} does not exist")
        templates[stdin] = folder / stdin
    return SimulatorSpec(
        commands=commands,
        env=_environment(table.get("env", {})),
        spec_dir=folder,
        templates={name: _template(source) for name, source in templates.items()},
        files=files,
        results=results or (STDOUT_FILE,),
        fail_if=_texts(table, "fail_if", []),
        patterns=_patterns(table.get("patterns", {}), spec.goals.outputs),
        timeout=_seconds(table, "timeout", 0.001) if "timeout" in table else None,
        retries=whole_number(table.get("retries", 0), "retries"),
        retry_wait=_seconds({"retry_wait": 1, **table}, "retry_wait", 0),
        outage_wait=_seconds({"outage_wait": 600, **table}, "outage_wait", 0),
        keep_all=keep == "all",
        give_up_after=whole_number(table.get("give_up_after", 8), "give_up_after"),
        seed_name=unused_name("seed", declared_variables(spec.space))
        if spec.goals.seeded
        else None,
    )


def _seconds(table: dict[str, Any], key: str, least: float) -> float:
    return min(finite_number(table[key], f"{key}, in seconds,", least), _LONGEST_TIMEOUT)


def _texts(table: dict[str, Any], key: str, default: Any) -> tuple[str, ...]:
    given = table.get(key, default)
    given = [given] if isinstance(given, str) else given
    if not isinstance(given, list) or not all(isinstance(item, str) and item for item in given):
        raise ValueError(f"{key} must be some text or a list of texts, got {given!r:.80}")
    return tuple(given)


def _environment(given: Any) -> dict[str, str]:
    if not isinstance(given, dict) or not all(
        name and "=" not in name and isinstance(value, str | int | float)
        for name, value in given.items()
    ):
        raise ValueError('env must be a table such as {OMP_NUM_THREADS = 4, MESH = "{{size}}"}')
    return {name: str(value) for name, value in given.items()}


def _placed(table: dict[str, Any], key: str, folder: Path) -> dict[str, Path]:
    """The files of the key `templates` or `files`: their sources by their names in a run."""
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
    return {path_within(name, key): folder / source for name, source in given.items()}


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
