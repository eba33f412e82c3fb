"""The IOHanalyzer log of one run, kept up to date while the run goes on.

The files are written at most once a second, and at once when the run ends or raises, or when its
optimizer is saved, copied or discarded. So a loop that is left early still has its log.
"""

import copy
import os
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.goals.trace import FrontTrace, Trace
from cea_interop.storage.atomic import PathLike
from cea_interop.storage.file_names import claim_folder
from cea_interop.storage.ioh_files import LoggedProblem, algorithm_label, write_ioh_files
from cea_interop.storage.log_folder import (
    in_sense_of,
    join_infeasible,
    read_index,
    runs_of,
    withdraw,
)

_SECONDS_BETWEEN_WRITES = 1.0
_PAUSE_PER_WRITING_TIME = 20  # a large front takes long to write


class RunLog:
    """A run's log, in a new folder under `parent`. It rewrites only what it wrote itself.

    A copied or reloaded run carries on in the same folder if the files there are still as it left
    them. Otherwise it takes a new folder. A reloaded run goes on even if it cannot write,
    and so does one whose files another program holds.
    """

    def __init__(
        self, parent: PathLike, problem: LoggedProblem, algorithm: str, info: str, seed: int
    ) -> None:
        self.trace = problem.empty_trace()
        self._parent = Path(parent).absolute()
        self._problem, self._algorithm, self._info, self._seed = problem, algorithm, info, seed
        self._folder, self._number = "", 0
        self._last_entry: Any = None  # the run's entry in the index, as last written
        self._host: str | None = None  # the folder that has the run, if it ended never feasible
        self._next_write = 0.0
        self._reloaded = self._warned = False

    def check_writable(self) -> None:
        try:
            self._parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"log must be a folder that can be written: {error}") from None

    def write(self, catch_up: Callable[[Trace], None], *, now: bool, ended: bool = False) -> None:
        """Bring the files up to date: at once, or else at most once a second.

        `catch_up` adds results that wait for the rest of their batch. They go into a copy of the
        trace, since their place in it is not final.
        """
        if not (now or time.monotonic() >= self._next_write):
            return
        trace = copy.copy(self.trace)
        catch_up(trace)
        try:
            self._write(trace)
            if ended:
                self._end()
        except OSError as error:
            if not (self._reloaded or (self._last_entry and isinstance(error, PermissionError))):
                raise
            self._next_write = time.monotonic() + _SECONDS_BETWEEN_WRITES
            if not self._warned:
                self._warned = True
                message = f"the run goes on, but its log cannot be written to {self._parent}"
                warnings.warn(f"{message}: {error}", stacklevel=2)

    def _write(self, trace: Trace) -> None:
        if trace.n_evals == (self._last_entry["evals"] if self._last_entry else 0):
            return
        if not self._last_entry:
            self._problem = in_sense_of(self._parent, self._problem)
        if not self._may_rewrite():
            folder, self._number = claim_folder(self._parent, self._algorithm)
            self._folder = folder.name
        runs, began = [(self._seed, trace)], time.monotonic()
        write_ioh_files(
            self._parent / self._folder,
            self._problem,
            algorithm_label(self._algorithm, self._info),
            runs,
            info=self._info,
            first_run=self._number,
        )
        self._last_entry, now = self._entry_on_disk(), time.monotonic()
        pause = max(_SECONDS_BETWEEN_WRITES, _PAUSE_PER_WRITING_TIME * (now - began))
        self._next_write = now + pause

    def _may_rewrite(self) -> bool:
        if self._host is None:
            return bool(self._last_entry) and self._entry_on_disk() == self._last_entry
        withdraw(self._parent / self._host, self._last_entry)
        self._host, folder = None, self._parent / self._folder
        return folder.is_dir() and not any(folder.iterdir())

    def _end(self) -> None:
        last = self._last_entry
        if self._host is None and last and self._entry_on_disk() == last:
            host = join_infeasible(self._parent / self._folder)
            self._host = None if host is None else host.name

    def _entry_on_disk(self) -> Any:
        index = read_index(self._parent / self._folder)
        return runs_of(index)[0] if index and len(runs_of(index)) == 1 else None

    def to_tree(self, beside: Path) -> dict[str, Any]:
        """The log's state as plain data, for a checkpoint in the folder `beside`."""
        problem, trace, relative = self._problem, self.trace, None
        with suppress(ValueError):  # on another drive
            relative = Path(os.path.relpath(self._parent, beside)).as_posix()
        return {
            "parent": str(self._parent),
            "relative": relative,
            "problem": {
                "name": problem.name,
                "dimension": problem.dimension,
                "maximize": problem.maximize,
                "best_known": problem.best_known,
                "mark": problem.mark,
                "negated": problem.negated,
                "objectives": problem.objectives,
            },
            "algorithm": self._algorithm,
            "info": self._info,
            "seed": self._seed,
            "folder": self._folder,
            "number": self._number,
            "host": self._host,
            "last_entry": copy.deepcopy(self._last_entry),
            "trace": {
                "evals": np.array(trace.evals),
                "f": np.array(trace.f),
                "n_evals": trace.n_evals,
                "best_x": trace.best_x,
                "rows": trace.rows if isinstance(trace, FrontTrace) else None,
            },
        }

    @classmethod
    def from_tree(cls, tree: dict[str, Any], beside: Path) -> "RunLog":
        """The inverse of `to_tree`. It also finds a folder that has moved with the checkpoint."""
        problem, trace, parent = tree["problem"], tree["trace"], Path(tree["parent"])
        moved = beside / (tree.get("relative") or parent.name)
        if not os.path.isdir(parent) and os.path.isdir(moved):  # noqa: PTH112, these never raise
            parent = moved.resolve()
        log = cls(parent, LoggedProblem(**problem), tree["algorithm"], tree["info"], tree["seed"])
        log._folder, log._number = tree["folder"], tree["number"]
        log._last_entry, log._host, log._reloaded = tree["last_entry"], tree.get("host"), True
        evals, f = trace["evals"].tolist(), trace["f"].tolist()
        course, rows = (evals, f, trace["n_evals"], trace["best_x"]), trace.get("rows")
        log.trace = Trace(*course) if rows is None else FrontTrace(*course, rows=rows)
        return log
