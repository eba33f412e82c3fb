"""What a run records."""

import contextlib
import math
import sys
import time
import types

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cea_interop as cea
from cea_interop.benchmark.recorder import Recorder

SMALL = "isres:mu=5:lam=30"
LINE = cea.Problem(
    lambda x: (x[:, 0], 1 - x[:, :1]), [(0, 100)], n_ineq=1, vectorized=True, best_known=1.0
)


def scripted(*batches):
    def script(problem, budget, seed):
        for batch in batches:
            problem.evaluate(np.array(batch, dtype=float).reshape(len(batch), -1))

    return script


@pytest.mark.parametrize("stop", [False, True])
def test_the_seed_and_x_of_runs_csv_replay_in_minimize(bench_here, out, read_csv, stop):
    bench_here(SMALL, "g/g08", runs=2, budget=6000, stop_at_target=stop)
    problem = cea.get_problem("g/g08")
    target = problem.best_known * (1 - 1e-4) if stop else None
    rows = read_csv(out / "runs.csv")
    assert len({row["seed"] for row in rows}) == 2
    for row in rows:
        settings = {"budget": 6000, "target": target, "options": {"mu": 5, "lam": 30}}
        replay = cea.minimize(problem, "isres", seed=int(row["seed"]), **settings)
        assert (float(row["f"]), int(row["evaluations"])) == (replay.f, replay.n_evals)
        assert list(map(float, row["x"].split())) == replay.x.tolist()
        assert (replay.n_evals < 6000) == stop


def test_seeds_depend_on_the_experiments_seed_but_not_on_its_other_members(bench_here, tmp_path):
    def seeds(name, algorithms, problems, seed):
        results = bench_here(algorithms, problems, runs=3, seed=seed, out=tmp_path / name)
        return {run.seed for run in results.of(SMALL, "g/g08")}

    alone = seeds("a", SMALL, "g/g08", 0)
    assert alone == seeds("b", ["isres", SMALL], "g/g06,g/g08", 0)
    assert not alone & seeds("c", SMALL, "g/g08", 1)


def test_a_run_worked_out_on_paper(bench_here):
    script = scripted([0.25, 0.5, 9], [10, 3], [0, 1.00005, 2], [1, 50])
    (run,) = bench_here(script, LINE, budget=10).runs
    assert (run.f, run.violation, run.evaluations, run.evaluations_to_target) == (1, 0, 10, 7)
    assert run.trace_evaluations.tolist() == [1, 3, 5, 7, 9]
    assert run.trace_f.tolist() == [math.inf, 9, 3, 1.00005, 1]
    assert run.checkpoints[:, 0].tolist() == [0.25, 0.5, 9, 9, 3, 3, 1.00005, 1.00005, 1, 1]
    assert run.checkpoints[:, 1].tolist() == [0.75, 0.5] + [0] * 8


@given(budget=st.integers(1, 1500), size=st.integers(1, 700), seed=st.integers(0, 9))
def test_checkpoints_do_not_depend_on_the_batches(budget, size, seed):
    x = np.random.default_rng(seed).uniform(0, 1.01, (budget, 1))
    recorder = Recorder(LINE, budget)
    for start in range(0, budget, size):
        recorder.evaluate(x[start : start + size])
    recorder.finish()
    ranks = [(max(1 - value, 0), value) for value in x[:, 0]]
    expected = [min(ranks[: math.ceil(budget * k / 10)])[::-1] for k in range(1, 11)]
    assert recorder.checkpoints().tolist() == list(map(list, expected))


@pytest.mark.parametrize(
    ("precision", "evaluation"),
    [
        ({}, 4),
        ({"relative_precision": 0.1}, 2),
        ({"absolute_precision": 1e-6}, 5),
        ({"relative_precision": 1e-6, "absolute_precision": 0.002}, 3),
    ],
)
def test_the_precision_sets_the_target_and_the_stop(bench_here, precision, evaluation):
    script = scripted([2], [1.05], [1.001], [1.00005], [1], [1])
    (run,) = bench_here(script, LINE, stop_at_target=True, **precision).runs
    assert run.evaluations_to_target == run.evaluations == evaluation


