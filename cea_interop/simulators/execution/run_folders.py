"""The folders of simulator runs, and the removal of those that a killed process has left."""

import itertools
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

FAILURE_FILE = "failure.txt"
_MARK = re.compile(r"\.(-?\d+-\d+)\.([0-9a-f]{12})")
_BEST_MARK = re.compile(r"\.((\d+)-(\d+))\.best")


class RunFolders:
    """A run's folder is `parent/ID-ATTEMPT`, and never one that exists.

    While it is in use, an empty file `.ID-ATTEMPT.WORKER` beside it says by whom. One that is
    only kept while it is the best has `.ID-ATTEMPT.best`.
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

    def remove(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def keep_while_best(self, folder: Path) -> None:
        (self.parent / f".{folder.name}.best").touch()

    def kept_while_best(self) -> dict[int, list[str]]:
        """By candidate, the names of such folders, oldest first."""
        kept: dict[int, list[str]] = {}
        marks = filter(
            None, (_BEST_MARK.fullmatch(path.name) for path in self.parent.glob(".*.best"))
        )
        for mark in sorted(marks, key=lambda mark: int(mark[3])):
            kept.setdefault(int(mark[2]), []).append(mark[1])
        return kept

    def drop_kept(self, names: list[str]) -> None:
        for name in names:
            self.remove(self.parent / name)
            (self.parent / f".{name}.best").unlink(missing_ok=True)

    def remove_abandoned(self, is_alive: Callable[[str], bool]) -> None:
        for mark in self.parent.glob(".*"):
            if (parts := _MARK.fullmatch(mark.name)) and not is_alive(parts[2]):
                if not (self.parent / parts[1] / FAILURE_FILE).exists():
                    self.drop_kept([parts[1]])
                mark.unlink(missing_ok=True)
