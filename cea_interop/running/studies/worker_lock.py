"""Lock files that show whether a process that holds candidates of a study is still alive.

The process locks an empty file beside the study. The operating system drops that lock when the
process dies, on any host and for any reason. SQLite does the locking, since it is portable.
Call these functions inside a write transaction, so that a new file is never seen unlocked.
"""

import glob
import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from cea_interop.storage.study_file import sqlite_address


def _lock_path(study: Path, worker: str) -> Path:
    return study.with_name(f"{study.name}-worker-{worker}")


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = sqlite_address(path, mode)
    return sqlite3.connect(address, uri=True, timeout=0, isolation_level=None)


class WorkerLock:
    """This process's lock, under the random id `worker`. Taking it removes stale lock files."""

    def __init__(self, study: Path) -> None:
        for stale in study.parent.glob(f"{glob.escape(study.name)}-worker-{'[0-9a-f]' * 12}"):
            if not is_alive(study, stale.name[-12:]):
                with suppress(OSError):  # its owner has just removed it, or is another user
                    stale.unlink()
        self.worker = os.urandom(6).hex()
        self._path = _lock_path(study, self.worker)
        self._connection = _connect(self._path, "rwc")
        self._connection.execute("PRAGMA journal_mode = OFF")
        self._connection.execute("BEGIN EXCLUSIVE")

    def end(self) -> None:
        self._connection.close()
        self._path.unlink(missing_ok=True)


def is_alive(study: Path, worker: str) -> bool:
    """Whether the process with the id `worker` still holds its lock on `study`."""
    try:
        with closing(_connect(_lock_path(study, worker), "ro")) as connection:
            connection.execute("PRAGMA schema_version")
            return False
    except sqlite3.Error as error:
        return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
