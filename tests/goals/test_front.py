"""The Pareto front of whatever is told, against dominance checked pair by pair."""

import pickle

import numpy as np
import pandas as pd
import pytest

import cea_interop as cea
from cea_interop.goals import pareto_front, thinning
from random_search import random_search  # noqa: F401 (a fixture)


def dominated(f, by):
    return ((by <= f[:, None]).all(axis=2) & (by < f[:, None]).any(axis=2)).any(axis=1)


def told(f, **stated):
    optimizer = cea.Optimizer([(0, 1)], "random", **{"n_obj": 2} | stated)
    optimizer.add(np.linspace(0, 1, len(f))[:, None], f, np.zeros((len(f), 0)))
    return optimizer.result


@pytest.mark.parametrize("stored", [False, True])
def test_the_front_has_the_feasible_undominated_designs(tmp_path, stored):
    def fn(x):
        return (np.nan if x[2] > 0.9 else [x[0], -x[1], np.round(2 - x[0] - x[1] + x[2], 1)]), [
            0.2 - x[0]
        ]

    problem = cea.Problem(fn, [(0, 1)] * 3, maximize=[False, True, False])
    study = tmp_path / "s.db" if stored else None
    result = cea.minimize(problem, "random", budget=200, seed=1, history=True, study=study)
    frame = pd.DataFrame(result.history).dropna(subset="f0").query("g0 <= 0")
    f = frame[["f0", "f1", "f2"]].to_numpy() * [1, -1, 1]
    expected = frame[~dominated(f, f)]
    assert set(expected["status"]) == {"front"} and (frame["status"] == "front").sum() == len(
        expected
    )
    for seen in (
        result,
        pickle.loads(pickle.dumps(result)),
        *([cea.Study(study).result] if stored else []),
    ):
        front = seen.front
        assert front.ids.tolist() == expected.sort_values("f0")["id"].tolist()
        assert front.f.tolist() == [fn(x)[0] for x in front.x]
        assert front.pick().x.tolist() == seen.x.tolist() and seen.f.shape == (3,)
    assert result.n_failed and result.to_dict()["front"]["ids"] == front.ids.tolist()


def test_pick_weighs_shortfalls_whatever_the_units():
    result = told([[0, 1000], [1, 600], [2, 520], [6, 480], [10, 0]])
    assert result.f.tolist() == [2, 520]  # shortfalls of 0.2 and 0.52, in a concave part
    assert result.front.pick([5, 1]).f.tolist() == [1, 600]
    assert result.front.pick({"f1": 1}).f.tolist() == [10, 0]
    for weights, cause in (
        ({"mass": 1}, "unknown objective"),
        ([1], "each of f0, f1"),
        ([0, 0], "above"),
    ):
        with pytest.raises(ValueError, match=cause):
            result.front.pick(weights)


def test_named_objectives_give_a_table():
    def bracket(p):
        return {"mass": p["t"], "cost": 1 + (p["alloy"] == "ti"), "stiffness": p["t"] ** 2}

    space = {"t": cea.Integer(1, 4), "alloy": cea.Categorical(["ti", "steel"])}
    goals = {"minimize": ["mass", "cost"], "maximize": "stiffness", "units": {"mass": "kg"}}
    result = cea.minimize(cea.Problem(bracket, space, constraints=["mass <= 3"], **goals), "random")
    table = pd.DataFrame(result.front)
    assert list(table) == ["id", "t", "alloy", "mass", "cost", "stiffness"]
    assert table["t"].tolist() == result.front.params["t"].tolist() == [1, 2, 3]
    assert result.front.outputs[2] == {"mass": 3, "cost": 1, "stiffness": 9}
    assert result.front.pick(weights={"mass": 2, "cost": 1}).params == {"t": 1, "alloy": "steel"}
    assert "3 designs" in repr(result) and "kg (the front has 1 to 3)" in repr(result)


