"""Noticing that a full disk may have cut off what a simulator wrote.

Most programs ignore a failed write and exit with 0, so the evidence is in the disk and the files.
A write fails when it needs a new block. A file whose last block has room has therefore lost
nothing at its end.

A test file after each run also shows a used-up quota. A gap in the middle of a file goes unnoticed
if the disk was full for less than the 0.25 s between samples, or a quota only for a while.
"""

import errno
import itertools
import os
import shutil
import stat
import sys
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_PAGE = 4096  # bytes; a file system with larger blocks may still stop a write at a page
# File systems refuse writes before their last block is gone. The smaller of the two counts.
_RESERVE_SHARE, _RESERVE_BYTES = 0.01, 16 << 20
_LOW_BYTES = 1 << 30  # a program can write this much, and delete it, between two samples
_MOST_FILES = 10_000

# By disk: when any run of this process last found it full.
_last_seen_full: dict[int, float] = {}


class DiskFullError(OSError):
    """A disk or a quota has no room for a run. This is no fault of the candidate."""

    @classmethod
    def of(cls, folder: Path) -> "DiskFullError":
        return cls(
            f"the disk of {folder} is full, has no room for more files, or its quota is used up. "
            "Nothing that this may have cut off is recorded: make room and start again"
        )


def is_low_on_space(folder: Path) -> bool:
    """Whether one run could fill the disk of `folder` in a moment."""
    try:
        return shutil.disk_usage(folder).free < _LOW_BYTES
    except OSError:
        return False


def temporary_folder(variables: Mapping[str, str | None]) -> Path:
    """Return where a program with these changes to its environment keeps its scratch files."""
    # Not tempfile.gettempdir, which passes over a folder that is full.
    name = "TEMP" if sys.platform == "win32" else "TMPDIR"
    return Path(variables.get(name) or os.environ.get(name) or "/tmp")


def lacks_room(folder: Path, error: OSError) -> bool:
    """Whether lack of room explains `error`, which writing in `folder` has raised."""
    return error.errno in NO_ROOM or _refuses_new_file(folder)


def _is_full(folder: Path) -> bool:
    """Whether the file system reports no room. It does not report a user's quota."""
    try:
        if sys.platform == "win32":
            total, _, free = shutil.disk_usage(folder)
        else:
            disk, is_root = os.statvfs(folder), os.geteuid() == 0
            total = disk.f_blocks * disk.f_frsize
            free = (disk.f_bfree if is_root else disk.f_bavail) * disk.f_frsize
            if disk.f_files and not disk.f_ffree:
                free = 0
    except OSError:
        return False
    if total and not free:  # some network file systems report this when they do not know
        return _refuses_new_file(folder)
    return free < min(_RESERVE_SHARE * total, _RESERVE_BYTES)


def _refuses_to_append(path: Path, count: int) -> bool:
    try:
        with path.open("ab") as file:  # a network drive may only refuse on closing
            file.write(os.urandom(count))  # zeros would be compressed away
    except OSError as error:
        return error.errno in NO_ROOM
    return False


def _refuses_new_file(folder: Path) -> bool:
    probe = folder / f".room-{os.urandom(4).hex()}"
    try:
        return _refuses_to_append(probe, _PAGE)
    finally:
        with suppress(OSError):
            probe.unlink()


def _last_block_is_closed(path: Path, size: int, block: int) -> bool:
    """Whether the file cannot grow to the end of its block, as under copy-on-write or a quota."""
    try:
        return _refuses_to_append(path, -size % block)
    finally:
        with suppress(OSError):
            os.truncate(path, size)


class DiskWatch:
    """Watches the disk of one run's folder, and that of its temporary folder, during the run."""

    def __init__(self, folder: Path, temporary: Path) -> None:
        status = folder.stat()
        self._folder, self._began, self._began_on_disk = folder, time.time(), status.st_mtime
        self._owner, self._places = status.st_uid, {status.st_dev: folder}
        with suppress(OSError):
            self._places.setdefault(temporary.stat().st_dev, temporary)
        self._first_seen_full: dict[Path, float] = {}

    def sample(self) -> None:
        """Note the disks that are full now, or that another run has found full meanwhile."""
        for disk, place in self._places.items():
            if _is_full(place):
                _last_seen_full[disk] = time.time()
            if (seen := _last_seen_full.get(disk, 0.0)) >= self._began:
                self._first_seen_full.setdefault(place, seen)

    def check(self, *, failed: bool, unread: Collection[str]) -> None:
        """Raise DiskFullError if a disk was full, unless the run succeeded and its files are whole.

        Args:
            failed: Whether the run has failed, which a full disk would explain.
            unread: Files of the run's folder whose content does not matter.
        """
        for disk, place in self._places.items():
            if (failed or place == self._folder) and _refuses_new_file(place):
                _last_seen_full[disk] = time.time()
        self.sample()
        for place, since in self._first_seen_full.items():
            if failed or not self._is_whole(place, since, unread):
                raise DiskFullError.of(place.parent if place == self._folder else place)

    def _is_whole(self, place: Path, full_since: float, unread: Collection[str]) -> bool:
        is_own = place == self._folder
        if not is_own and not _is_full(place):
            return False  # the scratch file that was cut off may have been used and deleted
        block = _PAGE if sys.platform == "win32" else min(os.statvfs(place).f_frsize, _PAGE)
        for path, status in self._written_files(place):
            if is_own and path.parent == place and path.name in unread:
                continue
            # A file that was written to after the disk had been full may have a gap.
            if status.st_size % block == 0 or status.st_mtime > full_since:
                return False
            if is_own and _last_block_is_closed(path, status.st_size, block):
                return False
        return True

    def _written_files(self, place: Path) -> Iterator[tuple[Path, os.stat_result]]:
        """Yield the files under `place` that this run may have written."""
        paths = (Path(folder, name) for folder, _, names in os.walk(place) for name in names)
        for path in itertools.islice(paths, None if place == self._folder else _MOST_FILES):
            with suppress(OSError):
                status = path.lstat()
                is_ours = place == self._folder or status.st_uid == self._owner
                is_new = status.st_mtime >= self._began_on_disk
                if is_ours and is_new and stat.S_ISREG(status.st_mode):
                    yield path, status


def first_cut_off(folder: Path, names: Iterable[str]) -> str | None:
    """Return the first file that looks cut off, for a disk that was full too briefly to be seen.

    Such a file ends with a full block, and either within a line or on a disk with little room; or
    it has the largest size that this process may write.
    """
    for name in names:
        with suppress(OSError):
            if not (size := (folder / name).stat().st_size):
                continue
            if size == _largest_file_size():
                return name
            if size % _PAGE == 0 and (is_low_on_space(folder) or _ends_within_line(folder / name)):
                return name
    return None


def _ends_within_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-2, os.SEEK_END)
        return not file.read().rstrip(b"\0").endswith((b"\n", b"}", b"]"))


def _largest_file_size() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrlimit(resource.RLIMIT_FSIZE)[0]
