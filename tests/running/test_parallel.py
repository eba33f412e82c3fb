import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

import cea_interop as cea
from cea_interop.algorithms.isres import ImprovedSres
from cea_interop.running.workers import clusters, dispatch
from cea_interop.running.workers.executors import open_pool
from cea_interop.simulators.execution.outages import OutageError
from cea_interop.simulators.run import run_study
from cea_interop.simulators.spec.problem_spec import read_spec
from cea_interop.storage.fingerprints import fingerprint
from processes import COMMAND, eventually, has_ended

SETTINGS = {"algorithm": "isres", "budget": 30, "seed": 2, "options": {"mu": 3, "lam": 12}}
NANNY_DEFAULTS = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "MKL", "OPENBLAS")} | {
    "MALLOC_TRIM_THRESHOLD_": "65536"
}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


def disc(before=lambda x: None):
    """Local functions, which plain pickle cannot send."""

    def evaluate(x):
        before(x)
        return x[0] + x[1], [x @ x - 1]

    return cea.Problem(evaluate, [(-1, 1)] * 2, n_ineq=1)


def solve(problem, **arguments):
    return cea.minimize(problem, **SETTINGS | arguments).to_dict()


def test_every_way_to_evaluate_gives_the_serial_result(tmp_path):
    expected = solve(disc())
    vectorized = cea.Problem(
        lambda x: (x[:, 0] + x[:, 1], [[row @ row - 1] for row in x]),
        [(-1, 1)] * 2,
        n_ineq=1,
        vectorized=True,
    )
    with ThreadPoolExecutor(3) as threads:
        assert solve(disc(), executor=threads) == expected
        assert solve(vectorized, executor=threads, workers=3) == expected
        assert solve(disc(), executor=threads, workers=3, study=tmp_path / "a.db") == expected
    assert solve(disc(), study=tmp_path / "b.db") == expected
    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        assert solve(disc(), executor=processes) == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.db", "b.db"]


def test_workers_run_at_once_and_set_the_batch_size(tmp_path):
    meeting, sizes = threading.Barrier(5), []
    problem, keep = disc(lambda x: meeting.wait(20)), [lambda batch: sizes.append(len(batch.ids))]
    with ThreadPoolExecutor(5) as threads:
        for study in (None, tmp_path / "a.db"):
            cea.minimize(problem, budget=5, executor=threads, workers=5, study=study)
        cea.minimize(disc(), budget=100, seed=1, executor=threads, workers=5, observers=keep)
    assert sum(sizes) == 100
    assert all(size % 5 == 0 for size in sizes)


def test_an_error_in_a_worker_arrives_with_its_traceback():
    class AwkwardError(Exception):
        def __init__(self, code, text):
            super().__init__(f"{code}: {text}")

    def explode(x):
        if x[0] > 0.5:
            raise AwkwardError(7, "mesh")

    with pytest.raises(RuntimeError, match="AwkwardError: 7: mesh") as raised:
        solve(disc(explode), workers=2)
    assert "in explode" in raised.value.__notes__[0]
    assert raised.value.result.n_evals > 0


def test_a_crash_fails_only_the_point_that_caused_it():
    bad = [0.25, 0.25]
    start = {"x0": [[0.0, 0.0], bad, [0.5, 0.0]], "on_error": "fail", "budget": 15}
    expected = solve(disc(lambda x: x.tolist() == bad and 1 / 0), **start)
    assert expected["n_failed"] == 1
    assert solve(disc(lambda x: x.tolist() == bad and os._exit(1)), workers=2, **start) == expected


def test_failing_throughout_shows_the_exception():
    with pytest.warns(UserWarning, match="every evaluation failed, first with ZeroDivisionError"):
        assert solve(disc(lambda x: 1 / 0), on_error="fail")["stop_reason"] == "all_failed"


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_study_resumes_after_an_error(tmp_path, error, workers):
    calls, path = [], tmp_path / "a.db"

    def once(x):
        calls.append(x)
        if len(calls) == 17:
            raise error

    with ThreadPoolExecutor(workers) as threads:
        way = {"study": path, "workers": workers, "executor": threads if workers > 1 else None}
        with pytest.raises(error) as raised:
            solve(disc(once), **way)
        assert raised.value.result.n_evals == len(calls) - 1
        assert solve(disc(once), **way) == solve(disc())
    assert len(calls) == 31


