"""Goals by name in Python, and the series and arrays among the outputs."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import cea_interop as cea
from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.named_goals import NamedGoals, goals_from_tree
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.verdicts import failure_cause

SPACE = {"a": (1, 10), "b": (1, 10)}
GOALS = {"minimize": "mass", "constraints": ["stress <= 250"], "units": {"stress": "MPa"}}
X = np.array([[2.0]])


def bracket(p):
    """The least mass is 5, at a = 2 and b = 3."""
    stress = [500 / p["a"], 750 / p["b"], 100.0]
    return {"mass": p["a"] + p["b"], "cost": 2 * p["a"], "stress": stress, "solver": "direct"}


def goals_of(objective, *constraints):
    return NamedGoals(["w"], objective, list(map(Constraint.parse, constraints)), {})


def printed(**series):
    """Outputs as a simulator prints them: a bare name means its last value."""
    entries = {name: np.array(values, dtype=float) for name, values in series.items()}
    return Outputs.of(series, np.array([[values[-1] for values in entries.values()]]), [entries])


@pytest.mark.parametrize("stored", [False, True])
def test_minimize_speaks_in_names_and_units(tmp_path, stored):
    problem, study = cea.Problem(bracket, SPACE, **GOALS), tmp_path / "s.db" if stored else None
    result = cea.minimize(problem, budget=25, seed=1, history=True, study=study)
    for seen in (
        result,
        pickle.loads(pickle.dumps(result)),
        *([cea.Study(study).result] if study else []),
    ):
        assert seen.feasible and seen.f == pytest.approx(5, abs=1e-4)
        assert seen.outputs["cost"] == pytest.approx(4, abs=1e-3)
        assert seen.outputs["stress"] == pytest.approx([250, 250, 100], abs=0.1)
        assert "stress <= 250" in repr(seen) and "MPa" in repr(seen) and len(seen.g) == 3
    frame = pd.DataFrame(result.history)
    assert list(frame)[:7] == ["id", "a", "b", "mass", "stress", "cost", "status"]
    assert frame["stress"][3] == bracket(frame.loc[3])["stress"]
    assert json.dumps(result.to_dict()) and "_named" not in dataclasses.asdict(result)


@pytest.mark.parametrize(
    "form", [list, pd.DataFrame, lambda rows: pd.DataFrame(rows).to_dict("list")]
)
@pytest.mark.parametrize("stored", [False, True])
def test_tell_and_add_take_rows_or_columns(tmp_path, form, stored):
    settings = {**GOALS, "batch_size": 3, "seed": 1}
    run = (
        cea.Study(tmp_path / "s.db", SPACE, **settings)
        if stored
        else cea.Optimizer(SPACE, **settings)
    )
    batch = run.ask()
    rows = [{"mass": m, "stress": [s, 1.0]} for m, s in ((1, 300), (7, 250), (8, 10))]
    run.tell(batch.ids[:1], outputs=form(rows[:1]))
    assert run.result.violated == {"stress <= 250": 300} and "FAILS by 50 MPa" in repr(run.result)
    run.tell(batch.ids[1:], outputs=form(rows[1:]))
    assert (run.result.f, run.result.feasible) == (7, True)
    run.add({"a": 2, "b": 3}, outputs=bracket({"a": 2, "b": 3}))  # its stress is longer
    if not stored:
        run.save(tmp_path / "run.cea")
    result = (cea.Study(run.path) if stored else cea.Optimizer.load(tmp_path / "run.cea")).result
    assert (result.f, result.g.tolist(), result.outputs["cost"]) == (5, [0], 4)


def test_a_loop_may_tell_what_evaluate_gives():
    problem = cea.Problem(bracket, SPACE, maximize="-mass", constraints=["stress <= 250"])
    optimizer = cea.Optimizer(problem, budget=80, seed=1)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch.ids, *problem.evaluate(batch.x))
    assert optimizer.result.feasible and optimizer.result.f == pytest.approx(-5, abs=0.05)


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"minimize": "mas"}, "no number for 'mas': it has mass, cost, stress"),
        ({"minimize": "sqroot(mass + 1)"}, "'sqroot' is no function"),
        ({"minimize": "stress"}, "the objective stress has 3 entries"),
    ],
)
@pytest.mark.parametrize("on_error", ["raise", "fail"])
def test_a_slip_is_named_after_one_evaluation(stated, cause, on_error):
    calls = []
    problem = cea.Problem(lambda p: calls.append(1) or bracket(p), SPACE, **stated)
    with pytest.raises(ValueError, match=cause):
        cea.minimize(problem, budget=20, on_error=on_error)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"minimize": "a * (mass + cost"}, r"expected \) at the end"),
        ({"minimize": "mass", "n_ineq": 1}, "n_ineq is for a function that returns f"),
        ({"constraints": ["stress <= 1"]}, "name the objective too"),
    ],
)
def test_a_wrong_statement_is_refused(stated, cause):
    with pytest.raises(ValueError, match=cause):
        cea.Problem(bracket, SPACE, **stated)


@pytest.mark.parametrize("failure", [{}, {"mass": np.nan}, np.nan, {"converged": False}])
def test_a_run_that_lacks_an_output_has_failed(failure):
    problem = cea.Problem(lambda p: failure if p["a"] > 9 else bracket(p), SPACE, **GOALS)
    result = cea.minimize(problem, budget=25, seed=1, x0=[[5, 5], [10, 1]])
    assert result.n_failed >= 1 and result.feasible


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("s", -4),
        ("first(s)", 3),
        ("last(s) + s", -8),
        ("nth(s, 2)", 1),
        ("max(s)", 3),
        ("max(abs(s))", 4),
        ("min(s * w)", -8),
        ("sum(s)", 0),
        ("mean(s + t)", 5),
        ("rms(s)", (26 / 3) ** 0.5),
        ("max(s - mean(s))", 3),
        ("max(s, t)", 5),
    ],
)
def test_reductions(formula, value):
    found = goals_of(formula).values(X, printed(s=[3, 1, -4], t=[5]))
    assert found.f.item() == pytest.approx(value)


def test_text_that_is_printed_as_a_name_still_names_it():
    goals = goals_of("2 * rms(v)", "max(temp) <= 100", "sum(w) <= 1")
    outputs = Outputs.of(["rms(v)", "max(temp)", "sum(w)"], np.array([[3.0, 150, 0]]))
    assert goals.missing(outputs.names) == goals.requires == []
    assert goals.values(X, outputs).stacked().tolist() == [[6, 0.5, -1]]


def test_load_cases_get_a_column_each_until_their_number_changes():
    goals = goals_of("w + m", "max(abs(s)) <= 250", "min(s) <= 0", "min(s) >= -500")
    cases = printed(m=[1], s=[200, -300, 100])
    learnt = goals_from_tree(json.loads(json.dumps(goals.learn(X, cases).to_tree())))
    assert learnt.values(X, cases).g[0] == pytest.approx([-0.2, 0.2, -0.6, -300, -1.4, -0.4, -1.2])
    merged = learnt.learn(X, printed(m=[1], s=[1, 2]))
    assert merged.converted(learnt.values(X, cases), learnt).g[0] == pytest.approx(
        [0.2, -300, -0.4]
    )
    assert goals.learn(X, printed(m=[1], s=range(500))).n_ineq == 3


def test_an_undefined_formula_fails_the_run_with_its_cause():
    outputs = printed(s=[1, 2, 3], t=[1, 2], u=[np.nan, 1])
    assert failure_cause(goals_of("sum(s * t)"), X, outputs) == (
        "sum(s * t) is nan (s has 3 entries, t has 2 entries)"
    )
    assert "nth(t, 3) is nan" in failure_cause(goals_of("nth(t, 3)"), X, outputs)
    assert "max(u) is nan" in failure_cause(goals_of("s", "max(u) <= 5"), X, outputs)
