import copy
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import ioh
import numpy as np
import pytest

import cea_interop as cea
from cea_ioh import Solver, from_ioh

SMALL = {"mu": 4, "lam": 20}


@pytest.mark.parametrize("suite", ["bbob", "sbox"])
def test_suites_give_the_values_and_optima_of_ioh(suite):
    x = np.random.default_rng(0).uniform(-5, 5, (4, 3))
    for function in range(1, 25):
        native = ioh.get_problem(function, 7, 3, ioh.ProblemClass[suite.upper()])
        problem = cea.get_problem(name := f"{suite}/f{function}/i7/d3")
        assert (problem.name, problem.n_ineq, problem.space) == (name, 0, cea.Space([(-5, 5)] * 3))
        assert problem.evaluate(x)[0].tolist() == [native(row) for row in x]
        assert problem.evaluate(native.optimum.x)[0] == pytest.approx(problem.best_known, abs=1e-8)


def test_listed_names_load():
    listed = cea.problem_names("bbob") + cea.problem_names("sbox")
    assert len(set(listed)) == 48
    assert [cea.get_problem(name).name for name in listed[::9]] == listed[::9]
    assert cea.get_problem("bbob/f1/i1/d20").best_known == 79.48


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bbob/f25/i1/d2", "f1 to f24"),
        ("sbox/f1/i1/d1", "from d2 up"),
        ("bbob/f1/i9999999999/d2", "instances from"),
        ("bbob/f1/d20", "as in 'bbob/f1/i1/d20'"),
    ],
)
def test_wrong_names_are_explained(name, message):
    with pytest.raises(ValueError, match=message):
        cea.get_problem(name)


def test_suite_problems_can_be_pickled_copied_and_shared_by_threads():
    problem = cea.get_problem("sbox/f21/i3/d6")
    x = np.random.default_rng(0).uniform(-5, 5, (8, 300, 6))
    expected = [problem.evaluate(rows)[0] for rows in x]
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert np.array_equal(twin.evaluate(x[0])[0], expected[0])
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal([f for f, _, _ in pool.map(problem.evaluate, x)], expected)


def test_ioh_counts_the_budget_and_sees_the_same_best_point():
    problem = ioh.get_problem(8, 2, 4, ioh.ProblemClass.SBOX)
    result = Solver("isres", budget=333, seed=1, options=SMALL)(problem)
    assert problem.state.evaluations == result.n_evals == 333
    assert problem.state.current_best.y == result.f
    assert np.array_equal(problem.state.current_best.x, result.x)


def test_integer_problems_are_maximised_until_the_precision_is_reached():
    one_max = ioh.get_problem("OneMax", 1, 12, ioh.ProblemClass.PBO)
    result = Solver("isres", budget=5000, seed=1, options=SMALL, precision=0)(one_max)
    assert (result.f, result.stop_reason) == (12, "target")
    assert one_max.state.optimum_found
    assert one_max.state.evaluations < 5000


@pytest.mark.parametrize("enforced", ["SOFT", "HIDDEN", "HARD"])
def test_constraints_hold_however_ioh_enforces_them(enforced):
    at_least_one = ioh.RealConstraint(
        lambda x: max(0.0, 1 - x[0]), weight=1e-3, enforced=ioh.ConstraintEnforcement[enforced]
    )
    problem = ioh.wrap_problem(
        lambda x: x @ x, f"bowl_{enforced}", dimension=2, lb=-3, ub=3, constraints=[at_least_one]
    )
    result = Solver("isres", budget=2000, seed=1, options=SMALL)(problem)
    assert result.feasible
    assert result.x == pytest.approx([1, 0], abs=0.1)
    assert from_ioh(problem).best_known is None


def test_bounds_may_differ_between_variables():
    problem = ioh.wrap_problem(sum, "slope", dimension=2)
    problem.bounds.lb, problem.bounds.ub = [-1, 2], [0, 7]
    problem.enforce_bounds()
    converted = from_ioh(problem)
    assert (converted.space, converted.n_ineq) == (cea.Space([(-1, 0), (2, 7)]), 0)


def logged_runs(folder, njobs):
    solver = Solver("isres", budget=60, seed=5, options=SMALL)
    ioh.Experiment(
        solver, [1, 2], [1, 2], [2], reps=2, problem_class=ioh.ProblemClass.BBOB, njobs=njobs,
        output_directory=str(folder), run_attributes=["run_seed"], zip_output=False,
        merge_output=False,
    )()  # fmt: skip
    runs = {}
    for path in folder.rglob("*.json"):
        index = json.loads(path.read_text())
        assert index["algorithm"]["name"] == "isres(lam=20,mu=4)"
        for run in index["scenarios"][0]["runs"]:
            runs[f"bbob/f{index['function_id']}/i{run['instance']}/d2", run["run_seed"]] = run
    return runs


def test_an_experiment_has_independent_runs_that_replay_whatever_njobs(tmp_path):
    runs = logged_runs(tmp_path / "serial", 1)
    assert len({seed for _, seed in runs}) == 8
    assert runs == logged_runs(tmp_path / "parallel", 2)
    for (name, seed), run in runs.items():
        replay = cea.minimize(name, "isres", budget=60, seed=seed, options=SMALL)
        assert run["evals"] == 60
        assert run["best"]["x"] == pytest.approx(replay.x, abs=1e-5)


def test_an_unseeded_solver_reports_the_seed_that_repeats_it():
    first, other = Solver("isres", budget=30), Solver("isres", budget=30)
    again = Solver("isres", budget=30, seed=first.seed)
    f = [solver(ioh.get_problem(1, 1, 2)).f for solver in (first, again, other)]
    assert f[0] == f[1] != f[2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Solver("isers"), "Did you mean 'isres'"),
        (lambda: Solver("isres", options={"lamda": 3}), "unknown option 'lamda'"),
        (lambda: Solver("isres", budget=0), "budget must be at least 1"),
        (lambda: Solver("isres", precision=-1), "precision must be"),
        (lambda: Solver("isres")("bbob/f1/i1/d2"), "problem of ioh"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
