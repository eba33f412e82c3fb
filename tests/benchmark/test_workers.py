"""Real processes: the command, kills, crashes and Dask."""

import os
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.benchmark import bench, load, scheduling
from cea_interop.running.workers import clusters
from processes import COMMAND


def command(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)


def outcomes(results):
    return [(r.algorithm, r.problem, r.run, r.f, r.x.tolist(), r.error) for r in results.runs]


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_command_resumes_and_ends_as_one_worker_does(out, tmp_path, bench_here):
    settings = ["--algorithms", "de", "--problems", "g/g06,g/g07", "--budget", "500", "--out", out]
    journal = out / "experiment.jsonl"
    endless = [*COMMAND, "bench", *settings, "--runs", "20000", "--workers", "2", "--quiet"]
    with subprocess.Popen(endless, stderr=subprocess.DEVNULL) as process:
        try:
            while not journal.exists() or journal.read_bytes().count(b"\n") < 6:
                assert process.poll() is None
                time.sleep(0.02)
            with pytest.raises(ValueError, match="another bench is writing"):
                bench_here("de", "g/g06,g/g07", budget=500)
        finally:
            process.send_signal(signal.SIGKILL)
    saved = journal.read_bytes().rpartition(b"\n")[0]
    runs = max(run.run for run in load(out).runs) + 3
    resumed = command("bench", *settings, "--runs", runs, "--workers", 1)
    assert resumed.returncode == 0
    assert f"{2 * runs} of {2 * runs} runs" in resumed.stderr
    assert journal.read_bytes().startswith(saved)
    assert journal.read_bytes().count(b'"run":') == 2 * runs
    unbroken = bench_here("de", "g/g06,g/g07", budget=500, runs=runs, out=tmp_path / "unbroken")
    assert outcomes(load(out)) == outcomes(unbroken)


def test_a_run_that_raises_or_kills_its_worker_stops_no_other(out, bench_here):
    def moody(problem, budget, seed, *, mood):
        problem.evaluate([0.5])
        if mood == "raise":
            raise ZeroDivisionError("on\npurpose")
        if mood == "die":
            os._exit(1)

    grid = {"name": moody, "options": {"mood": ["calm", "die", "raise", "fine"]}}
    problem = cea.Problem(lambda x: x[0], [(0, 1)])
    results = bench(grid, problem, runs=1, workers=2, out=out, progress=False)
    assert [(run.evaluations, run.error) for run in load(out).runs] == [
        (1, ""),
        (0, "RuntimeError: the run killed its worker process"),
        (1, "ZeroDivisionError: on purpose"),
        (1, ""),
    ]

    def moody(problem, budget, seed, *, mood):
        problem.evaluate([0.25])

    again = {"algorithms": grid | {"name": moody}, "problems": problem, "budget": None}
    assert [run.error for run in bench_here(**again).runs] == [run.error for run in results.runs]
    bench_here(**again, retry_crashed=True)
    assert [run.f for run in load(out).runs] == [0.5, 0.25, 0.25, 0.5]


def test_blas_has_one_thread_in_a_run(bench_here):
    import threadpoolctl

    def threads(x):
        return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    with threadpoolctl.threadpool_limits(2):
        (run,) = bench_here("de", cea.Problem(threads, [(0, 1)]), budget=1).runs
        assert (run.f, threads(None)) == (1, 2)


def test_a_dask_cluster_gives_the_same_results(tmp_path, bench_here):
    distributed = pytest.importorskip("distributed")
    own = cea.Problem(lambda x: np.sum(x**2, axis=1), [(-1, 1)] * 3, vectorized=True)
    local = bench_here("de", ["g/g06", own], runs=4)
    settings = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        for name, executor in (("client", client), ("address", cluster.scheduler_address)):
            arguments = {"runs": 4, "out": tmp_path / name, "executor": executor, "workers": None}
            assert outcomes(bench_here("de", ["g/g06", own], **arguments)) == outcomes(local)


def test_a_dask_cluster_without_workers_is_reported(bench_here, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(clusters, "_SECONDS_BEFORE_WARNING", -1)
    monkeypatch.setattr(scheduling, "_SECONDS_BETWEEN_CHECKS", 0.01)
    settings = {"n_workers": 0, "processes": False, "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(host="127.0.0.1", protocol="tcp://", **settings) as cluster,
        cluster.get_client() as client,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("error", "the Dask cluster")
        with pytest.raises(UserWarning, match="has no workers: waiting"):
            bench_here("de", "g/g06", executor=client)


def test_a_stopwatch_waits_while_another_thread_imports_numba():
    script = """if True:
        import sys, time
        from concurrent.futures import ThreadPoolExecutor
        from cea_interop.benchmark.stopwatch import Stopwatch

        importing = ThreadPoolExecutor().submit(__import__, "numba")
        while "numba" not in sys.modules:
            time.sleep(1e-5)
        Stopwatch()
        importing.result()
    """
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
