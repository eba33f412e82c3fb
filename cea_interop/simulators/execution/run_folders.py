"""The folders of simulator runs: creating them, and removing those that are no longer needed."""

import itertools
import os
import re
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cea_interop.goals.front_shape import FrontShape
from cea_interop.numerics.arrays import Floats

FAILURE_FILE = "failure.txt"
_MOST_OF_FRONT = 50  # folders: a simulator's may be large, and a front has up to 10,000 designs
_BEST, _FINISHED = "best", "finished-"
_MARKER_NAME = re.compile(rf"\.((-?\d+)-(\d+))\.([0-9a-f]{{12}}|{_BEST}|{_FINISHED}[0-9a-f]+)")


@dataclass(frozen=True, eq=False)
class StoredResults:
    """Which candidates have a result in the study's file, and which of them are the `best`.

    `f` has the minimised objectives of the best, and `leader` is the id of the leading design.
    """

    n_asked: int = 0
    pending: frozenset[int] = frozenset()
    best: tuple[int, ...] = ()
    f: Floats | None = None
    leader: int | None = None

    def __contains__(self, candidate: int) -> bool:
        return candidate < self.n_asked and candidate not in self.pending

    def worth_keeping(self, candidates: Collection[int]) -> set[int]:
        """The best among `candidates`. Of a large front: its ends, its leader and an even part."""
        rows = np.flatnonzero(np.isin(self.best, [*candidates]))
        ids = np.array(self.best, dtype=np.int64)[rows]
        if self.f is not None and len(ids) > _MOST_OF_FRONT:
            shape = FrontShape(self.f[rows], int((ids == self.leader).argmax()))
            ids = ids[shape.spread(_MOST_OF_FRONT)]
        return set(ids.tolist())


class _Marker(NamedTuple):
    candidate: int
    attempt: int
    folder: str
    state: str

    @property
    def has_result(self) -> bool:
        return self.state.startswith((_BEST, _FINISHED))


class RunFolders:
    """The folders `parent/ID-ATTEMPT` of one study, as the process `worker` uses them.

    An empty marker file `.ID-ATTEMPT.STATE` stands beside each folder that may be removed later.
    The state is in the file's name, since a rename is atomic and works on a full disk:

    - a worker's id: the run is in progress, or the folder is being removed;
    - `finished-CHECKSUM`: the run has succeeded, but the study may not have its result yet;
    - `best`: the run gave the best result so far, or a design of the front.

    A folder without a marker stays for good: that of a failed run, or any with `keep_all`.
    """

    def __init__(self, parent: Path, worker: str, *, keep_all: bool) -> None:
        self.parent, self._worker, self._keep_all = parent.absolute(), worker, keep_all

    @contextmanager
    def claim(self, candidate: int) -> Iterator[Path]:
        """Yield a new folder for a run of `candidate`. It is removed if the block raises."""
        self.parent.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            folder = self.parent / f"{candidate:06d}-{attempt}"
            if folder.exists():
                continue
            marker = self._marker_path(folder.name, self._worker)
            marker.touch()
            try:
                folder.mkdir()
                break
            except OSError as error:
                marker.unlink(missing_ok=True)
                if not isinstance(error, FileExistsError):
                    raise
        try:
            yield folder
        except BaseException:
            self.remove(folder)
            raise
        finally:
            marker.unlink(missing_ok=True)

    def remove(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def mark_finished(self, folder: Path, checksum: str) -> None:
        """Keep a claimed folder until its result is stored. `checksum` identifies the run."""
        self._change_state(folder.name, self._worker, _FINISHED + checksum)

    def unstored_runs(self, stored: StoredResults) -> dict[int, tuple[Path, str]]:
        """Return the folder and checksum of each finished run that the study lacks, by id."""
        return {
            marker.candidate: (self.parent / marker.folder, marker.state.removeprefix(_FINISHED))
            for marker in self._markers()
            if marker.state.startswith(_FINISHED) and marker.candidate not in stored
        }

    def remove_stored(self, stored: StoredResults) -> None:
        """Remove the folders whose results are stored, except the newest of a best candidate.

        Threads and processes may call this at once, and `stored` may be out of date.
        """
        markers = [item for item in self._markers() if item.has_result and item.candidate in stored]
        newest = {marker.candidate: marker.folder for marker in markers}
        kept = stored.worth_keeping(newest)
        for marker in markers:
            if marker.candidate not in kept or marker.folder != newest[marker.candidate]:
                self._discard(marker)
            elif self._keep_all:
                self._marker_path(marker.folder, marker.state).unlink(missing_ok=True)
            elif marker.state != _BEST:
                self._change_state(marker.folder, marker.state, _BEST)

    def remove_unstored(self, stored: StoredResults) -> None:
        """Remove the finished runs that the study lacks."""
        for marker in self._markers():
            if marker.state.startswith(_FINISHED) and marker.candidate not in stored:
                self._discard(marker)

    def remove_abandoned(self, is_alive: Callable[[str], bool]) -> None:
        """Remove the folders of runs that were in progress when their worker died."""
        for marker in self._markers():
            if not marker.has_result and not is_alive(marker.state):
                if not (self.parent / marker.folder / FAILURE_FILE).exists():
                    self.remove(self.parent / marker.folder)
                    self._marker_path(marker.folder, _BEST).unlink(missing_ok=True)
                self._marker_path(marker.folder, marker.state).unlink(missing_ok=True)

    def _discard(self, marker: _Marker) -> None:
        if self._keep_all:
            self._marker_path(marker.folder, marker.state).unlink(missing_ok=True)
        elif self._change_state(marker.folder, marker.state, self._worker):
            self.remove(self.parent / marker.folder)
            self._marker_path(marker.folder, self._worker).unlink(missing_ok=True)

    def _change_state(self, folder: str, old: str, new: str) -> bool:
        """Rename a marker. False if another process was first, or the disk refuses even that."""
        with suppress(OSError):
            self._marker_path(folder, old).replace(self._marker_path(folder, new))
            return True
        return False

    def _marker_path(self, folder: str, state: str) -> Path:
        return self.parent / f".{folder}.{state}"

    def _markers(self) -> list[_Marker]:
        """Return all markers, by candidate and then oldest first."""
        try:
            names = os.listdir(self.parent)  # noqa: PTH208 (a Path for each kept folder is slow)
        except FileNotFoundError:
            return []
        matches = filter(None, map(_MARKER_NAME.fullmatch, names))
        return sorted(_Marker(int(m[2]), int(m[3]), m[1], m[4]) for m in matches)
