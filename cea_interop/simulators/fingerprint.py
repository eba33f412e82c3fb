"""The fingerprint of a spec's simulator: all that decides its outputs, as far as we can see it."""

import hashlib
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cea_interop.simulators.spec.commands import SCRIPT_SUFFIXES
from cea_interop.simulators.spec.simulator_spec import SimulatorSpec

_LARGEST_HASHED = 64 << 20  # a larger file counts by its size and time, so that a start is quick
_LARGEST_SCRIPT = 1 << 20
_WORD = re.compile(r"[\w.+-]+(?:[/\\][\w.+-]+)*")
_IMPORT = re.compile(r"^\s*(?:from|import)\s+([\w.]+(?:\s*,\s*[\w.]+)*)", re.MULTILINE)


@dataclass(frozen=True)
class SimulatorFingerprint:
    """Digests by name. `inputs` are known to be inputs.

    `mentioned` are further files that the command, a template or a script names. They may as well
    be written by the simulator, as a log is.
    """

    inputs: dict[str, str]
    mentioned: dict[str, str]

    @property
    def parts(self) -> dict[str, str]:
        return self.mentioned | self.inputs

    @property
    def version(self) -> str:
        """One digest of all `inputs`."""
        return _digest(ascii(sorted(self.inputs.items())).encode())


def simulator_fingerprint(simulator: SimulatorSpec, outputs: Sequence[str]) -> SimulatorFingerprint:
    """The fingerprint of a simulator from which `outputs` are read. Its folder may move."""
    folder, commands = simulator.spec_dir, simulator.commands
    stated = {
        "the command": [
            ([text.replace(str(folder), "") for text in item.arguments], item.stdin)
            for item in commands
        ],
        "env": sorted(simulator.env.items()),
        "the list of files": sorted((*simulator.templates, *simulator.files)),
        "results": (simulator.results, simulator.fail_if),
        **{f"the pattern of {name}": simulator.patterns.get(name) for name in outputs},
    }
    inputs = {name: _digest(ascii(value).encode()) for name, value in stated.items()}
    inputs |= {name: _digest(template.content) for name, template in simulator.templates.items()}
    for name, source in simulator.files.items():
        files = sorted(source.rglob("*")) if source.is_dir() else [source]
        for file in (file for file in files if file.is_file() and file.suffix != ".pyc"):
            inputs[Path(name, file.relative_to(source)).as_posix()] = _file_digest(file)
    for program in filter(None, (shutil.which(item.arguments[0]) for item in commands)):
        inputs.setdefault(_name(Path(program), folder), _file_digest(Path(program)))
    mentioned: dict[str, str] = {}
    for file in _mentioned_files(simulator):
        kind = inputs if _is_script(file) else mentioned
        kind.setdefault(_name(file, folder), _file_digest(file))
    return SimulatorFingerprint(inputs, {k: v for k, v in mentioned.items() if k not in inputs})


def _mentioned_files(simulator: SimulatorSpec) -> Iterator[Path]:
    """The files that the spec's texts name, and those that the scripts among them name."""
    folder, seen = simulator.spec_dir, set[Path]()
    arguments = [text for item in simulator.commands for text in item.arguments]
    paths = [Path(text) for text in arguments if "\0" not in text and Path(text).is_absolute()]
    paths += simulator.files.values()
    paths += (path for text in simulator.texts for path in _named_in(text, folder))
    while paths:
        path = paths.pop()
        with suppress(OSError):  # a word may be too long for a name, and a file unreadable
            if path not in seen and path.is_file():
                seen.add(path)
                yield path
                if _is_script(path) and path.stat().st_size <= _LARGEST_SCRIPT:
                    paths += _named_in(path.read_text("utf-8", "replace"), path.parent)


def _named_in(text: str, folder: Path) -> list[Path]:
    """The paths in `folder` that the words of a text, or its Python imports, may stand for."""
    present = {entry.name for entry in folder.iterdir()}
    modules = (name.strip() for names in _IMPORT.findall(text) for name in names.split(","))
    words = {*_WORD.findall(text), *(name.replace(".", "/") + ".py" for name in modules)}
    tails = (word.replace("\\", "/").split("/") for word in sorted(words))
    return [
        folder.joinpath(*parts[at:])
        for parts in tails
        for at, part in enumerate(parts)
        if part in present
    ]


def _is_script(path: Path) -> bool:
    return path.suffix.lower() in SCRIPT_SUFFIXES


def _name(path: Path, folder: Path) -> str:
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def _file_digest(path: Path) -> str:
    status = path.stat()
    with suppress(PermissionError):  # a program may be run but not read
        if status.st_size <= _LARGEST_HASHED:
            return _digest(path.read_bytes())
    return f"{status.st_size} bytes at {status.st_mtime_ns}"
