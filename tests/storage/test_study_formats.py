"""The stored files are never made again: they are what users have."""

import contextlib
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.goals.named_goals import goals_from_tree
from cea_interop.goals.outputs import Outputs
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


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [("study_format_1_auto.db", "9 40", "9 41"), ("study_format_2.db", "2 12", "2 13")],
)
def test_a_kill_at_any_statement_of_the_migration_leaves_a_whole_study(
    copy_of, name, before, after
):
    code = """
import os, sqlite3, sys, cea_interop as cea
study, connect = cea.Study(sys.argv[1]), sqlite3.connect
for fatal in range(1, 999, 2):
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
    path = copy_of(name)
    history = repr(cea.Study(path).history())
    command = [sys.executable, "-Wignore", "-c", code, path]
    *killed, last = subprocess.check_output(command, text=True).splitlines()
    assert len(killed) > 8 and set(killed) == {before} and last == after
    assert (repr(cea.Study(path).history()), version(path)) == (history, 3)
    study = cea.Study(path)
    while not study.done:
        study.fail((study.pending if len(study.pending) else study.ask()).ids)
    assert study.result.n_evals == study.budget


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


def test_format_3_opens_whole(copy_of):
    """It has load cases, a front, and a result of an earlier version of its simulator."""
    study = cea.Study(path := copy_of("study_format_3.db"))
    front, history = study.result.front, study.history()
    assert (front.names, front.f.tolist()) == (("mass", "stiffness"), [[3, 9], [4, 16]])
    assert front.outputs["stress"].tolist() == [[200, 100], [150, 75]]
    assert history["status"] == ["front", "stale", "front", "infeasible", "pending"]
    assert "cannot be the best" in status_of(SharedLedger(path))["notices"][0]
    study.tell(study.pending.ids, outputs={"mass": 1, "stiffness": 99, "stress": [1, 2]})
    assert study.result.f.tolist() == [1, 99]


def test_a_seeded_study_of_format_3_completes_its_confirmation_under_other_code(
    copy_of, monkeypatch
):
    """Its fresh runs so far cost 21, 21, 20 and 23. One is pending, and one more is left."""
    monkeypatch.setattr(cea.Strategy, "state_version", -1)
    study = cea.Study(copy_of("study_format_3_seeded.db"))
    assert (study.result.params, study.result.f, study.result.feasible) == (
        {"staff": 2},
        21.25,
        True,
    )
    assert study.pending.seeds.tolist() == [191098990]
    study.tell(study.pending.ids, outputs={"cost": 20, "wait": 4.5})
    study.tell(study.ask().ids, outputs={"cost": 21, "wait": 4.5})
    assert (study.done, study.result.f, study.result.estimate.n_runs) == (True, 21, 6)


def test_a_name_of_format_2_that_is_now_also_a_formula_keeps_its_column():
    stored = {"variables": ["w"], "objective": "mass", "units": {}, "eq_tol": 1e-4}
    limit = {"name": "rms(v)", "lower": None, "upper": 2.0, "tolerance": None}
    stored |= {"constraints": [limit], "literal": False, "outputs": ["mass", "rms(v)", "old"]}
    goals = goals_from_tree(stored)
    assert goals.outputs == ("mass", "rms(v)", "old", "v")
    outputs = Outputs.of(goals.outputs, np.array([[5.0, 3.0, 0.0, np.nan]]))
    assert goals.values(np.ones((1, 1)), outputs).stacked().tolist() == [[5, 0.5]]
