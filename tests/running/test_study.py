import contextlib
import pickle
import random
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.isres import ImprovedSres

G06 = cea.get_problem("g/g06")
SMALL = {"budget": 60, "seed": 3, "options": {"mu": 3, "lam": 10}}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a study?#%.db"


def step(run, k=None):
    batch = run.ask(k)
    run.tell(batch.ids, *G06.evaluate(batch.x))
    return batch


def finish(run):
    while not run.done:
        step(run)
    return run.result.to_dict()


def sql(path, query):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(query).fetchall()


def child(code, *arguments):
    command = [sys.executable, "-c", f"import os, sys, cea_interop as cea\n{code}"]
    return subprocess.Popen([*command, *map(str, arguments)], stdout=subprocess.PIPE, bufsize=0)


@pytest.mark.parametrize("algorithm", ["isres", "auto"])
def test_reopened_before_every_call_it_asks_what_an_optimizer_asks(path, algorithm):
    settings = SMALL | {"budget": 35, "x0": [[14.5, 2.0]]}
    if algorithm == "auto":
        settings["options"] = {"batch_size": 10}
    optimizer = cea.Optimizer(G06, algorithm, **settings)
    cea.Study(path, G06, algorithm, **settings)
    for _ in range(2):
        while not optimizer.done:
            expected, batch = step(optimizer, 6), cea.Study(path).ask(6)
            assert np.array_equal(batch.x, expected.x)
            assert cea.Study(path).pending.ids.tolist() == expected.ids.tolist()
            cea.Study(path).tell(batch.ids[::-1], *G06.evaluate(batch.x[::-1]))
        assert cea.Study(path).result.to_dict() == optimizer.result.to_dict()
        optimizer.extend(8)
        cea.Study(path).extend(8)


def test_the_same_result_may_come_twice_and_another_may_not(path):
    study = cea.Study(path, G06, "isres", **SMALL)
    first = step(study)
    study.tell(first.ids, *G06.evaluate(first.x))
    fresh = study.ask(1)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="id 2 has been told already"):
        study.tell([fresh.ids[0], 2], [1.0, 1.0], np.zeros((2, 2)))
    with pytest.raises(ValueError, match="id 10 is repeated"):
        study.tell([10, 10], [1.0, 2.0], np.zeros((2, 2)))
    with pytest.raises(ValueError, match="unknown id 11"):
        study.fail([10, 11])
    assert path.read_bytes() == before
    study.fail([10, 10])
    study.fail(10)
    assert (study.result.n_evals, study.result.n_failed) == (11, 1)


def test_released_candidates_go_out_again_once(path):
    study = cea.Study(path, G06, "isres", **SMALL)
    lost = study.ask(3)
    assert study.release(older_than=3600) == 0
    assert study.release() == 3
    again = pickle.loads(pickle.dumps(study)).ask(4)
    assert again.ids.tolist() == [0, 1, 2, 3]
    assert np.array_equal(again.x[:3], lost.x)
    assert study.ask(1).ids.tolist() == [4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"space": {"a": (0, 2), "b": (0, 1)}}, "variable 'a' was Real.*upper=1.0.*now"),
        ({"space": {"a": (0, 1), "c": (0, 1)}}, "'b' is gone; variable 'c' is new"),
        ({"space": {"b": (0, 1), "a": (0, 1)}}, "in the order a, b"),
        ({"n_ineq": 2}, "n_ineq was 1, now 2"),
        ({"maximize": True}, "maximize was False, now True"),
    ],
)
def test_another_problem_is_refused_by_its_difference(path, change, message):
    problem = {"space": {"a": (0, 1), "b": (0, 1)}, "n_ineq": 1}
    cea.Study(path, algorithm="isres", **problem)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        cea.Study(path, **problem | change, budget=10**6)
    assert path.read_bytes() == before


def foreign_database(path):
    path.unlink()
    sql(path, "PRAGMA journal_mode = WAL")
    sql(path, "CREATE TABLE notes (text)")


def overwrite(path, start, content):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(content)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("id,f\n"), "no study"),
        (foreign_database, "no study"),
        (lambda path: sql(path, "PRAGMA user_version = 4"), "format 4, newer"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: overwrite(path, 4 * 4096, b"\xff" * 4096), "damaged"),
        (lambda path: sql(path, "UPDATE state SET checkpoint = x'00'"), "damaged"),
        (lambda path: sql(path, "UPDATE study SET problem = '{}'"), "damaged"),
        (lambda path: sql(path, "UPDATE candidates SET x = x'00'"), "damaged"),
        (lambda path: sql(path, "DELETE FROM candidates WHERE id = 1"), "damaged"),
    ],
)
def test_a_bad_file_is_named_and_left_alone(path, spoil, message):
    step(cea.Study(path, G06, "isres", **SMALL), 4)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        cea.Study(path, G06, "isres", **SMALL)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_mistakes_leave_no_file(path):
    with pytest.raises(FileNotFoundError, match="no study"):
        cea.Study(path)
    with pytest.raises(ValueError, match="at most 10,000 constraints"):
        cea.Study(path, [(0, 1)], n_ineq=10**9)
    with pytest.raises(ValueError, match="cannot be saved"):
        cea.Study(path, [cea.Categorical([min, max])], "isres")
    assert not path.exists()


def test_a_state_that_cannot_be_continued_restarts_from_all_recorded_points(path, monkeypatch):
    study = cea.Study(path, G06, "isres", **SMALL)
    told = np.concatenate([step(study, 7).x for _ in range(5)])
    starts, start = [], ImprovedSres.start
    monkeypatch.setattr(ImprovedSres, "state_version", 99)
    monkeypatch.setattr(ImprovedSres, "start", lambda *a: (starts.append(a[1]), start(*a)))
    with pytest.warns(UserWarning, match="no result is lost"):
        step(cea.Study(path), 1)
    assert finish(cea.Study(path))["n_evals"] == 60
    (given,) = starts
    assert set(map(tuple, told)) <= set(map(tuple, given))