def test_a_rival_sees_a_nameless_minimised_problem_and_stops_at_the_budget(bench_here):
    def nosy(problem, budget, seed):
        assert (problem.name, problem.best_known, problem.maximize) == ("problem", None, False)
        while True:
            try:
                f, _, _ = problem.evaluate([[7.0, 1.6, 2.9]] * 3)
            except Exception:
                continue
            assert f.tolist() == [-7] * 3
            f[:] = 0

    space = {"a": (0, 1), "b": cea.Integer(0, 5), "c": cea.Ordinal([1, 4, 9])}
    problem = cea.Problem(
        lambda p: sum(p.values()), space, maximize=True, name="secret", best_known=7
    )
    (run,) = bench_here(nosy, problem, budget=10).runs
    assert (run.error, run.f, run.evaluations, run.x.tolist()) == ("", 7, 10, [1, 2, 4])
    assert (run.evaluations_to_target, run.trace_f.tolist()) == (1, [7])


def test_failed_evaluations_count_and_are_never_the_result(bench_here):
    problem = cea.Problem(lambda x: math.nan, [(0, 1)])
    (run,) = bench_here(SMALL, problem, budget=40).runs
    assert (run.evaluations, run.feasible, run.x.size, run.error) == (40, False, 0, "")


def test_times_are_split_at_the_function_and_leave_out_imports(bench_here, monkeypatch):
    from cea_interop.benchmark import stopwatch

    clock = types.SimpleNamespace(now=0.0)
    monkeypatch.setitem(sys.modules, "made_up_clock", clock)
    monkeypatch.setattr(stopwatch, "thread_time", lambda: clock.now)
    monkeypatch.setattr(stopwatch, "perf_counter", lambda: 2 * clock.now)

    def function(x):
        sys.modules["made_up_clock"].now += 10
        return 0.0

    def rival(problem, budget, seed):
        for step in range(3):
            sys.modules["made_up_clock"].now += 1
            if step == 1:
                sys.modules[f"made_up_import_{time.monotonic_ns()}"] = types.ModuleType("late")
            problem.evaluate([0.5])

    (run,) = bench_here(rival, cea.Problem(function, [(0, 1)])).runs
    assert (run.overhead_seconds, run.cpu_seconds, run.seconds) == (2, 32, 64)


def test_short_laps_count_by_the_wall_clock_and_a_wait_is_no_cpu_time(monkeypatch):
    from cea_interop.benchmark import stopwatch

    walls, cpus = iter([0, 2e-4, 5e-4, 60]), iter([0, 6e-4])
    monkeypatch.setattr(stopwatch, "perf_counter", lambda: next(walls))
    monkeypatch.setattr(stopwatch, "thread_time", lambda: next(cpus))
    watch = stopwatch.Stopwatch()
    assert [watch.lap() for _ in range(3)] == pytest.approx([2e-4, 3e-4, 1e-4])
    assert (watch.seconds, watch.cpu_seconds) == pytest.approx((60, 6e-4))


def test_a_lap_with_a_compilation_is_dropped():
    import numba

    from cea_interop.benchmark.stopwatch import Stopwatch

    numba.njit(lambda: 1)()  # Numba's own imports happen here
    watch = Stopwatch()
    numba.njit(lambda: 2)()
    assert watch.lap() == 0


def test_your_own_strategy_runs_with_its_statistics(bench_here, monkeypatch):
    monkeypatch.setattr(sys.modules["cea_interop.algorithms.registry"], "_registered", {})

    class Walk(cea.Strategy):
        name = "walk"

        def propose(self):
            return self.task.domain.sample(self.rng, 4)

        def update(self, x, values):
            pass

        def statistics(self):
            return {"note": "text"} | ({"late": 5} if self.task.n_evals == 8 else {})

    (run,) = bench_here(Walk, LINE, budget=12, statistics=True).runs
    assert run.statistics.keys() == {"evaluations", "late"}
    np.testing.assert_equal(run.statistics["evaluations"], [4, 8, 12])
    np.testing.assert_equal(run.statistics["late"], [np.nan, 5, np.nan])


def test_constraints_whose_count_is_left_out_are_refused_and_never_dropped(bench_here):
    def forgiving(problem, budget, seed):
        with contextlib.suppress(ValueError):
            problem.evaluate(np.zeros((1, 1)))

    problem = cea.Problem(lambda x: (x[0], [0.5 - x[0]]), [(0, 1)])
    for run in bench_here(["de", forgiving], problem, runs=1, budget=50).runs:
        assert "n_ineq=1, n_eq=0" in run.error
        assert not run.feasible


def test_a_fit_is_scored_by_its_sum_of_squares(bench_here):
    """The least sum is 2, at x = 2."""
    fit = cea.Problem(lambda x: [x[0] - 1, x[0] - 3], [(0, 5)], residuals=True)
    for run in bench_here("auto,de,scipy-de", fit, budget=60).runs:
        assert not run.error and run.f == pytest.approx(2 + 2 * (run.x[0] - 2) ** 2)
        assert run.f < 2.1
