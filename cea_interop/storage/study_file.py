"""The study's SQLite file. docs/study-files.md describes its tables.

Every transaction has its own connection, so there is nothing to close, and nothing that a fork
could inherit. The rollback journal keeps a study one file and works on network drives.
"""

import errno
import json
import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats, Ints

FORMAT_VERSION = 1
_SQLITE_MARK = b"SQLite format 3\0"
_APPLICATION_ID = int.from_bytes(b"CEAs")
_SECONDS_TO_WAIT = 600
_LARGEST_CHECKED = 32 << 20  # SQLite's check reads the whole file
_SCHEMA = (
    "CREATE TABLE study (problem TEXT NOT NULL)",
    "CREATE TABLE revision (token INTEGER NOT NULL)",
    "CREATE TABLE state (checkpoint BLOB NOT NULL)",
    "CREATE TABLE candidates (id INTEGER PRIMARY KEY, x BLOB NOT NULL, fgh BLOB, outputs BLOB,"
    " note TEXT, worker TEXT, asked_at REAL, told_at REAL)",
    "CREATE INDEX pending ON candidates (id) WHERE fgh IS NULL",
    "INSERT INTO revision VALUES (0)",
    "INSERT INTO state VALUES (x'')",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_SELECT = "SELECT id, x, fgh, outputs, note FROM candidates"

# Closing any descriptor of a file drops all of this process's locks on it, so threads take turns.
_turns: dict[Path, threading.RLock] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_turns.clear)


@dataclass(frozen=True)
class Candidates:
    """`fgh` holds f, g and h side by side. It and `outputs` are NaN unless `told`."""

    ids: Ints
    x: Floats
    told: Bools
    fgh: Floats
    outputs: Floats
    notes: list[str | None]


