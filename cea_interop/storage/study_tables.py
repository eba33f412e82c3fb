"""The tables of a study, and their migration. docs/study-files.md describes them."""

import json
import os
import sqlite3
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats, Ints

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"CEAs")
_LARGEST_CHECKED = 32 << 20  # SQLite's check reads the whole file
_FORMAT_1 = (
    "CREATE TABLE study (problem TEXT NOT NULL)",
    "CREATE TABLE revision (token INTEGER NOT NULL)",
    "CREATE TABLE state (checkpoint BLOB NOT NULL)",
    "CREATE TABLE candidates (id INTEGER PRIMARY KEY, x BLOB NOT NULL, fgh BLOB, outputs BLOB,"
    " note TEXT, worker TEXT, asked_at REAL, told_at REAL)",
    "CREATE INDEX pending ON candidates (id) WHERE fgh IS NULL",
    "INSERT INTO revision VALUES (0)",
    "INSERT INTO state VALUES (x'')",
    f"PRAGMA application_id = {APPLICATION_ID}",
)
_TO_FORMAT_2 = (
    "ALTER TABLE candidates ADD COLUMN asked_after INTEGER",
    "ALTER TABLE candidates ADD COLUMN told_after INTEGER",
    "ALTER TABLE candidates ADD COLUMN archived INTEGER",
    "ALTER TABLE candidates ADD COLUMN details TEXT",
    "CREATE INDEX archive ON candidates (archived) WHERE archived NOT NULL",
    "PRAGMA user_version = 2",
)
_SELECT = "SELECT id, x, fgh, outputs, note FROM candidates"


@dataclass(frozen=True)
class Candidates:
    """`fgh` holds f, g and h side by side. It and `outputs` are NaN unless `told`."""

    ids: Ints
    x: Floats
    told: Bools
    fgh: Floats
    outputs: Floats
    notes: list[str | None]


class StudyTables:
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
        for statement in (*_FORMAT_1, *_TO_FORMAT_2):
            self._connection.execute(statement)
        self.state_problem(problem)

    def version(self) -> int:
        return int(self._one("PRAGMA user_version"))

    def migrate(self) -> None:
        """From format 1. It is part of the transaction, so a kill leaves the old format whole."""
        for statement in _TO_FORMAT_2:
            self._connection.execute(statement)

    def check(self) -> None:
        size = self._path.stat().st_size
        if size < self._one("PRAGMA page_count") * self._one("PRAGMA page_size"):
            raise sqlite3.DatabaseError("its end is cut off")
        if size <= _LARGEST_CHECKED and (verdict := self._one("PRAGMA quick_check(1)")) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])

    def problem(self) -> Any:
        return json.loads(self._one("SELECT problem FROM study ORDER BY rowid DESC LIMIT 1"))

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

    def add(self, ids: Ints, x: Floats, worker: str | None, n_results: int) -> None:
        """`n_results` counts those that the study had before this call, here and in `record`."""
        now = time.time()
        self._connection.executemany(
            "INSERT INTO candidates (id, x, worker, asked_at, asked_after) VALUES (?, ?, ?, ?, ?)",
            (
                (key, row, worker, now, n_results)
                for key, row in zip(ids.tolist(), _blobs(x), strict=True)
            ),
        )

    def record(
        self, ids: Ints, fgh: Floats, outputs: Floats, notes: Iterable[str | None], n_results: int
    ) -> None:
        now, rows = time.time(), zip(_blobs(fgh), _blobs(outputs), notes, ids.tolist(), strict=True)
        self._connection.executemany(
            "UPDATE candidates SET told_at = ?, told_after = ?, fgh = ?, outputs = ?, note = ?,"
            " worker = NULL WHERE id = ?",
            ((now, n_results, *row) for row in rows),
        )

    def note_archived(self, ids: Ints) -> None:
        last = self.last_archived()
        self._connection.executemany(
            "UPDATE candidates SET archived = ? WHERE id = ?", enumerate(ids.tolist(), last + 1)
        )

    def unarchive(self, after: int = 0) -> None:
        self._connection.execute(
            "UPDATE candidates SET archived = NULL WHERE archived > ?", (after,)
        )

    def last_archived(self) -> int:
        return int(self._one("SELECT max(archived) FROM candidates WHERE archived NOT NULL") or 0)

    def reopen(self, ids: Ints) -> None:
        """They are pending again, and go out at the next ask."""
        self._connection.executemany(
            "UPDATE candidates SET fgh = NULL, outputs = NULL, note = NULL, worker = NULL,"
            " asked_at = NULL, told_at = NULL, told_after = NULL WHERE id = ?",
            zip(ids.tolist()),
        )

    def delete_from(self, first: int) -> None:
        self._connection.execute("DELETE FROM candidates WHERE id >= ?", (first,))

    def rewrite(self, rows: Candidates) -> None:
        """In other variables and outputs."""
        told = rows.told.tolist()
        fgh, outputs = (
            [blob if flag else None for blob, flag in zip(_blobs(matrix), told, strict=True)]
            for matrix in (rows.fgh, rows.outputs)
        )
        self._connection.executemany(
            "UPDATE candidates SET x = ?, fgh = ?, outputs = ?, note = ? WHERE id = ?",
            zip(_blobs(rows.x), fgh, outputs, rows.notes, rows.ids.tolist(), strict=True),
        )

    def state_problem(self, problem: dict[str, Any]) -> None:
        """Earlier statements stay."""
        self._connection.execute("INSERT INTO study VALUES (?)", (json.dumps(problem),))

    def held_by(self, worker: str | None) -> list[int]:
        """The pending ids that a program has or, for None, that a plain ask has handed out."""
        query = "SELECT id FROM candidates WHERE fgh IS NULL AND worker IS ? AND asked_at NOT NULL"
        return [key for (key,) in self._connection.execute(query, (worker,))]

    def archived(self, count: int) -> Candidates:
        """The last `count` that entered the archive, newest first."""
        return self._select("WHERE archived NOT NULL ORDER BY archived DESC LIMIT ?", count)

    def ids_at(self, x: Floats) -> list[int | None]:
        """For each row, the lowest id of a candidate there."""
        wanted = _blobs(x + 0.0)
        found: dict[bytes, int | None] = dict.fromkeys(wanted)
        for key, row in self._connection.execute("SELECT id, x FROM candidates ORDER BY id DESC"):
            if row in found:
                found[row] = key
        return [found[row] for row in wanted]

    def lowest_id(self) -> int:
        return int(self._one("SELECT min(id) FROM candidates") or 0)

    def workers(self) -> list[str]:
        """The running programs that hold pending candidates."""
        query = "SELECT DISTINCT worker FROM candidates WHERE fgh IS NULL AND worker NOT NULL"
        return [worker for (worker,) in self._connection.execute(query)]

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
