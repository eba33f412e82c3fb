"""Residuals in the place of f: how they are stated, told, stored and refused."""

import json
import pickle
import sqlite3

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.running.optimizer import ledger_of

T = np.linspace(0, 2, 9)
Y = 1 + 2 * T + 0.1 * np.cos(7 * T)
LINE = np.polyfit(T, Y, 1)[::-1]
SPACE = [(-5, 5), (-5, 5)]


def line(x):
    return x[0] + x[1] * T - Y


def named_line(x):
    return {"model": x[0] + x[1] * T, "data": Y, "error": line(x), "slope": x[1]}


def drive(run, problem, most=None):
    rows = []
    while not run.done and (most is None or len(rows) < most):
        batch = run.ask()
        run.tell(batch.ids, *problem.evaluate(batch.x))
        rows += batch.x.tolist()
    return rows


@pytest.mark.parametrize(
    ("fn", "keys"),
    [
        (line, {}),
        (lambda x: line(x).tolist(), {}),
        (lambda x: tuple(line(x)), {}),
        (lambda x: line(x).reshape(3, 3), {}),
        (lambda x: [line(x)[:4], line(x)[4:]], {}),
        (lambda x: (line(x), [x[0] - 4]), {}),
        (lambda x: x[:, :1] + x[:, 1:] * T - Y, {"vectorized": True}),
        (named_line, {"residuals": "error"}),
        (named_line, {"residuals": "model - data", "constraints": ["slope <= 4"]}),
    ],
)
def test_every_form_of_residuals_gives_the_regression_line(fn, keys):
    result = cea.minimize(cea.Problem(fn, SPACE, **{"residuals": True, **keys}), budget=15, seed=1)
    assert result.x == pytest.approx(LINE, abs=1e-6)
    assert result.fit.residuals == pytest.approx(line(result.x))
    assert result.f == pytest.approx(np.sum(line(LINE) ** 2))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"residuals": True, "n_obj": 2}, "residuals and n_obj"),
        ({"residuals": True, "maximize": True}, "residuals and maximize"),
        ({"residuals": "error", "minimize": ["mass", "cost"]}, "residuals and minimize"),
        ({"residuals": True, "constraints": ["slope <= 4"]}, "name the residuals too"),
        ({"residuals": "error", "n_ineq": 1}, "n_ineq is for a function that returns f"),
        ({"residuals": 9}, "residuals must be True"),
    ],
)
def test_contradictions_are_refused_by_name(keys, message):
    with pytest.raises(ValueError, match=message):
        cea.Problem(line, SPACE, **keys)


@pytest.mark.parametrize(
    ("fn", "residuals", "message"),
    [
        (lambda x: line(x) @ line(x), True, "not their sum of squares"),
        (named_line, True, "Name its residuals"),
        (named_line, "eror", "no number for 'eror'"),
    ],
)
def test_a_first_result_of_another_kind_is_explained(fn, residuals, message):
    with pytest.raises(ValueError, match=message):
        cea.minimize(cea.Problem(fn, SPACE, residuals=residuals), budget=5)


def test_the_length_is_learnt_after_failures_and_then_kept():
    optimizer = cea.Optimizer(SPACE, residuals=True, seed=1, asynchronous=True)
    assert optimizer.result.fit is None
    first, second, third = optimizer.ask(3).ids
    optimizer.fail([first])
    optimizer.tell([second], [3.0, 4.0, 0.0])
    with pytest.raises(ValueError, match="2 residuals, and the first result had 3"):
        optimizer.tell([third], [0.0, 0.0])
    optimizer.tell([third], [0.0, np.nan, 0.0])
    assert (optimizer.result.f, optimizer.result.n_failed) == (25.0, 2)


def test_a_batch_may_have_failures_among_its_vectors_but_no_other_length():
    optimizer = cea.Optimizer(SPACE, residuals=True, seed=1, batch_size=3)
    ids = optimizer.ask().ids
    with pytest.raises(ValueError, match="3 residuals, and the first result had 2"):
        optimizer.tell(ids, [[3, 4], [0, 0, 0], None])
    optimizer.tell(ids, [np.nan, np.array([3, 4]), None])
    assert (optimizer.result.f, optimizer.result.n_failed) == (25.0, 2)
    with pytest.raises(ValueError, match="3 residuals, and the first result had 2"):
        cea.Problem(lambda x: np.ones(int(x[0])), SPACE, residuals=True).evaluate([[2, 0], [3, 0]])


def test_a_named_series_that_stops_early_is_a_failure_and_not_a_better_fit():
    optimizer = cea.Optimizer(SPACE, residuals="error", seed=1, asynchronous=True)
    outputs = [{"error": [3.0, 4.0, 12.0]}, {"error": [3.0, 4.0]}]
    optimizer.tell(optimizer.ask(2).ids, outputs=outputs)
    assert (optimizer.result.f, optimizer.result.n_failed) == (169.0, 1)


