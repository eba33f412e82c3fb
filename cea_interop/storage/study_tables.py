"""The tables of a study, and their migration. docs/study-files.md describes them.

The columns of `candidates`:

- `x`, `fgh` and `outputs` are little-endian doubles, and `fgh` is NULL while a candidate is
  pending. `series` has the outputs with several entries, packed as in a checkpoint.
- `asked_at` and `told_at` are Unix times. `asked_after` and `told_after` count the results that the
  study had by then, which gives the sequence of calls.
- `archived` is the order in `auto`'s archive, `simulator` the version of the simulator, `seed` that
  of a seeded run, `worker` the process that has taken the candidate, and `note` the cause of a
  failure.

An older format is read as it is, and migrated within the first write, so that a kill leaves the one
format or the other.
"""

import json
import os
import sqlite3
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.core.result import Batch
from cea_interop.goals.goals import Goals
from cea_interop.goals.observations import Observations
from cea_interop.goals.outputs import Outputs, Series
from cea_interop.goals.seeds import NO_SEED
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.storage.packing import pack, unpack

FORMAT_VERSION = 3
APPLICATION_ID = int.from_bytes(b"CEAs")
_LARGEST_CHECKED = 32 << 20  # SQLite's check reads the whole file
# Keys of facts: the version of the simulator that new results get, and those that do not count.
CURRENT_VERSION, STALE_VERSIONS = "simulator version", "stale versions"
_FACT = "(SELECT value FROM facts WHERE key = '{}')"
_IS_STALE = (
    f"coalesce(simulator, 0) IN (SELECT value FROM json_each({_FACT.format(STALE_VERSIONS)}))"
)
# The statements that lead from each format to the next. A new study goes through them all.
_MIGRATIONS = (
    (
        "CREATE TABLE study (problem TEXT NOT NULL)",
        "CREATE TABLE revision (token INTEGER NOT NULL)",
        "CREATE TABLE state (checkpoint BLOB NOT NULL)",
        "CREATE TABLE candidates (id INTEGER PRIMARY KEY, x BLOB NOT NULL, fgh BLOB, outputs BLOB,"
        " note TEXT, worker TEXT, asked_at REAL, told_at REAL)",
        "CREATE INDEX pending ON candidates (id) WHERE fgh IS NULL",
        "INSERT INTO revision VALUES (0)",
        "INSERT INTO state VALUES (x'')",
        f"PRAGMA application_id = {APPLICATION_ID}",
    ),
    (
        "ALTER TABLE candidates ADD COLUMN asked_after INTEGER",
        "ALTER TABLE candidates ADD COLUMN told_after INTEGER",
        "ALTER TABLE candidates ADD COLUMN archived INTEGER",
        "CREATE INDEX archive ON candidates (archived) WHERE archived NOT NULL",
    ),
    (
        "ALTER TABLE candidates ADD COLUMN series BLOB",
        "ALTER TABLE candidates ADD COLUMN seed INTEGER",
        "ALTER TABLE candidates ADD COLUMN simulator INTEGER",
        "CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    ),
)


@dataclass(frozen=True)
class Candidates:
    """Rows of a study, pending or `told`. The values and outputs of a pending one are NaN.

    A `stale` result is from another version of the simulator, and is never the best.
    `seeds` is None unless the study is seeded.
    """

    ids: Ints
    x: Floats
    told: Bools
    values: Values
    outputs: Outputs
    notes: list[str | None]
    stale: Bools
    seeds: Ints | None = None

    @property
    def succeeded(self) -> Bools:
        return self.told & ~self.values.failed

    @property
    def usable(self) -> Bools:
        """Whether each has a result that today's simulator would give too."""
        return self.succeeded & ~self.stale

    def observations(self, goals: Goals) -> Observations:
        observations = goals.restored(self.ids, self.x, self.values, self.outputs)
        observations.seeds = self.seeds
        return observations


class StudyTables:
    """What can be read and written within one transaction. Candidates need `goals` to be set."""

    goals: Goals

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self._path = connection, path

    def _one(self, query: str) -> Any:
        row = self._connection.execute(query).fetchone()
        if row is None:
            raise sqlite3.DatabaseError("a table is empty")
        return row[0]

    def is_blank(self) -> bool:
        return not self._one("SELECT count(*) FROM sqlite_master")

    def create(self, problem: dict[str, Any]) -> None:
        self.migrate()
        self.state_problem(problem)

    def version(self) -> int:
        return int(self._one("PRAGMA user_version"))

    def migrate(self) -> None:
        """Go to today's format. That is part of the transaction, so a kill leaves the old one."""
        for statements in _MIGRATIONS[self.version() :]:
            for statement in statements:
                self._connection.execute(statement)
        self._connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def check(self) -> None:
        size = self._path.stat().st_size
        if size < self._one("PRAGMA page_count") * self._one("PRAGMA page_size"):
            raise sqlite3.DatabaseError("its end is cut off")
        if size <= _LARGEST_CHECKED and (verdict := self._one("PRAGMA quick_check(1)")) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])

    def problem(self) -> Any:
        return json.loads(self._one("SELECT problem FROM study ORDER BY rowid DESC LIMIT 1"))

    def facts(self) -> dict[str, Any]:
        """What the study has noted about its simulator, by key."""
        if self.version() < 3:
            return {}
        rows = self._connection.execute("SELECT key, value FROM facts ORDER BY rowid")
        return {key: json.loads(value) for key, value in rows}

    def set_fact(self, key: str, value: Any) -> None:
        """Store a value that JSON can hold, or remove the key if it is None."""
        self._connection.execute("DELETE FROM facts WHERE key = ?", (key,))
        if value is not None:
            self._connection.execute("INSERT INTO facts VALUES (?, ?)", (key, json.dumps(value)))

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

    def add(self, points: Batch | Observations, worker: str | None, n_results: int) -> None:
        """Insert pending candidates. `n_results` counts the study's results before this call."""
        now, ids = time.time(), points.ids.tolist()
        seeds = [NO_SEED] * len(ids) if points.seeds is None else points.seeds.tolist()
        self._connection.executemany(
            "INSERT INTO candidates (id, x, seed, worker, asked_at, asked_after)"
            f" VALUES (?, ?, nullif(?, {NO_SEED}), ?, ?, ?)",
            (
                (*row, worker, now, n_results)
                for row in zip(ids, _blobs(points.x), seeds, strict=True)
            ),
        )

    def set_seeds(self, ids: Ints, seeds: Ints) -> None:
        self._connection.executemany(
            "UPDATE candidates SET seed = ? WHERE id = ?",
            zip(seeds.tolist(), ids.tolist(), strict=True),
        )

    def record(self, told: Observations, notes: Iterable[str | None], n_results: int) -> None:
        """Store results. `n_results` counts the study's results before this call."""
        cells = _result_cells(told.values, self.goals.outputs_of(told))
        now, rows = time.time(), zip(cells, notes, told.ids.tolist(), strict=True)
        self._connection.executemany(
            "UPDATE candidates SET told_at = ?, told_after = ?, fgh = ?, outputs = ?, series = ?,"
            f" note = ?, worker = NULL, simulator = {_FACT.format(CURRENT_VERSION)} WHERE id = ?",
            ((now, n_results, *result, note, key) for result, note, key in rows),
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
        """Make these candidates pending again, to go out at the next ask."""
        self._connection.executemany(
            "UPDATE candidates SET fgh = NULL, outputs = NULL, series = NULL, note = NULL,"
            " worker = NULL, asked_at = NULL, told_at = NULL, told_after = NULL WHERE id = ?",
            zip(ids.tolist()),
        )

    def delete_from(self, first: int) -> None:
        self._connection.execute("DELETE FROM candidates WHERE id >= ?", (first,))

    def rewrite(self, rows: Candidates) -> None:
        """Store candidates anew, with other variables, values or outputs."""
        results = zip(_result_cells(rows.values, rows.outputs), rows.told.tolist(), strict=True)
        cells = (result if told else (None, None, None) for result, told in results)
        self._connection.executemany(
            "UPDATE candidates SET x = ?, fgh = ?, outputs = ?, series = ?, note = ? WHERE id = ?",
            (
                (x, *result, note, key)
                for x, result, note, key in zip(
                    _blobs(rows.x), cells, rows.notes, rows.ids.tolist(), strict=True
                )
            ),
        )

    def state_problem(self, problem: dict[str, Any]) -> None:
        """Store a statement of the problem. Earlier ones stay in the table."""
        self._connection.execute("INSERT INTO study VALUES (?)", (json.dumps(problem),))

    def held_by(self, worker: str | None) -> list[int]:
        """The pending ids that a program has or, for None, that a plain ask has handed out."""
        query = "SELECT id FROM candidates WHERE fgh IS NULL AND worker IS ? AND asked_at NOT NULL"
        return [key for (key,) in self._connection.execute(query, (worker,))]

    def archived(self, count: int) -> Candidates:
        """The newest `count` of the archive, newest first, without their series."""
        condition = "WHERE archived NOT NULL ORDER BY archived DESC LIMIT ?"
        return self._select(condition, count, series="NULL")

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
        """The candidates with these ids, as far as they exist, in the order of their ids."""
        return self._select(
            "WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id", json.dumps(ids.tolist())
        )

    def _select(self, condition: str, *values: Any, series: str = "series") -> Candidates:
        newer = f"{series}, {_IS_STALE}, coalesce(seed, {NO_SEED})"
        newer = newer if self.version() >= 3 else f"NULL, 0, {NO_SEED}"
        query = f"SELECT id, x, fgh, outputs, note, {newer} FROM candidates {condition}"
        rows = self._connection.execute(query, values).fetchall()
        columns = zip(*rows, strict=True) if rows else [()] * 8
        ids, x, fgh, numbers, notes, entries, stale, seeds = columns
        told = np.array([blob is not None for blob in fgh], dtype=bool)
        goals, names = self.goals, self.goals.outputs
        # Names that were added later are at the end, and earlier rows have no place for them.
        blank = np.full(len(names), np.nan, "<f8").tobytes()
        padded = [blob + blank[len(blob) :] if type(blob) is bytes else blob for blob in numbers]
        return Candidates(
            np.array(ids, dtype=np.int64),
            _matrix(x, len(goals.variables)),
            told,
            goals.unstacked(_matrix(fgh, goals.n_columns)),
            Outputs.of(names, _matrix(padded, len(names)), [*map(_read_series, entries)]),
            list(notes),
            told & np.array(stale, dtype=bool),
            np.array(seeds, dtype=np.int64) if goals.seeded else None,
        )


def _result_cells(values: Values, outputs: Outputs) -> list[tuple[bytes, bytes, bytes | None]]:
    """The columns `fgh`, `outputs` and `series` of each row."""
    series = (b"\0".join(pack(row, {})) if row else None for row in outputs.series)
    return list(zip(_blobs(values.stacked()), _blobs(outputs.numbers), series, strict=True))


def _read_series(blob: bytes | None) -> Series | None:
    if blob is None:
        return None
    try:
        tree, _, arrays = blob.partition(b"\0")
        return dict(unpack(tree, arrays, {}))
    except (TypeError, ValueError, LookupError, AttributeError):
        raise sqlite3.DatabaseError("a candidate's series are malformed") from None


def _blobs(matrix: Floats) -> list[bytes]:
    return [row.tobytes() for row in matrix.astype("<f8")]


def _matrix(blobs: Sequence[bytes | None], width: int) -> Floats:
    blank = np.full(width, np.nan, "<f8").tobytes()
    try:
        content = b"".join(blank if blob is None else blob for blob in blobs)
        return np.frombuffer(content, "<f8").reshape(len(blobs), width).astype(np.float64)
    except (TypeError, ValueError):
        raise sqlite3.DatabaseError("a candidate has the wrong size") from None
