"""Experiments on problems with several objectives."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from typer.testing import CliRunner

import cea_interop as cea
from cea_interop.benchmark import load, read_experiment, report
from cea_interop.benchmark.cases import choose_cases
from cea_interop.benchmark.curves import distributions
from cea_interop.benchmark.hypervolume import hypervolumes
from cea_interop.cli.app import app
from fronts import logged_hypervolumes

STORED = Path(__file__).parent / "stored/version_2"
BNH = {"name": "pymoo/bnh", "ideal": [0, 4], "nadir": [136, 50]}
# Cost is minimised and gain maximised. A third variable above 0 is infeasible.
TRADE = cea.Problem(
    lambda x: ([x[0], x[1]], [x[2]]), [(0, 10)] * 3, maximize=[False, True], n_ineq=1, name="trade"
)


def stairs(problem, budget, seed):
    assert (problem.name, problem.best_known, problem.n_obj) == ("problem", None, 2)
    f, _, _ = problem.evaluate([[0, 10, 1], [2, 4, 0], [6, 8, 0], [7, 7, 0]])
    assert f[1].tolist() == [2, -4]


def middle(problem, budget, seed):
    problem.evaluate([4, 6, 0])


def infeasible(problem, budget, seed):
    problem.evaluate([0, 10, 1])


def test_hypervolumes_worked_out_on_paper(bench_here, out, read_csv):
    """The joint front spans (2, 8) to (6, 4), so `stairs` has two corners of the unit square."""
    results = bench_here([stairs, middle, infeasible], TRADE, budget=10)
    expected = [2 * 1.1 * 0.1 - 0.1**2, 0.6**2, 0]
    for seen in (results, load(out)):
        assert [(run.f, run.error) for run in seen.runs] == [
            (pytest.approx(v), "") for v in expected
        ]
    assert [float(row["f"]) for row in read_csv(out / "runs.csv")] == pytest.approx(expected)
    first = results.runs[0]
    assert (first.front_evaluations.tolist(), first.front_f.tolist()) == ([2, 3], [[2, 4], [6, 8]])
    assert first.checkpoints[:3] == pytest.approx(np.array([[0, 1], [0.11, 0], [0.21, 0]]))
    shares = distributions(results, ["trade"], np.array([1, 2]) / 3)
    assert [share[0].tolist() for share in shares.values()] == [[0, 1], [1, 1], [0, 0]]  # feasible
    (folder,) = (out / "ioh").glob("stairs*")
    assert logged_hypervolumes(folder, np.array([10.0, 0.0]), 4) == [[0, 32, 48, 48]]

    stated = {"name": TRADE, "ideal": [0, 10], "nadir": [10, 0]}
    results = bench_here([stairs, middle, infeasible], [stated], budget=10)
    assert [run.f for run in results.runs] == pytest.approx([0.9 * 0.5 + 0.5 * 0.4, 0.49, 0])
    assert "The ideal (0, 10) and the nadir (10, 0) are as stated" in report(out).read_text("utf-8")
    overview = read_csv(out / "tables/overview.csv")
    assert [row["algorithm"] for row in overview] == ["stairs", "middle", "infeasible"]
    assert [float(row["mean_hypervolume"]) for row in overview] == pytest.approx([0.65, 0.49, 0])


@pytest.mark.parametrize(("name", "native"), [("pymoo-nsga2", NSGA2), ("pymoo-sms-emoa", SMSEMOA)])
def test_a_rival_has_the_hypervolume_of_pymoos_own_run(bench_here, name, native):
    entry = {"name": "pymoo/kursawe", "ideal": [-20, -12], "nadir": [-5, 10]}
    (run,) = bench_here(f"{name}:pop_size=10", [entry], budget=60).runs
    seen = []
    keywords = {"seed": run.seed, "callback": lambda algorithm: seen.extend(algorithm.off.get("F"))}
    minimize(get_problem("kursawe"), native(pop_size=10), ("n_eval", 60), **keywords)
    assert run.f == pytest.approx(HV(ref_point=[1.1, 1.1])(np.add(seen, [20, 12]) / [15, 22]))
    assert run.f > 0


def test_the_rivals_survive_failures(bench_here):
    half = cea.Problem(lambda x: [x[0], np.nan if x[1] > 0.5 else 1 - x[0]], [(0, 1)] * 2, n_obj=2)
    results = bench_here("pymoo-nsga2:pop_size=10,pymoo-sms-emoa:pop_size=10", half, budget=60)
    assert [(run.error, run.evaluations, run.f > 0.6) for run in results.runs] == [
        ("", 60, True)
    ] * 2


def test_a_stored_experiment_resumes_and_auto_is_scored_on_its_own_front(bench_here, out):
    shutil.copytree(STORED, out)
    (stored,) = load(out).runs
    results = bench_here(["pymoo-nsga2:pop_size=5", "auto"], [BNH], budget=15)
    assert results.runs[0].seconds == stored.seconds
    for run in results.runs:
        assert run.f == pytest.approx(HV(ref_point=[1.1, 1.1])((run.front_f - [0, 4]) / [136, 46]))
    replay = cea.minimize("pymoo/bnh", budget=15, seed=run.seed)
    assert run.f == pytest.approx(HV(ref_point=[1.1, 1.1])((replay.front.f - [0, 4]) / [136, 46]))
    assert run.x.tolist() == replay.x.tolist()


def test_many_objectives_get_a_close_estimate():
    points = np.random.default_rng(0).dirichlet(np.ones(6), 30)
    exact = HV(ref_point=np.full(6, 1.1))(points)
    assert hypervolumes(points, np.array([0, 30])) == pytest.approx([0, exact], rel=0.02)


@pytest.mark.parametrize(
    ("algorithm", "problem", "cause"),
    [
        ("de", "pymoo/bnh", "'de' takes one objective, and pymoo/bnh has 2"),
        ("scipy-de", "pymoo/bnh", "'scipy-de' takes one objective"),
        ("auto", BNH | {"nadir": [136]}, "nadir must list 2 numbers"),
        ("auto", BNH | {"nadir": [136, 3]}, "ideal must be better than nadir"),
        ("auto", BNH | {"best_known": 1}, "best_known is for one objective"),
        ("auto", BNH | {"name": "g/g06"}, "for a problem with several objectives"),
    ],
)
def test_mistakes_are_refused_before_any_run(bench_here, out, algorithm, problem, cause):
    with pytest.raises(ValueError, match=cause):
        bench_here(algorithm, [problem])
    assert not out.exists()


def test_the_experiment_file_states_every_scale():
    arguments = read_experiment(Path(__file__).parents[2] / "benchmarks/auto/objectives.toml")
    assert all(case.ideal for case, _ in choose_cases(arguments["problems"], 10, None))


def test_list_and_solve_know_the_problems():
    listed = CliRunner().invoke(app, ["list", "pymoo"]).stdout
    assert "pymoo's Carside, 3 objectives" in listed and "cannot be loaded" not in listed
    assert "designs" in CliRunner().invoke(app, ["solve", "pymoo/bnh", "--budget", "8"]).stdout