def test_a_fault_of_the_strategy_costs_no_result(tmp_path, monkeypatch):
    path = tmp_path / "a.db"
    with ThreadPoolExecutor(3) as threads, monkeypatch.context() as patch:
        patch.setattr(ImprovedSres, "update", lambda *_: 1 / 0)
        patch.setattr(ImprovedSres, "start", lambda *_: 1 / 0)
        fingerprint.cache_clear()  # as in a new process
        with pytest.raises(ZeroDivisionError), pytest.warns(UserWarning, match="ZeroDivisionError"):
            solve(disc(), executor=threads, workers=3, study=path)
    fingerprint.cache_clear()
    assert cea.Study(path).result.n_evals == 12
    with pytest.warns(UserWarning, match="cannot continue"):  # its code has changed
        assert solve(disc(), study=path)["n_evals"] == 30


@pytest.mark.parametrize("study", [None, "a.db"])
def test_an_observer_stops_the_run_with_numpys_true_and_no_other_value(tmp_path, study):
    observers = [lambda seen: "a message", lambda seen: seen.ids.max() >= 23]
    result = solve(disc(), study=study and tmp_path / study, observers=observers)
    assert (result["n_evals"], result["stop_reason"]) == (24, "observer")


def test_a_study_serves_observers_and_the_log(tmp_path):
    result = solve(
        disc(), study=tmp_path / "a.db", log=tmp_path, observers=[lambda seen: seen.n_evals == 24]
    )
    assert (result["n_evals"], result["stop_reason"]) == (24, "observer")
    (index,) = tmp_path.glob("*/IOHprofiler*.json")
    (run,) = json.loads(index.read_text())["scenarios"][0]["runs"]
    assert (run["evals"], run["best"]["y"]) == (24, result["f"])


@posix
def test_a_killed_run_leaves_no_workers_and_gives_back_its_candidates(tmp_path):
    code = f"""
import os, time, cea_interop as cea
def hang(x):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)
cea.minimize(cea.Problem(hang, [(-1, 1)] * 2, n_ineq=1), **{SETTINGS}, workers=2, study="a.db")
"""
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as parent:
        try:
            workers = [int(parent.stdout.readline()) for _ in range(2)]
            study = cea.Study(tmp_path / "a.db")
            assert study.release() == 0
            assert study.ask(1).ids.tolist() == [2]
        finally:
            parent.kill()
    eventually(lambda: all(map(has_ended, workers)))
    assert study.ask(2).ids.tolist() == [0, 1]
    study.release()
    assert solve(disc(), study=study) == solve(disc())
    assert [path.name for path in tmp_path.iterdir()] == ["a.db"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"workers": 0}, "workers must be at least 1"),
        ({"executor": 4}, "executor must be"),
        ({"study": 4}, "study must be the path"),
        ({"on_error": "skip"}, "unknown value for on_error"),
        ({"workers": 2}, "cannot be sent to other processes"),
    ],
)
def test_mistakes_are_named(arguments, message):
    lock = threading.Lock()
    problem = disc(lambda x: lock.locked()) if "sent" in message else disc()
    with pytest.raises(ValueError, match=message):
        solve(problem, **arguments)


def test_local_workers_share_the_cores_among_their_threads(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    monkeypatch.setattr("loky.cpu_count", lambda: 6)
    with open_pool(2) as pool:
        assert pool.executor.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "3"


def one_run(folder, script, stated):
    (folder / "sim.sh").write_text(f"{script}\necho y = $1")
    (folder / "s.toml").write_text(
        'minimize = "y"\nbudget = 1\nvariables.a = [1, 2]\n'
        '[simulator]\ncommand = ["sh", "sim.sh", "{{a}}"]\n' + stated
    )
    return read_spec(folder / "s.toml")


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback
    ) as cluster:
        yield cluster


def test_dask_counts_its_workers_and_repeats_equal_tasks(cluster):
    with open_pool(executor=cluster.scheduler_address) as pool:
        first, second = (pool.executor.submit(os.urandom, 8) for _ in range(2))
        assert pool.workers == 2
        assert first.result() != second.result()


def test_a_command_runs_on_dask(cluster, tmp_path):
    spec = tmp_path / "echo.toml"
    spec.write_text(
        'minimize = "y"\nbudget = 6\nvariables.a = [1, 2]\n'
        'simulator.command = ["echo", "y = {{a}}"]'
    )
    command = [*COMMAND, "run", spec]
    command += ["--scheduler", cluster.scheduler_address, "--json"]
    report = json.loads(subprocess.check_output(command))
    assert (report["n_evals"], report["n_failed"], report["f"]) == (6, 0, report["params"]["a"])