def test_with_nothing_feasible_the_result_is_the_least_violating_design():
    problem = cea.Problem(lambda x: ([x[0], -x[0]], [2 - x[0]]), [(0, 1)], n_obj=2)
    result = cea.minimize(problem, "random", budget=50, seed=1, history=True)
    assert not result.feasible and len(result.front) == 0 and result.front.f.shape == (0, 2)
    assert result.x[0] == max(result.history["x0"]) and "0 designs" in repr(result)
    with pytest.raises(ValueError, match="no design is feasible"):
        result.front.pick()


@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_a_thinned_front_is_even_and_has_nothing_that_a_dropped_design_dominates(
    monkeypatch, tmp_path, n_obj
):
    for module in (pareto_front, thinning):
        monkeypatch.setattr(module, "MOST_DESIGNS", 100)
    rng, seen = np.random.default_rng(0), np.empty((0, n_obj))
    optimizer = cea.Optimizer([(0, 1)], "random", n_obj=n_obj, seed=1)
    for step in range(40):
        f = rng.dirichlet(np.ones(n_obj), 50) + 0.003 * rng.random((50, 1)) * (step > 2)
        optimizer.tell(optimizer.ask().ids, f := np.round(f, 3))
        seen = np.vstack((seen, f))
        if step == 20:
            optimizer.save(tmp_path / "run.cea")
            optimizer = cea.Optimizer.load(tmp_path / "run.cea")
        front = optimizer.result.front.f
        assert len(front) <= 100 and not dominated(front, seen).any()
        assert front.min(axis=0).tolist() == seen.min(axis=0).tolist()
    assert len(front) > 20
    assert (front - seen[:, None]).max(axis=2).min(axis=1).max() <= 1.6 * 100 ** (-1 / (n_obj - 1))


def test_patience_counts_gains_of_the_front():
    line = cea.Problem(lambda x: [x[0], 1 - x[0]], [(0, 1)], n_obj=2)
    result = cea.minimize(line, "random", budget=10**5, seed=1, patience=100)
    assert result.stop_reason == "patience" and 500 < result.n_evals < 10_000
    assert np.diff(result.front.f[:, 0]).max() < 0.02


def test_revise_turns_a_limit_into_an_objective_and_back(tmp_path):
    def stated(**goals):
        return cea.Problem(lambda p: None, {"t": (1, 5)}, **goals)

    study = cea.Study(
        tmp_path / "s.db", stated(minimize="mass", constraints=["sag <= 3"]), target=0
    )
    study.add([[1], [2], [3], [4]], outputs={"mass": [1, 2, 3, 4], "sag": [6, 3, 2, 5]})
    study.revise(stated(minimize=["mass", "sag"]))
    assert study.result.front.f.tolist() == [[1, 6], [2, 3], [3, 2]]
    study.revise(stated(minimize="sag", constraints=["mass <= 2.5"]))
    assert (study.result.f, study.result.front) == (3, None)


@pytest.mark.parametrize(
    "fn",
    [
        lambda x: x * [1, 2],
        lambda x: (x[:, 0], 2 * x[:, 1]),
        lambda x: ([x[:, 0], 2 * x[:, 1]], np.empty((len(x), 0))),
        lambda x: (x * [1, 2]).tolist(),
    ],
)
def test_a_vectorised_function_may_give_rows_or_columns(fn):
    problem = cea.Problem(fn, [(0, 9)] * 2, n_obj=2, vectorized=True)
    assert problem.evaluate([[1, 2], [3, 4]])[0].tolist() == [[1, 4], [3, 8]]


@pytest.mark.parametrize(
    ("stated", "settings", "cause"),
    [
        ({"n_obj": 2}, {"algorithm": "de"}, "'de' takes one objective"),
        ({"n_obj": 2}, {"target": 1}, "a target is for one objective"),
        ({"n_obj": 3}, {"algorithm": "random"}, "pass n_obj=2"),
        ({}, {}, "pass n_obj=2. For the residuals of a fit, pass residuals=True"),
        ({"n_obj": 3, "maximize": [True, False]}, {}, "a flag for each"),
        ({"minimize": ["a", "a"]}, {}, "stated twice"),
    ],
)
def test_mistakes_are_refused_by_name(stated, settings, cause):
    with pytest.raises(ValueError, match=cause):
        cea.minimize(cea.Problem(lambda x: x, [(0, 1)] * 2, **stated), budget=9, **settings)
