"""The folder of an experiment, while one process adds runs to it."""

import contextlib
import dataclasses
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from cea_interop.benchmark.experiment import Experiment, RunKey
from cea_interop.benchmark.exports import run_rows, write_ioh_folder, write_runs_csv
from cea_interop.benchmark.journal import JOURNAL, experiment_line, read_journal, run_line
from cea_interop.benchmark.results import Results, Run, key_of
from cea_interop.storage.atomic import PathLike, write_atomically
from cea_interop.storage.study_file import require_file_locks

_LOCK = ".lock"
_SECONDS_BETWEEN_SYNCS = 2.0


class ExperimentFolder:
    """An experiment's open folder. Its journal holds the runs; runs.csv and ioh/ derive from it."""

    def __init__(self, path: Path, experiment: Experiment) -> None:
        self.path, self.experiment = path, experiment
        self.runs: dict[RunKey, Run] = {}
        self._next_sync = 0.0
        self._results: Results | None = None  # kept, since hypervolumes take time
        if (path / JOURNAL).exists():
            self._resume()
        else:
            write_atomically(path / JOURNAL, experiment_line(experiment))
        write_runs_csv(self.results(), path / "runs.csv")

    def _resume(self) -> None:
        stored, self.runs, size = read_journal(self.path / JOURNAL)
        if conflict := self.experiment.conflict(stored):
            raise ValueError(
                f"{self.path} holds another experiment: {conflict}. Choose another folder"
            )
        most_runs = max([self.experiment.runs, *(run.run for run in self.runs.values())])
        self.experiment = dataclasses.replace(self.experiment, runs=most_runs)
        os.truncate(self.path / JOURNAL, size)
        if self.experiment != stored:
            self._append(experiment_line(self.experiment))

    def _append(self, lines: bytes) -> None:
        with (self.path / JOURNAL).open("ab") as file:
            file.write(lines)
            if time.monotonic() >= self._next_sync:
                file.flush()
                os.fsync(file.fileno())
                self._next_sync = time.monotonic() + _SECONDS_BETWEEN_SYNCS

    def add(self, runs: list[Run]) -> None:
        self._append(b"".join(map(run_line, runs)))
        self.runs |= {key_of(run): run for run in runs}
        self._results = None
        with (self.path / "runs.csv").open("ab") as file:
            file.write(run_rows(runs))

    def results(self) -> Results:
        self._results = self._results or Results(self.experiment, self.runs.values())
        return self._results

    def export(self) -> None:
        results = self.results()
        write_runs_csv(results, self.path / "runs.csv")
        write_ioh_folder(results, self.path / "ioh")


@contextlib.contextmanager
def open_folder(out: PathLike, experiment: Experiment) -> Iterator[ExperimentFolder]:
    """Create or resume the folder `out`, lock it, and write its exports on leaving."""
    path = Path(out).absolute()
    if path.exists() and not path.is_dir():
        raise ValueError(f"{out} is a file: the results need a folder")
    path.mkdir(parents=True, exist_ok=True)
    names = sorted(entry.name for entry in path.iterdir())
    foreign = [name for name in names if not name.startswith((_LOCK, f".{JOURNAL}", ".DS_Store"))]
    if foreign and JOURNAL not in names:
        raise ValueError(
            f"{out} holds files that bench did not write, such as {foreign[0]!r}: "
            "choose a new or empty folder"
        )
    with _locked(path):
        folder = ExperimentFolder(path, experiment)
        try:
            yield folder
        finally:
            folder.export()


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder with SQLite, whose lock works on every system and ends with its process."""
    with contextlib.ExitStack() as stack:
        try:
            lock = sqlite3.connect(folder / _LOCK, timeout=0.2, isolation_level=None)
            stack.callback(lock.close)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if (folder / _LOCK).is_file():
                require_file_locks(folder / _LOCK)
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise ValueError(f"another bench is writing to {folder}: let it end") from None
            raise OSError(f"cannot lock {folder / _LOCK}: {error}") from None
        yield
