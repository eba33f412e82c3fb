"""One candidate through the user's command, in a folder of its own."""

import json
import math
import os
import shutil
import signal
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.core.goals import ID, Goals
from cea_interop.core.result import Batch
from cea_interop.core.space import Space
from cea_interop.running.dispatch import Outcome
from cea_interop.simulators.outputs import read_outputs
from cea_interop.simulators.process_groups import ProcessGroups
from cea_interop.simulators.run_folders import FAILURE_FILE, RunFolders
from cea_interop.simulators.simulator_spec import (
    PARAMS_FILE,
    STDERR_FILE,
    STDOUT_FILE,
    SimulatorSpec,
)
from cea_interop.simulators.templates import fill
from cea_interop.simulators.text_files import unicode_encoding

_LONGEST_OUTPUT = 8 << 20
_LINES_IN_NOTE, _BYTES_IN_NOTE = 8, 1000


class _RunFailedError(Exception):
    pass


class CommandTask:
    """Gives the outputs."""

    def __init__(
        self, simulator: SimulatorSpec, space: Space, goals: Goals, folders: RunFolders
    ) -> None:
        self._simulator, self._space, self._goals, self._folders = simulator, space, goals, folders
        self.processes = ProcessGroups()

    def __call__(self, piece: Batch) -> Outcome:
        candidate, params = int(piece.ids[0]), self._space.decode(piece.x[0])
        for _ in range(self._simulator.retries + 1):
            with self._folders.claim(candidate) as folder:
                try:
                    outputs = self._attempt(folder, candidate, params)
                except _RunFailedError as failure:
                    if self.processes.closed:
                        raise InterruptedError from None
                    note = f"{failure}, in {folder}{_last_words(folder)}"
                    (folder / FAILURE_FILE).write_text(note + "\n", "utf-8", errors="replace")
                else:
                    if not self._simulator.keep_all:
                        shutil.rmtree(folder, ignore_errors=True)
                    return Outcome(piece.ids, np.array([outputs]), [None])
        return Outcome.failure(piece.ids, len(self._goals.outputs), note)

    def on_crash(self, piece: Batch, error: BaseException) -> Outcome:
        return Outcome.failure(piece.ids, len(self._goals.outputs), "the worker process died")

    def _attempt(self, folder: Path, candidate: int, params: dict[str, Any]) -> list[float]:
        simulator = self._simulator
        values = simulator.placeholders(candidate, params)
        (folder / PARAMS_FILE).write_text(json.dumps({ID: candidate, **params}))
        self._write_inputs(folder, values)
        command = [fill(argument, values) for argument in simulator.command]
        with (folder / STDOUT_FILE).open("wb") as out, (folder / STDERR_FILE).open("wb") as err:
            try:
                code = self.processes.run(command, folder, (out, err), simulator.timeout)
            except OSError as error:  # no fault of the candidate, so it ends the run
                raise OSError(f"cannot start {command[0]}: {error.strerror}") from None
        if code is None:
            raise _RunFailedError(f"timed out after {simulator.timeout:g} s")
        if code:
            raise _RunFailedError(f"exit code {code}" if code > 0 else _killed_by(-code))
        return self._outputs(folder)

    def _write_inputs(self, folder: Path, values: dict[str, Any]) -> None:
        for name, source in self._simulator.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, folder / name, dirs_exist_ok=True)
            else:
                shutil.copy(source, folder / name)
        for name, template in self._simulator.templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(template.filled(values))
            (folder / name).chmod(template.mode)
        if (results := folder / self._simulator.results).is_file():
            results.unlink()  # came with a copied folder, and would pass for this run's

    def _outputs(self, folder: Path) -> list[float]:
        results, names = folder / self._simulator.results, self._goals.outputs
        if not results.is_file():
            raise _RunFailedError(f"{self._simulator.results} was not written")
        try:
            texts = {self._simulator.results: _tail(results, _LONGEST_OUTPUT)}
            found = read_outputs(texts, names, self._simulator.patterns, self._goals.units)
            if missing := self._goals.missing(found):
                raise ValueError(f"no value for {', '.join(missing)}")
            outputs = [found[name].value if name in found else math.nan for name in names]
        except ValueError as error:
            raise _RunFailedError(f"{self._simulator.results} has {error}") from None
        for name, value in zip(names, outputs, strict=True):
            if name in found and (
                math.isnan(value) or (name == self._goals.objective and math.isinf(value))
            ):
                raise _RunFailedError(f"{name} is {value}")
        return outputs


def _killed_by(number: int) -> str:
    return f"killed by signal {number} ({signal.strsignal(number)})"


def _tail(path: Path, most: int) -> str:
    with path.open("rb") as file:
        encoding = unicode_encoding(file.read(256)) or "utf-8"
        start = max(0, file.seek(0, os.SEEK_END) - most) // 4 * 4  # whole units of UTF-16 and 32
        file.seek(start)
        text = file.read().decode(encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _last_words(folder: Path) -> str:
    """The end of the error stream, or else of the output."""
    for path in (folder / STDERR_FILE, folder / STDOUT_FILE):
        text = _tail(path, _BYTES_IN_NOTE) if path.is_file() else ""
        if lines := [line for line in text.split("\n") if line.strip()]:
            shown = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
            return "".join(f"\n  {line}" for line in list(shown)[-_LINES_IN_NOTE:])
    return ""