@posix
def test_a_killed_dask_worker_costs_no_result(cluster, tmp_path):
    def die_once(x):
        if x[0] > 0.5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), 9)

    with cluster.get_client() as client:
        assert solve(disc(die_once), executor=client, study=tmp_path / "a.db") == solve(disc())
        assert client.submit(abs, -1).result() == 1
    assert (tmp_path / "died").exists()


@posix
@pytest.mark.parametrize(("how", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_the_end_of_run_ends_the_simulators_on_dask(cluster, tmp_path, how, code):
    (tmp_path / "s.toml").write_text(
        'minimize = "y"\nvariables.a = [1, 2]\nsimulator.command = '
        '["sh", "-c", "echo $$ > pid; mv pid {{spec_dir}}; exec sleep 600", "{{a}}"]'
    )
    restore = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    command = [*COMMAND[:2], restore + COMMAND[2], "run", "s.toml", "--workers", "1"]
    with subprocess.Popen(
        [*command, "--scheduler", cluster.scheduler_address], cwd=tmp_path
    ) as run:
        eventually((tmp_path / "pid").exists)
        run.send_signal(getattr(signal, how))
    assert run.returncode == code
    eventually(lambda: has_ended(int((tmp_path / "pid").read_text())))


@posix
@pytest.mark.parametrize(
    ("own", "stated", "expected"),
    [
        ({}, "", "unset unset"),
        ({"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "3"}, "", "1 3"),
        ({"OMP_NUM_THREADS": "3"}, "env.OMP_NUM_THREADS = 8", "8 unset"),
        (NANNY_DEFAULTS, "", "unset unset"),  # as in a script that has started a LocalCluster
    ],
)
def test_on_dask_a_simulator_gets_the_local_thread_settings(
    cluster, tmp_path, monkeypatch, own, stated, expected
):
    for name in NANNY_DEFAULTS:
        monkeypatch.delenv(name, raising=False)
    for name, value in own.items():
        monkeypatch.setenv(name, value)
    script = f"echo ${{OMP_NUM_THREADS-unset}} ${{MKL_NUM_THREADS-unset}} > {tmp_path}/seen"
    spec = one_run(tmp_path, script, stated)
    run_study(spec, tmp_path / "s.db", executor=cluster.scheduler_address)
    assert (tmp_path / "seen").read_text().strip() == expected


@posix
def test_a_cluster_without_workers_is_reported(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(clusters, "_SECONDS_BEFORE_WARNING", -1)
    monkeypatch.setattr(dispatch, "_LONGEST_PAUSE", 0.05)
    settings = {"processes": False, "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(
            n_workers=1, host="127.0.0.1", protocol="tcp://", **settings
        ) as cluster,
        cluster.get_client() as client,
    ):

        def end_the_worker(_):
            if (tmp_path / "pid").exists():
                cluster.scale(0)

        spec = one_run(tmp_path, f"echo $$ > {tmp_path}/pid; sleep 600", "outage_wait = 0.2")
        with pytest.warns(match="no workers"), pytest.raises(OutageError, match="no workers"):
            run_study(spec, tmp_path / "s.db", executor=client, on_step=end_the_worker)
        assert cea.Study(tmp_path / "s.db").result.n_evals == 0
        eventually(lambda: has_ended(int((tmp_path / "pid").read_text())))
        with pytest.warns(match="no workers"):
            stopped = solve(disc(), executor=client, workers=1, time_limit=0.3)
        assert (stopped["n_evals"], stopped["stop_reason"]) == (0, "time_limit")


def test_a_cluster_that_is_unfit_or_lost_gets_a_line_of_advice(monkeypatch):
    distributed = pytest.importorskip("distributed")
    settings = {"processes": False, "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(
            n_workers=1, host="127.0.0.1", protocol="tcp://", **settings
        ) as cluster,
        cluster.get_client() as client,
    ):
        with monkeypatch.context() as patch:
            patch.setattr(client, "run_on_scheduler", lambda _: False)
            with pytest.raises(ValueError, match="scheduler lacks this package"):
                solve(disc(), executor=client)
        with pytest.raises(ConnectionError, match="scheduler is lost") as raised:
            solve(disc(), executor=client, observers=[lambda _: client.close()])
        assert raised.value.result.n_evals == 12