class Tables:
    """What can be read and written within one transaction."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self._path = connection, path
        self.widths = (0, 0, 0)  # of x, fgh and outputs

    def _one(self, query: str) -> Any:
        row = self._connection.execute(query).fetchone()
        if row is None:
            raise sqlite3.DatabaseError("a table is empty")
        return row[0]

    def is_blank(self) -> bool:
        return not self._one("SELECT count(*) FROM sqlite_master")

    def create(self, problem: dict[str, Any]) -> None:
        for statement in _SCHEMA:
            self._connection.execute(statement)
        self._connection.execute("INSERT INTO study VALUES (?)", (json.dumps(problem),))

    def check(self) -> None:
        size = self._path.stat().st_size
        if size < self._one("PRAGMA page_count") * self._one("PRAGMA page_size"):
            raise sqlite3.DatabaseError("its end is cut off")
        if size <= _LARGEST_CHECKED and (verdict := self._one("PRAGMA quick_check(1)")) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])

    def problem(self) -> Any:
        return json.loads(self._one("SELECT problem FROM study"))

    def revision(self) -> int:
        """A token that every change replaces. Call it last to get the new one."""
        if self._connection.total_changes:
            token = int.from_bytes(os.urandom(7))
            self._connection.execute("UPDATE revision SET token = ?", (token,))
        return int(self._one("SELECT token FROM revision"))

    def checkpoint(self) -> bytes:
        return bytes(self._one("SELECT CAST(checkpoint AS BLOB) FROM state") or b"")

    def save_checkpoint(self, content: bytes) -> None:
        self._connection.execute("UPDATE state SET checkpoint = ?", (content,))

    def add(self, ids: Ints, x: Floats, worker: str | None) -> None:
        now = time.time()
        self._connection.executemany(
            "INSERT INTO candidates (id, x, worker, asked_at) VALUES (?, ?, ?, ?)",
            ((key, row, worker, now) for key, row in zip(ids.tolist(), _blobs(x), strict=True)),
        )

    def record(self, ids: Ints, fgh: Floats, outputs: Floats, notes: Iterable[str | None]) -> None:
        now = time.time()
        self._connection.executemany(
            "UPDATE candidates SET fgh = ?, outputs = ?, note = ?, told_at = ?, worker = NULL"
            " WHERE id = ?",
            zip(_blobs(fgh), _blobs(outputs), notes, [now] * len(ids), ids.tolist(), strict=True),
        )

    def workers(self) -> list[str]:
        """The running programs that hold pending candidates."""
        query = "SELECT DISTINCT worker FROM candidates WHERE fgh IS NULL AND worker NOT NULL"
        return [worker for (worker,) in self._connection.execute(query)]

    def count_asked_by_hand(self) -> int:
        query = "SELECT count(asked_at) FROM candidates WHERE fgh IS NULL AND worker IS NULL"
        return int(self._one(query))

    def release(self, worker: str | None, asked_until: float) -> int:
        return self._connection.execute(
            "UPDATE candidates SET worker = NULL, asked_at = NULL"
            " WHERE fgh IS NULL AND worker IS ? AND asked_at <= ?",
            (worker, asked_until),
        ).rowcount

    def take_released(self, most: int | None, worker: str | None) -> Candidates:
        released = self._select(
            "WHERE fgh IS NULL AND asked_at IS NULL ORDER BY id LIMIT ?",
            -1 if most is None else min(most, 2**62),
        )
        self._connection.executemany(
            "UPDATE candidates SET worker = ?, asked_at = ? WHERE id = ?",
            ((worker, time.time(), key) for key in released.ids.tolist()),
        )
        return released

    def from_id(self, first: int, most: int = -1) -> Candidates:
        return self._select("WHERE id >= ? ORDER BY id LIMIT ?", first, most)

    def by_id(self, ids: Ints) -> Candidates:
        """Those that exist, in the order of their ids."""
        return self._select(
            "WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id", json.dumps(ids.tolist())
        )

    def _select(self, condition: str, *values: Any) -> Candidates:
        rows = self._connection.execute(f"{_SELECT} {condition}", values).fetchall()
        x, fgh, outputs = (
            _matrix([row[column] for row in rows], width)
            for column, width in enumerate(self.widths, 1)
        )
        ids = np.array([row[0] for row in rows], dtype=np.int64)
        told = np.array([row[2] is not None for row in rows], dtype=bool)
        return Candidates(ids, x, told, fgh, outputs, [row[4] for row in rows])


def _blobs(matrix: Floats) -> list[bytes]:
    return [row.tobytes() for row in matrix.astype("<f8")]


def _matrix(blobs: Sequence[bytes | None], width: int) -> Floats:
    blank = np.full(width, np.nan, "<f8").tobytes()
    try:
        content = b"".join(blank if blob is None else blob for blob in blobs)
        return np.frombuffer(content, "<f8").reshape(len(blobs), width).astype(np.float64)
    except (TypeError, ValueError):
        raise sqlite3.DatabaseError("a candidate has the wrong size") from None


@contextmanager
def transaction(path: Path, mode: Literal["read", "write", "probe", "create"]) -> Iterator[Tables]:
    """All or nothing, and on the disk when the block has ended. `path` is resolved."""
    with _turns.setdefault(path, threading.RLock()):
        _check_header(path, may_be_new=mode in ("probe", "create"))
        address = f"{path.as_uri()}?mode={'rwc' if mode == 'create' else 'rw'}"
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
                    _execute_when_free(connection, statement)
                yield Tables(connection, path)
                _execute_when_free(connection, "COMMIT")
        except sqlite3.Error as error:
            raise _explained(error, path) from None


def _execute_when_free(connection: sqlite3.Connection, statement: str) -> None:
    """SQLite's own waiting ignores Ctrl-C and backs off so far that a process can starve."""
    deadline = time.monotonic() + _SECONDS_TO_WAIT
    while True:
        try:
            connection.execute(statement).fetchall()
        except sqlite3.OperationalError as error:
            if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
        else:
            return


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def study_exists(path: Path) -> bool:
    """False also for what a killed creation has left. Refuses a foreign file."""
    if not path.exists():
        return False
    with transaction(path.resolve(), "probe") as tables:
        return not tables.is_blank()


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE_MARK)) == _SQLITE_MARK


def _check_header(path: Path, *, may_be_new: bool) -> None:
    """Before SQLite sees the file, since it would recover or checkpoint a foreign database."""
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
    if not header.startswith(_SQLITE_MARK) or header[68:72] != _APPLICATION_ID.to_bytes(4):
        raise ValueError(f"{path} is {'no study, or is damaged' if header else 'empty: no study'}")
    if (version := int.from_bytes(header[60:64])) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has study format {version}, newer than the {FORMAT_VERSION} of this release: "
            "upgrade cea-interop"
        )


def _explained(error: sqlite3.Error, path: Path) -> Exception:
    kept = "The study keeps all that it had recorded"
    match _code(error):
        case sqlite3.SQLITE_FULL:
            return OSError(errno.ENOSPC, f"the disk of {path} is full. {kept}")
        case sqlite3.SQLITE_IOERR:
            return OSError(errno.EIO, f"{path} could not be written: is the disk full? {kept}")
        case sqlite3.SQLITE_BUSY:
            return TimeoutError(f"another program has locked {path} for {_SECONDS_TO_WAIT} s")
        case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
            return OSError(f"{path} and its folder must be writable, with room to spare: {error}")
        case sqlite3.SQLITE_TOOBIG:
            return ValueError(f"the algorithm's state is too large for {path}: use smaller batches")
    return ValueError(f"{path} is damaged: {error}")
