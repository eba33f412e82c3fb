"""The folders of simulator runs, and the removal of those that a killed process has left."""

import itertools
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

FAILURE_FILE = "failure.txt"
_MARK = re.compile(r"\.(-?\d+-\d+)\.([0-9a-f]{12})")


class RunFolders:
    """A run's folder is `parent/ID-ATTEMPT`, and never one that exists.

    While it is in use, an empty file `.ID-ATTEMPT.WORKER` beside it says by whom.
    """

    def __init__(self, parent: Path, worker: str) -> None:
        self.parent, self._worker = parent.absolute(), worker

    @contextmanager
    def claim(self, candidate: int) -> Iterator[Path]:
        """If the block raises, the folder is removed."""
        self.parent.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            folder = self.parent / f"{candidate:06d}-{attempt}"
            if folder.exists():
                continue
            mark = self.parent / f".{folder.name}.{self._worker}"
            mark.touch()
            try:
                folder.mkdir()
                break
            except FileExistsError:
                mark.unlink()
        try:
            yield folder
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        finally:
            mark.unlink(missing_ok=True)

    def remove_abandoned(self, is_alive: Callable[[str], bool]) -> None:
        for mark in self.parent.glob(".*"):
            if (parts := _MARK.fullmatch(mark.name)) and not is_alive(parts[2]):
                if not (self.parent / parts[1] / FAILURE_FILE).exists():
                    shutil.rmtree(self.parent / parts[1], ignore_errors=True)
                mark.unlink(missing_ok=True)