@pytest.mark.parametrize("algorithm", ["umda", "edamv"])
def test_the_papers_algorithms_minimise_the_sum_of_squares(algorithm):
    fit = cea.Problem(line, SPACE, residuals=True)
    summed = cea.Problem(lambda x: np.square(line(x)).sum(), SPACE)
    results = [cea.minimize(problem, algorithm, budget=250, seed=1) for problem in (fit, summed)]
    assert results[0].x.tolist() == results[1].x.tolist()
    assert results[0].fit.residuals == pytest.approx(line(results[0].x))


def decay(x):
    return x[0] * np.exp(-x[1] * T) - 30 * np.exp(-T) + 0.1 * np.cos(7 * T), [x[1] - 0.9]


def test_a_checkpoint_and_a_study_go_on_with_the_same_points(tmp_path):
    problem = cea.Problem(decay, [(-np.inf, np.inf)] * 2, residuals=True, x0=[[1, 0.5]])
    whole = drive(straight := cea.Optimizer(problem, budget=30, seed=1), problem)
    rows = drive(optimizer := cea.Optimizer(problem, budget=30, seed=1), problem, 8)
    optimizer.save(tmp_path / "run.cea")
    loaded = cea.Optimizer.load(tmp_path / "run.cea")
    assert rows + drive(loaded, problem) == whole
    rows = drive(cea.Study(tmp_path / "run.db", problem, budget=30, seed=1), problem, 8)
    study = cea.Study(tmp_path / "run.db")
    assert rows + drive(study, problem) == whole
    assert straight.result.to_dict() == loaded.result.to_dict() == study.result.to_dict()
    assert study.history["residuals"][0] == decay([1, 0.5])[0].tolist()
    with sqlite3.connect(study.path) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (3,)


def test_added_runs_and_start_values_spare_the_initial_design():
    rows = np.array([[0.8, 1.8], [0.85, 1.8], [0.8, 1.9]])
    values = [line(x) for x in rows]
    started = cea.Optimizer(SPACE, residuals=True, x0=rows, f0=values, seed=1)
    (added := cea.Optimizer(SPACE, residuals=True, seed=1)).add(rows, values)
    for optimizer in started, added:
        assert optimizer.ask().x[0] == pytest.approx(LINE)


def test_a_study_is_revised_to_other_residuals_and_keeps_its_runs(tmp_path):
    path, weighted = tmp_path / "run.db", cea.Problem(named_line, SPACE, residuals="error / data")
    cea.minimize(cea.Problem(named_line, SPACE, residuals="error"), budget=12, seed=1, study=path)
    with pytest.raises(ValueError, match="the residuals were error, now error / data"):
        cea.Study(path, weighted)
    (study := cea.Study(path)).revise(weighted)
    assert study.result.f == pytest.approx(np.sum((line(study.result.x) / Y) ** 2))
    result = cea.minimize(weighted, budget=20, study=path)
    assert result.x == pytest.approx(np.polyfit(T, Y, 1, w=1 / Y)[::-1], abs=1e-6)


def test_a_plain_study_is_revised_to_other_bounds(tmp_path):
    path, narrow = tmp_path / "run.db", cea.Problem(line, [(-5, 5), (0, 1.5)], residuals=True)
    cea.minimize(cea.Problem(line, SPACE, residuals=True), budget=12, seed=1, study=path)
    with pytest.raises(ValueError, match="the residuals were residuals, now none"):
        cea.Study(path, SPACE)
    cea.Study(path).revise(narrow)
    result = cea.minimize(narrow, budget=30, study=path)
    assert result.x == pytest.approx([np.mean(Y - 1.5 * T), 1.5], abs=1e-6)


def test_the_residuals_that_are_kept_are_bounded_and_include_the_best():
    rows = np.random.default_rng(0).uniform(-5, 5, (1000, 2))
    rows[3] = LINE
    (optimizer := cea.Optimizer(SPACE, residuals=True)).add(rows, [line(x) for x in rows])
    ledger = ledger_of(optimizer)
    assert list(ledger.task.archive.residuals) == [3, *range(850, 1000)]
    assert len(ledger.state.incumbent.nearby.residuals) <= 24


def test_a_result_can_be_pickled_and_written_as_json():
    problem = cea.Problem(line, SPACE, residuals=True, requires=[lambda x: x[0] - 4])
    result = cea.minimize(problem, budget=15, seed=1, history=True)
    tree = json.loads(json.dumps(pickle.loads(pickle.dumps(result)).to_dict(), allow_nan=False))
    assert tree["fit"]["stderr"] == result.fit.stderr.tolist()
    assert "fit" not in cea.minimize(cea.Problem(sum, SPACE), budget=3).to_dict()