def test_results_are_kept_if_the_strategy_fails(path, monkeypatch):
    study = cea.Study(path, G06, "isres", **SMALL)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(ImprovedSres, "propose", lambda self: 1 / 0)
        with pytest.warns(UserWarning, match="it raised ZeroDivisionError"):
            step(study)
    assert study.result.n_evals == 10
    assert finish(study) == finish(cea.Optimizer(G06, "isres", **SMALL))


WORKER = """
problem, study = cea.get_problem("g/g06"), cea.Study(sys.argv[1])
if sys.argv[2] == "alone":
    study.release()
while len(batch := study.ask(1)):
    study.tell(batch.ids, *problem.evaluate(batch.x))
    os.write(1, b"%d\\n" % batch.ids[0])
"""
ONE_BATCH = {"budget": 64, "seed": 3, "options": {"mu": 3, "lam": 100}}


@posix
def test_kills_lose_no_acknowledged_result(path):
    settings, moments = ONE_BATCH | {"budget": 99}, random.Random(1)
    study = cea.Study(path, G06, "isres", **settings)
    for _ in range(4):
        with child(WORKER, path, "alone") as worker:
            first = worker.stdout.readline()
            time.sleep(moments.uniform(0, 0.02))
            worker.kill()
            acknowledged = list(map(int, (first + worker.stdout.read()).split()))
        assert study.result.n_evals > max(acknowledged, default=0)
        assert not set(acknowledged) & set(study.pending.ids.tolist())
    study.release()
    assert finish(study) == finish(cea.Optimizer(G06, "isres", **settings))


@posix
def test_a_kill_halfway_through_the_first_write_leaves_a_fresh_start(path):
    code = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
cea.Study(sys.argv[1], [(0, 1)], "isres")
"""
    child(code, path).communicate()
    assert path.stat().st_size == 10_000
    assert cea.Study(path, G06, "isres", **SMALL).budget == 60


EIGHT_WORKERS = """
problem = cea.get_problem("g/g06")
gate, opener = os.pipe()
for worker in range(8):
    if not os.fork():  # which spares each its imports
        study = cea.Study(sys.argv[1])
        os.close(opener)
        os.read(gate, 1)  # returns when all have closed the other end
        while len(batch := study.ask(1)):
            study.tell(batch.ids, *problem.evaluate(batch.x))
            os.write(1, b"%d %d\\n" % (worker, batch.ids[0]))
        os._exit(0)
os.close(opener)
sys.exit(any([os.wait()[1] for _ in range(8)]))
"""


@posix
@pytest.mark.parametrize(
    "settings", [{"algorithm": "isres", **ONE_BATCH}, {"budget": 64, "asynchronous": True}]
)
def test_eight_processes_get_no_id_twice(path, settings):
    cea.Study(path, G06, **settings)
    with child(EIGHT_WORKERS, path) as parent:
        workers, ids = np.loadtxt(parent.communicate()[0].splitlines(), unpack=True)
    assert sorted(ids) == list(range(64)) and parent.returncode == 0
    assert len(set(workers)) > 1
    assert sql(path, "SELECT count(DISTINCT x) FROM candidates") == [(64,)]


def test_threads_share_one_object(path):
    study = cea.Study(path, G06, "isres", **ONE_BATCH)
    with ThreadPoolExecutor(4) as threads:
        batches = list(threads.map(lambda _: step(study, 8), range(8)))
    assert sorted(np.concatenate([batch.ids for batch in batches])) == list(range(64))
    assert study.done


@posix
def test_a_full_disk_gives_an_error_and_leaves_the_study_whole(path):
    settings = {"budget": 2000, "seed": 3, "options": {"mu": 3, "lam": 2000}}
    study = cea.Study(path, G06, "isres", **settings)
    code = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1]) + 30_000,) * 2)
problem, study, told = cea.get_problem("g/g06"), cea.Study(sys.argv[1]), 0
try:
    while len(batch := study.ask(100)):
        study.tell(batch.ids, *problem.evaluate(batch.x))
        told += len(batch)
except OSError as error:
    print(told, study.result.n_evals, error)
"""
    told, seen, message = child(code, path).communicate()[0].decode().split(" ", 2)
    assert "full" in message
    assert 0 < int(told) == int(seen) == study.result.n_evals < 2000
    assert sql(path, "PRAGMA integrity_check") == [("ok",)]
    study.release()
    assert finish(study) == finish(cea.Optimizer(G06, "isres", **settings))


def test_interpreted_kernels_give_the_same_run_without_numba():
    code = """
from cea_interop.numerics.kernel import interpreted
from cea_interop.running.studies.shared_ledger import QUICK_WHEN_INTERPRETED

def bumpy(x):
    return (x * x + x % 0.1).sum(axis=1), 1 - x[:, :1]

def runs():
    problem, seen = cea.Problem(bumpy, [(-5, 5)] * 2, n_ineq=1, vectorized=True), []
    for algorithm in QUICK_WHEN_INTERPRETED:
        keep = [lambda generation: seen.append(generation.x.tobytes())]
        cea.minimize(problem, algorithm, budget=2000, seed=1, observers=keep)
    return seen

with interpreted():
    plain = runs()
print("numba" in sys.modules, plain == runs(), "numba" in sys.modules)
"""
    assert child(code).communicate()[0].split() == [b"False", b"True", b"True"]
