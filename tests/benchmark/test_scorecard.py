"""The scorecard's spreads and verdicts, and what it does with crashes, gaps and stale runs."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms import registry

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
from scorecard.cache import Cache, SourceChangedError
from scorecard.catalogue import BENCHMARKS, Benchmark
from scorecard.command import parse, score_all
from scorecard.figures import Figure, losses, summarise, verdict
from scorecard.measures.targets import Ladder, reaches, solved_in
from scorecard.stored import STORED, read_stored


def test_a_count_and_its_spread_as_on_paper():
    """Means 1, 1/2 and 0. The second has variance 1/3 over 4 runs."""
    figure = summarise("count", {"a": [1, 1, 1, 1], "b": [1, 0, 1, 0], "c": [0, 0, 0, 0]})
    assert (figure.value, figure.spread) == pytest.approx((1.5, math.sqrt(1 / 12)), rel=1e-5)


def test_a_cost_and_its_spread_as_on_paper():
    """Geometric means 20 and 500. Two runs a factor of 4 apart have a standard error of log 2."""
    figure = summarise("cost", {"a": [10, 40], "b": [500, 500]})
    assert (figure.value, figure.spread) == pytest.approx((100, math.log(2) / 2), rel=1e-5)


def test_one_run_gives_no_spread():
    with pytest.raises(ValueError, match="b has fewer"):
        summarise("share", {"a": [1, 0], "b": [1]})


def test_the_spread_is_that_of_repeats_and_tells_a_loss_from_chance():
    rng = np.random.default_rng(0)
    typical = 10 ** rng.uniform(1, 5, 20)

    def figure(factor):
        costs = factor * typical[:, None] * rng.lognormal(0, 0.5, (20, 3))
        return summarise("cost", dict(enumerate(costs.tolist())))

    repeats = [figure(1) for _ in range(200)]
    scatter = np.std([math.log(repeat.value) for repeat in repeats])
    assert np.mean([repeat.spread for repeat in repeats]) == pytest.approx(scatter, rel=0.15)
    assert sum(verdict(repeat, figure(1)) != "holds" for repeat in repeats) <= 3
    assert sum(verdict(repeat, figure(1.7)) == "WORSE" for repeat in repeats) >= 195


@pytest.mark.parametrize(
    ("kind", "stored", "now", "expected"),
    [
        ("count", (43, 1.5), (3, 0.7), "WORSE"),
        ("count", (3, 0.7), (43, 1.5), "better"),
        ("count", (40, 0.6), (37.1, 0.8), "holds"),
        ("count", (40, 0.6), (36.9, 0.8), "WORSE"),
        ("count", (13, 0), (13, 0), "holds"),
        ("count", (13, 0), (12, 0), "WORSE"),
        ("share", (0.9, 0.01), (0.8, 0.01), "WORSE"),
        ("cost", (100, 0.03), (120, 0.04), "WORSE"),
        ("cost", (100, 0.03), (110, 0.04), "holds"),
        ("cost", (100, 0.03), (80, 0.04), "better"),
        ("time", (2.0, 0.001), (2.1, 0.001), "holds"),
        ("time", (2.0, 0.001), (2.3, 0.001), "WORSE"),
    ],
)
def test_verdicts(kind, stored, now, expected):
    assert verdict(Figure(kind, *stored, {}), Figure(kind, *now, {})) == expected


def test_the_largest_relative_loss_comes_first():
    stored = Figure("cost", 1, 0, {"a": 1000, "b": 10, "c": 10})
    assert losses(stored, Figure("cost", 1, 0, {"a": 2000, "b": 50, "c": 9})) == ["b", "a"]


def test_only_feasible_points_reach_targets():
    """An error of 0.9 reaches the 11 targets from 100 to 1, here after half of the log budget."""
    ladder = Ladder(optimum=5.0)
    ladder(SimpleNamespace(f=np.array([5.9, 5.0]), violation=np.array([0, 1e-9]), n_evals=10))
    values = [value for _, value in ladder.measurement(budget=100).values()]
    assert values == pytest.approx([11 / 51, 11 / 102])


def test_a_false_claim_of_the_target_is_an_error():
    problem = cea.Problem(lambda x: (x[0], [0.5 - x[0]]), [(0, 1)], n_ineq=1)
    with pytest.raises(RuntimeError, match="claims the target"):
        reaches(problem, SimpleNamespace(x=np.array([0.1]), stop_reason="target"), 0.6)


@pytest.mark.parametrize("benchmark", BENCHMARKS, ids=lambda benchmark: benchmark.name)
def test_the_stored_figures_are_of_the_problems_that_run(benchmark):
    stored = read_stored(STORED)[benchmark.name].values()
    assert {name for figure in stored for name in figure.by_problem} == set(benchmark.problems())


@pytest.fixture
def source(tmp_path):
    (tmp_path / "library").mkdir()
    (tmp_path / "library/search.py").write_text("step = 1")
    return tmp_path / "library/search.py"


@pytest.fixture
def scorecard(tmp_path, source):
    def run(measure, *words, problems=("a", "b"), lacks=None):
        benchmark = Benchmark("g", measure, lambda: problems, 2, lambda: lacks)
        arguments = parse(["--stored", str(tmp_path / "stored.json"), *words])
        with ThreadPoolExecutor(1) as pool:
            return score_all([benchmark], arguments, Cache(tmp_path, [source.parent]), pool)

    return run


def hit(problem, seed):
    return solved_in(10, 100)


def miss_on_b(problem, seed):
    return solved_in(math.inf if problem == "b" else 10, 100)


def test_runs_are_reused_until_the_source_changes(scorecard, source, capsys):
    assert scorecard(hit, "--store") == 0
    assert scorecard(miss_on_b) == 0
    source.write_text("step = 2")
    assert scorecard(miss_on_b) == 1
    assert "WORSE: 2" in capsys.readouterr().out


def test_a_run_is_not_kept_if_the_source_changes_under_it(scorecard, source, tmp_path):
    def editing(problem, seed):
        source.write_text("step = 2")
        return hit(problem, seed)

    with pytest.raises(SourceChangedError):
        scorecard(editing)
    assert not list(tmp_path.rglob("*.json"))


def test_figures_of_other_problems_give_no_verdict(scorecard, capsys):
    scorecard(hit, "--store")
    assert scorecard(hit, problems=("a", "c")) == 1
    assert "NOT STORED: 2" in capsys.readouterr().out


def test_absent_data_fail_only_a_benchmark_that_was_asked_for(scorecard, capsys):
    assert scorecard(hit, lacks="fetch the tables") == 0
    assert "skipped: fetch the tables" in capsys.readouterr().out
    assert scorecard(hit, "--only", "g", lacks="fetch the tables") == 1


def test_a_crash_is_named_and_repeated_and_never_stored(scorecard, tmp_path, capsys):
    def broken(problem, seed):
        return solved_in(10 / (problem == "a"), 100)

    assert scorecard(broken, "--store") == 1
    assert "ZeroDivisionError" in capsys.readouterr().out
    assert not (tmp_path / "stored.json").exists()
    assert scorecard(hit, "--store") == 0


def test_a_crash_that_the_library_recovers_from_is_a_crash(scorecard, monkeypatch, capsys):
    monkeypatch.setattr(registry, "_registered", {})
    updates = []

    @cea.register
    class FailsOnce(cea.Strategy):
        name = "fails-once"

        def propose(self):
            return self.rng.random((1, 1))

        def update(self, x, values):
            updates.append(x)
            if len(updates) == 3:
                raise ArithmeticError("singular")

    def measure(problem, seed):
        line = cea.Problem(lambda x: x[0], [(0, 1)])
        return solved_in(cea.minimize(line, "fails-once", budget=10, seed=seed).n_evals, 10)

    assert scorecard(measure, "--store") == 1
    assert "it raised ArithmeticError: singular" in capsys.readouterr().out
