"""The stored files are never made again: they are what users have."""

import contextlib
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

import cea_interop as cea
from cea_interop.reports.status import status_of
from cea_interop.running.studies.shared_ledger import SharedLedger

G06 = cea.get_problem("g/g06")
pytestmark = pytest.mark.filterwarnings("ignore:.*this release cannot continue")


@pytest.fixture
def copy_of(tmp_path):
    return lambda name: Path(shutil.copy(Path(__file__).with_name(name), tmp_path))


def version(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def finish(study):
    asked = []
    while not study.done:
        batch = study.pending if len(study.pending) else study.ask()
        study.tell(batch.ids, *G06.evaluate(batch.x))
        asked += map(tuple, batch.x)
    return asked


@pytest.mark.parametrize(
    ("name", "n_evals", "budget", "pending"),
    [("study_format_1.db", 25, 60, [25, 26, 27]), ("study_format_1_auto.db", 9, 40, [9, 10])],
)
def test_format_1_is_read_as_it_is_and_migrated_by_the_first_write(
    copy_of, name, n_evals, budget, pending
):
    before = (path := copy_of(name)).read_bytes()
    study = cea.Study(path, G06)
    result = study.result
    assert (result.n_evals, study.budget, study.pending.ids.tolist()) == (n_evals, budget, pending)
    assert result.x.tolist() == [15.05, 5.0]
    assert status_of(SharedLedger(path))["outputs"]["f"] == pytest.approx(5.05**3 - 15**3)
    assert path.read_bytes() == before
    old = {tuple(x) for page in SharedLedger(path).history() for x in page.x[page.told]}
    assert not old & set(finish(study))
    assert (cea.Study(path).result.n_evals, version(path)) == (budget, 3)


def test_a_kill_at_any_statement_of_the_migration_leaves_a_whole_study(copy_of):
    code = """
import os, sqlite3, sys, cea_interop as cea
study, connect = cea.Study(sys.argv[1]), sqlite3.connect
for fatal in range(1, 999, 3):
    if not (child := os.fork()):
        left = iter(range(fatal, -1, -1))
        def dying(*arguments, **keywords):
            connection = connect(*arguments, **keywords)
            connection.execute("PRAGMA cache_size = 1")
            connection.set_trace_callback(lambda _: next(left) or os._exit(9))
            return connection
        sqlite3.connect = dying
        study.extend(1)
        os._exit(0)
    killed = os.waitpid(child, 0)[1]
    print(cea.Study(sys.argv[1]).result.n_evals, cea.Study(sys.argv[1]).budget)
    if not killed:
        break
"""
    path = copy_of("study_format_1_auto.db")
    command = [sys.executable, "-Wignore", "-c", code, path]
    *killed, last = subprocess.check_output(command, text=True).splitlines()
    assert len(killed) > 8 and set(killed) == {"9 40"} and last == "9 41"
    assert len(finish(cea.Study(path))) == 32


def test_format_2_opens_whole(copy_of):
    """It has an imported result, which is feasible only since a limit was revised."""
    study = cea.Study(path := copy_of("study_format_2.db"))
    status = status_of(SharedLedger(path))
    assert study.result.params == {"inner": 3, "outer": 7, "span": 1200}
    assert (status["f"], status["feasible"]) == (8 + 0.5 * 2, True)
    assert status["outputs"] == {"mass": 8, "cost": 2, "tip": -5, "heat": 71}
    assert (status["n_evals"], status["n_failed"], status["units"]) == (2, 1, {"mass": "kg"})
    assert study.pending.ids.tolist() == [2, 3]
    inner, outer, _ = study.ask(20).x.T
    assert len(inner) == 8 and (inner + 2 <= outer).all() and not (inner % 0.5).any()
