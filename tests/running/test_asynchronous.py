"""No worker waits for another."""

import contextlib
import itertools
import json
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.running.workers import idleness

G07 = cea.get_problem("g/g07")


@pytest.mark.parametrize("study", [None, "s.db"])
def test_one_slow_run_holds_up_no_other(tmp_path, study):
    calls, others_done, seen = itertools.count(), threading.Event(), []

    def simulate(x):
        if (number := next(calls)) == 0:
            assert others_done.wait(60)
        if number == 39:
            others_done.set()
        return x @ x

    with ThreadPoolExecutor(3) as threads:
        result = cea.minimize(
            cea.Problem(simulate, [(-1, 1)] * 2),
            budget=40,
            executor=threads,
            workers=3,
            asynchronous=True,
            study=study and tmp_path / study,
            observers=[lambda told: seen.extend(told.ids)],
            log=tmp_path / "logs",
        )
    assert sorted(seen) == list(range(40))
    (index,) = tmp_path.rglob("IOHprofiler*.json")
    (run,) = json.loads(index.read_text())["scenarios"][0]["runs"]
    assert (run["evals"], run["best"]["y"]) == (40, result.f)


def test_results_in_any_order_still_lead_to_the_optimum():
    run, rng = cea.Optimizer(G07, budget=3000, seed=1, asynchronous=True), np.random.default_rng(0)
    while not run.done and not (run.result.feasible and run.result.f < 24.3063):
        out = (run.ask(8 - len(run.pending)) and run.pending) or run.pending
        row = rng.integers(len(out))
        run.tell(out.ids[row], *G07.evaluate(out.x[row]))
    assert not run.done


def test_a_generational_algorithm_still_waits_for_its_generation():
    run = cea.Optimizer(G07, "de", budget=300, seed=1, asynchronous=True)
    assert [len(run.ask(30)) for _ in range(3)] == [30, 20, 0]
    both = [cea.minimize(G07, "de", budget=300, seed=1, asynchronous=way) for way in (True, False)]
    assert both[0].to_dict() == both[1].to_dict()


def test_a_study_stores_its_sequence_of_calls(tmp_path):
    study = cea.Study(tmp_path / "s.db", [(0, 1)], asynchronous=True)
    study.ask(2), study.tell([1], [5]), study.ask(1), study.add([0.5], 1), study.tell([0], [6])
    with contextlib.closing(sqlite3.connect(study.path)) as connection:
        rows = connection.execute("SELECT id, asked_after, told_after FROM candidates").fetchall()
    assert rows == [(-1, 1, 1), (0, 0, 2), (1, 0, 0), (2, 1, None)]


@pytest.mark.parametrize(("n_running", "warnings"), [(1, 1), (3, 0)])
def test_mostly_idle_workers_are_mentioned_once(monkeypatch, recwarn, n_running, warnings):
    clock = [0.0]
    monkeypatch.setattr(idleness.time, "monotonic", lambda: clock[0])
    watch = idleness.IdleWatch(4)
    for _ in range(50):
        watch.start_waiting(n_running)
        clock[0] += 1
        watch.stop_waiting(lambda: "Advice")
    message = (
        "the 4 workers have been idle 75% of the time, waiting for the rest of a batch. Advice"
    )
    assert [str(item.message) for item in recwarn] == [message] * warnings
