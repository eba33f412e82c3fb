"""The rules among the runs of one log folder, which let IOHanalyzer load them together.

IOHanalyzer takes only one sense of optimisation at a time. And it fails on an algorithm and
problem with several files, none of which has a feasible point. So such runs share one file.
"""

import glob
import json
import math
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cea_interop.storage.ioh_files import LoggedProblem, write_index

_INDEX = "IOHprofiler_*.json"
_LOCK_SECONDS = 5.0  # a lock that is older was left by a kill


def read_index(folder: Path) -> dict[str, Any] | None:
    """The folder's JSON index, or None unless it has exactly one, with runs in it."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        (path,) = folder.glob(_INDEX)
        index: dict[str, Any] = json.loads(path.read_bytes())
        if runs_of(index) and "maximization" in index:
            return index
    return None


def runs_of(index: dict[str, Any]) -> list[dict[str, Any]]:
    runs: list[dict[str, Any]] = index["scenarios"][0]["runs"]
    return runs


def _folders_with(parent: Path, pattern: str) -> list[Path]:
    """The subfolders of `parent` that hold a file with this pattern."""
    # `Path.glob` would raise if a folder, such as another run's lock, vanished meanwhile.
    paths = glob.glob(f"*/{pattern}", root_dir=parent)  # noqa: PTH207
    return [(parent / path).parent for path in sorted(paths)]


def in_sense_of(parent: Path, problem: LoggedProblem) -> LoggedProblem:
    """The problem as it is logged in `parent`: negated if the runs there have the other sense."""
    for folder in _folders_with(parent, _INDEX):
        if index := read_index(folder):
            return problem.in_sense(maximize=bool(index["maximization"]))
    return problem


def join_infeasible(folder: Path) -> Path | None:
    """Move an ended run that was never feasible to the first such run of its algorithm and problem.

    Returns the folder that then holds it, or None if the run in `folder` was feasible.
    """
    own = read_index(folder)
    if own is None or not math.isinf((run := runs_of(own)[0])["best"]["y"]):
        return None
    run["never_feasible"] = True
    with _lock(folder.parent):
        name = next(folder.glob(_INDEX)).name
        for host in _folders_with(folder.parent, glob.escape(name)):
            index = read_index(host)
            if host != folder and index and _same_case(index, own):
                runs_of(index).append(run)
                _rewrite(host, index)
                empty_folder(folder)  # it stays, so that no later run takes its number
                return host
        _rewrite(folder, own)
    return folder


def withdraw(host: Path, entry: dict[str, Any]) -> None:
    """Remove a run from the folder that `join_infeasible` put it in, since it has resumed."""
    with _lock(host.parent):
        if (index := read_index(host)) and (joined := entry | {"never_feasible": True}) in runs_of(
            index
        ):
            runs_of(index).remove(joined)
            if runs_of(index):
                _rewrite(host, index)
            else:
                empty_folder(host)


def _same_case(index: dict[str, Any], own: dict[str, Any]) -> bool:
    def case(of: dict[str, Any]) -> tuple[Any, ...]:
        return of.get("algorithm"), of["maximization"], of["scenarios"][0].get("path")

    return case(index) == case(own) and "never_feasible" in runs_of(index)[0]


def _rewrite(folder: Path, index: dict[str, Any]) -> None:
    ends = [(sorted({1, run["evals"]}), run["best"]["y"]) for run in runs_of(index)]
    n_obj = len(index["attributes"]) - 1
    write_index(folder, index, [[(evals, *[y] * n_obj) for evals in counts] for counts, y in ends])


def empty_folder(folder: Path) -> None:
    """Delete a run's index and data, and leave its folder."""
    for path in folder.glob(_INDEX):
        path.unlink()
    for path in folder.glob("data_f*"):
        shutil.rmtree(path)


@contextmanager
def _lock(parent: Path) -> Iterator[None]:
    """Lock `parent` by making a subfolder, which is atomic on every file system."""
    lock, deadline = parent / ".lock", time.monotonic() + _LOCK_SECONDS
    while time.monotonic() < deadline:
        with suppress(FileExistsError):
            lock.mkdir()
            break
        time.sleep(0.01)
    try:
        yield
    finally:
        with suppress(FileNotFoundError):
            lock.rmdir()
