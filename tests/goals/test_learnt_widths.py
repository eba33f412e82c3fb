"""Counts of constraints that are left out are learnt, and wrong ones stop a run at once."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cea_interop as cea

SPACE = [(-2, 2)] * 3


def circle(x):
    return x.sum(), [x[0] ** 2 + x[1] ** 2 - 2, -x[2] - 1], [x[0] - x[1]]


def points_of(problem, algorithm, **settings):
    budget = 30 if algorithm == "auto" else 150
    result = cea.minimize(problem, algorithm, budget=budget, seed=1, history=True, **settings)
    return result.history


@pytest.mark.parametrize("algorithm", cea.algorithms())
@pytest.mark.parametrize("settings", [{}, {"x0": [1, 0, 1]}])
def test_a_run_is_the_same_as_with_stated_counts(algorithm, settings):
    learnt = points_of(cea.Problem(circle, SPACE), algorithm, **settings)
    assert learnt == points_of(cea.Problem(circle, SPACE, n_ineq=2, n_eq=1), algorithm, **settings)
    assert list(learnt) == ["id", "x0", "x1", "x2", "f", "g0", "g1", "h0", "status"]


@pytest.mark.parametrize("algorithm", ["auto", "de"])
@pytest.mark.parametrize("stored", [False, True])
def test_counts_are_learnt_after_failures_that_do_not_show_them(tmp_path, algorithm, stored):
    path = tmp_path / "run"
    run = (cea.Study, path) if stored else (cea.Optimizer,)
    run = run[0](*run[1:], SPACE, algorithm, budget=400, seed=1)
    run.fail(run.ask().ids)
    first = run.ask()
    run.tell(first.ids[-1], np.nan, [np.nan] * 5) if len(first) > 1 else None
    if not stored:
        run.save(path)
    run = cea.Study(path) if stored else cea.Optimizer.load(path)
    for _ in range(40 if algorithm == "auto" else 3):
        batch = run.pending if len(run.pending) else run.ask()
        run.tell(batch.ids, *cea.Problem(circle, SPACE).evaluate(batch.x))
    assert (len(run.result.g), len(run.result.h)) == (2, 1)
    assert algorithm == "de" or run.result.f == pytest.approx(-3, abs=1e-3)
    if stored:
        history = cea.Study(path).history()
        assert history["status"][0] == "failed" and np.isnan(history["g1"][0])
    batch = run.ask(1)
    with pytest.raises(ValueError, match="n_ineq=2"):
        run.tell(batch.ids, 0.0, [1.0], [0.0])


@pytest.mark.parametrize("on_error", ["raise", "fail"])
def test_a_wrong_count_stops_at_once_and_its_result_is_kept(tmp_path, on_error):
    calls = []
    problem = cea.Problem(lambda x: calls.append(1) or circle(x), SPACE, n_ineq=1, n_eq=1)
    settings = {"budget": 30, "seed": 1, "study": tmp_path / "s.db", "on_error": on_error}
    with pytest.raises(ValueError, match="pass n_ineq=2") as caught:
        cea.minimize(problem, **settings)
    assert len(calls) == caught.value.result.n_evals == 1
    problem.n_ineq = 2
    assert cea.minimize(problem, **settings).f == pytest.approx(-3, abs=1e-3)
    assert len(calls) == 30


@pytest.mark.parametrize("first", [lambda x: x.sum(), lambda x: (x.sum(), [-1.0], [0.0])])
def test_a_study_goes_on_when_the_function_is_corrected_in_place_of_the_count(tmp_path, first):
    settings = {"budget": 30, "seed": 1, "study": tmp_path / "s.db"}
    with pytest.raises(ValueError, match="n_ineq=2") as caught:
        cea.minimize(cea.Problem(first, SPACE, n_ineq=2, n_eq=1), **settings)
    assert caught.value.result.feasible == bool(len(caught.value.result.g) == 1)
    result = cea.minimize(cea.Problem(circle, SPACE, n_ineq=2, n_eq=1), **settings)
    assert (result.f, result.n_failed) == (pytest.approx(-3, abs=1e-3), 0)
    with pytest.raises(ValueError, match="n_ineq was 2, now 1"):
        cea.minimize(cea.Problem(circle, SPACE, n_ineq=1, n_eq=1), **settings)


def test_a_study_goes_on_when_constraints_were_stated_that_do_not_exist(tmp_path):
    settings = {"budget": 10, "seed": 1, "study": tmp_path / "s.db"}
    with pytest.raises(ValueError, match="pass n_ineq=0"):
        cea.minimize(cea.Problem(np.sum, SPACE, n_ineq=1), **settings)
    assert cea.minimize(cea.Problem(np.sum, SPACE, n_ineq=0), **settings).n_evals == 10


def test_evaluations_under_way_are_kept_when_a_count_is_wrong():
    problem = cea.Problem(circle, SPACE, n_ineq=3)
    with ThreadPoolExecutor(4) as threads, pytest.raises(ValueError, match="n_ineq=2") as caught:
        cea.minimize(problem, budget=30, executor=threads, workers=4)
    assert (caught.value.result.n_evals, caught.value.result.n_failed) == (4, 0)


def test_a_later_result_without_constraints_is_a_failure_if_errors_are():
    problem = cea.Problem(lambda x: circle(x) if x[0] < 1.5 else 1e10, SPACE, n_ineq=2, n_eq=1)
    result = cea.minimize(problem, budget=30, seed=1, x0=[[0, 0, 0], [2, 0, 0]], on_error="fail")
    assert result.n_evals == 30 and result.n_failed >= 1


def test_good_results_are_not_thrown_away_after_a_first_one_without_constraints():
    problem = cea.Problem(lambda x: circle(x) if x[0] < 1.5 else 1e10, SPACE)
    with pytest.raises(ValueError, match="pass n_ineq=2"):
        cea.minimize(problem, budget=30, seed=1, x0=[2, 0, 0], on_error="fail")


@pytest.mark.parametrize("n_ineq", [None, 4])
def test_constraints_may_be_nested_vectors(n_ineq):
    def frame(x):
        return x.sum(axis=-1), [1 / x[..., :3] - 1, 2 / x[..., 3] - 1]

    x = np.array([[1.0, 2, 4, 4], [1, 1, 1, 1]])
    for vectorized in (False, True):
        problem = cea.Problem(frame, [(0.5, 4)] * 4, n_ineq=n_ineq, vectorized=vectorized)
        assert problem.evaluate(x)[1].tolist() == [[0, -0.5, -0.75, -0.5], [0, 0, 0, 1]]


def test_bare_numbers_after_f_are_not_taken_for_constraints_in_silence():
    with pytest.warns(UserWarning, match="third as an equality") as said:
        cea.minimize(cea.Problem(lambda x: (x[0], x[1], x[2]), SPACE), budget=5)
    assert len(said) == 1
    with pytest.raises(ValueError, match="For constraints, return f, "):
        cea.minimize(cea.Problem(lambda x: [x[0], x[1]], SPACE), budget=5)


@pytest.mark.parametrize("g", [[True], [0.5, np.True_], np.array([False]), [np.array([True]), 2.0]])
def test_true_or_false_as_a_constraint_gets_one_warning(g):
    problem = cea.Problem(lambda x: (x[0], g), SPACE)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        cea.minimize(problem, "de", budget=70)
        optimizer = cea.Optimizer(problem, "de", budget=70)
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch.ids, *problem.evaluate(batch.x))
    assert ["True counts as 1" in str(warning.message) for warning in said] == [True, True]
