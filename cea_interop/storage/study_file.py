"""The study's SQLite file, and transactions on it.

Every transaction has its own connection, so there is nothing to close, and nothing that a fork
could inherit. The rollback journal keeps a study one file and works on network drives.
"""

import errno
import os
import sqlite3
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Literal
from urllib.parse import quote

from cea_interop.storage.study_tables import APPLICATION_ID, FORMAT_VERSION, StudyTables

_SQLITE_MAGIC = b"SQLite format 3\0"
_SECONDS_TO_WAIT = 600
_SECONDS_BEFORE_LOCK_TEST = 1.0  # a network's lock service may be away for a moment
_LOCK_FAILURES = (
    sqlite3.SQLITE_IOERR_LOCK,
    sqlite3.SQLITE_IOERR_RDLOCK,
    sqlite3.SQLITE_IOERR_UNLOCK,
    sqlite3.SQLITE_IOERR_CHECKRESERVEDLOCK,
)

# Closing any descriptor of a file drops all of this process's locks on it, so threads take turns.
_thread_locks: dict[Path, threading.RLock] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_thread_locks.clear)


class StudyWriteError(OSError):
    """A transaction could not be written, as on a full disk. The study is as it was before."""


def sqlite_address(path: PurePath, mode: str) -> str:
    """Return SQLite's URI for `path`. It allows no host, so a UNC server goes into the path."""
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{'' if text.startswith('/') else '/'}{text}?mode={mode}"


@contextmanager
def transaction(
    path: Path, mode: Literal["read", "write", "probe", "create"]
) -> Iterator[StudyTables]:
    """Yield the study's tables in a transaction, which is on the disk when the block has ended.

    Args:
        path: The resolved path of the study.
        mode: "probe" is "read", and "create" is "write", for a file that may not be a study yet.

    Raises:
        OSError: If the file is missing, or cannot be locked or written.
        ValueError: If the file is no study, is damaged, or has a newer format.
    """
    with _thread_locks.setdefault(path, threading.RLock()):
        _check_header(path, may_be_new=mode in ("probe", "create"))
        address = sqlite_address(path, "rwc" if mode == "create" else "rw")
        try:
            with closing(
                sqlite3.connect(address, uri=True, timeout=0.05, isolation_level=None)
            ) as connection:
                for statement in (
                    "PRAGMA trusted_schema = OFF",
                    "PRAGMA synchronous = EXTRA",
                    "PRAGMA fullfsync = ON",
                    "PRAGMA cache_spill = OFF",  # the header is then the first page to be written
                    "BEGIN" if mode in ("read", "probe") else "BEGIN IMMEDIATE",
                    "PRAGMA schema_version",  # takes the lock for reading
                ):
                    _execute_when_free(connection, statement, path)
                yield StudyTables(connection, path)
                _execute_when_free(connection, "COMMIT", path)
        except sqlite3.Error as error:
            raise _explained(error, path) from None


def _execute_when_free(connection: sqlite3.Connection, statement: str, path: Path) -> None:
    """Execute `statement`, and retry while another process has locked the study.

    SQLite's own busy handler ignores Ctrl-C, and backs off so far that a process can starve.
    """
    began = time.monotonic()
    while True:
        try:
            connection.execute(statement).fetchall()
        except sqlite3.OperationalError as error:
            waited = time.monotonic() - began
            if _primary_code(error) != sqlite3.SQLITE_BUSY or waited > _SECONDS_TO_WAIT:
                raise
            # Only COMMIT waits while it holds a lock, which the test would drop.
            if waited > _SECONDS_BEFORE_LOCK_TEST and statement != "COMMIT":
                require_file_locks(path)
        else:
            return


def require_file_locks(path: Path) -> None:
    """Raise OSError if the file system of `path` has no locks, which SQLite reports as "busy".

    This drops any lock that the process has on the file.
    """
    if sys.platform != "win32":
        import fcntl

        with path.open("rb") as file:
            try:  # the first byte, which SQLite never locks
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EAGAIN):
                    raise _no_locks(path) from None


def _no_locks(path: Path) -> OSError:
    return OSError(
        f"the file system of {path.parent} has no working file locks, which {path.name} needs: "
        "put it on a local disk, or have the file system mounted with locking"
    )


def _primary_code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def study_exists(path: Path) -> bool:
    """Whether there is a study at `path`. The blank file of an interrupted creation is none.

    Raises:
        ValueError: If the file is something other than a study.
    """
    if not path.exists():
        return False
    with transaction(path.resolve(), "probe") as tables:
        return not tables.is_blank()


def is_database(path: Path) -> bool:
    """Whether `path` is a file that begins as an SQLite database does."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC


def _check_header(path: Path, *, may_be_new: bool) -> None:
    """Refuse a file that is no study, before SQLite can change it by recovering its journal."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except FileNotFoundError:
        if not may_be_new:
            raise FileNotFoundError(f"there is no study at {path}") from None
        if not path.parent.is_dir():
            raise FileNotFoundError(f"the folder {path.parent} does not exist") from None
        return
    if not header and may_be_new:
        return
    if path.suffix == ".toml" and not header.startswith(_SQLITE_MAGIC):
        raise ValueError(f"{path} is no study but a spec: name the study, such as {path.stem}.db")
    if not header.startswith(_SQLITE_MAGIC) or header[68:72] != APPLICATION_ID.to_bytes(4):
        raise ValueError(f"{path} is {'no study, or is damaged' if header else 'empty: no study'}")
    if (version := int.from_bytes(header[60:64])) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has study format {version}, newer than the {FORMAT_VERSION} of this release: "
            "upgrade cea-interop"
        )


def _explained(error: sqlite3.Error, path: Path) -> Exception:
    """Translate an error of SQLite into one that tells the user the cause."""
    kept = "The study keeps all that it had recorded"
    if getattr(error, "sqlite_errorcode", 0) in _LOCK_FAILURES:
        return _no_locks(path)
    match _primary_code(error):
        case sqlite3.SQLITE_FULL:
            return StudyWriteError(errno.ENOSPC, f"the disk of {path} is full. {kept}")
        case sqlite3.SQLITE_IOERR:
            cause = "is the disk full, or a quota used up?"
            return StudyWriteError(errno.EIO, f"{path} could not be written: {cause} {kept}")
        case sqlite3.SQLITE_BUSY:
            return TimeoutError(f"another program has locked {path} for {_SECONDS_TO_WAIT} s")
        case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
            return StudyWriteError(
                f"{path} and its folder must be writable, on a disk that is not full and has "
                f"room for new files: {error}"
            )
        case sqlite3.SQLITE_TOOBIG:
            return ValueError(f"the algorithm's state is too large for {path}: use smaller batches")
    return ValueError(f"{path} is damaged: {error}")
