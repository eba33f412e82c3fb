"""Array variables. The same problem with a scalar variable per entry is the truth."""

import itertools
import json
import pickle

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.space.domain import Domain
from cea_interop.space.requirements import Requirements

VARIABLES = {
    "gain": (0, 1),
    "setpoint": cea.Real([18, 19, 20], 26),
    "plan": cea.Integer(0, [[5], [8]], shape=(2, 2)),
    "mode": cea.Categorical(["a", "b"]),
}
SPACE = cea.Space(VARIABLES)
ROW = [0.5, 21, 22, 23, 1, 2, 3, 8, 1]
PARAMS = {"gain": 0.5, "setpoint": [21, 22, 23], "plan": [[1, 2], [3, 8]], "mode": "b"}
COLUMNS = ["gain", "setpoint[0]", "setpoint[1]", "setpoint[2]"]
COLUMNS += ["plan[0,0]", "plan[0,1]", "plan[1,0]", "plan[1,1]", "mode"]


def as_lists(params):
    return {name: np.asarray(value).tolist() for name, value in params.items()}


def test_each_entry_is_a_column():
    assert list(SPACE.names) == COLUMNS and len(SPACE) == 9
    assert SPACE.lower.tolist() == [0, 18, 19, 20, 0, 0, 0, 0, 0]
    assert SPACE.upper.tolist() == [1, 26, 26, 26, 5, 5, 8, 8, 1]
    stepped = cea.Space({"c": cea.Real([1, 2], [10, None], log=True, step=[0.5, None])})
    assert stepped.variables == (cea.Real(1, 10, log=True, step=0.5), cea.Real(2, None, log=True))


def test_decode_groups_and_encode_takes_arrays_entries_or_one_number():
    decoded = SPACE.decode(ROW)
    assert as_lists(decoded) == PARAMS and list(decoded) == list(VARIABLES)
    assert (decoded["setpoint"].dtype, decoded["plan"].dtype) == (np.float64, np.int64)
    by_entry = dict(zip(COLUMNS, [*ROW[:-1], "b"], strict=True))
    assert all(SPACE.encode(given).tolist() == ROW for given in (PARAMS, decoded, by_entry))
    assert SPACE.encode(PARAMS | {"setpoint": 20})[1:4].tolist() == [20, 20, 20]
    assert cea.Space({"one": cea.Real(0, 1, shape=1)}).decode([0.5])["one"].shape == (1,)


def test_equality_repr_and_copies_keep_the_arrays():
    assert cea.Real(np.zeros(2), [1, 1]) == cea.Real(0, 1, shape=2) != cea.Real(0, 1, shape=(2, 1))
    assert len({cea.Integer([0, 1], 5), cea.Integer((0, 1), np.array([5.0, 5.0]))}) == 1
    for copy in (cea.Space(SPACE), eval(repr(SPACE), vars(cea)), pickle.loads(pickle.dumps(SPACE))):
        assert copy == SPACE and as_lists(copy.decode(ROW)) == PARAMS
    assert cea.Space(dict(zip(SPACE.names, SPACE.variables, strict=True))) != SPACE


def test_a_list_with_arrays_gives_the_function_a_flat_row():
    space = [cea.Real(0, 1, shape=2), cea.Integer(0, 5)]
    assert cea.Space(space).names == ("x0[0]", "x0[1]", "x1")
    result = cea.minimize(cea.Problem(lambda x: x @ [1, -1, -1], space), budget=25, seed=1)
    assert as_lists(result.params) == {"x0": pytest.approx([0, 1], abs=1e-6), "x1": 5}
    assert cea.Space(space[0]) == cea.Space(space[:1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cea.Real([0, 3], [1, 2]), r"entry \[1\]: bounds are reversed"),
        (lambda: cea.Real([0, 0], [1, 1, 1]), r"lower has \(2,\), upper has \(3,\)"),
        (lambda: cea.Real(0, np.ones((2, 3)), shape=3), r"shape \(3,\): upper has \(2, 3\)"),
        (lambda: cea.Real([[0, 0], [0]], 1), "equally long"),
        (lambda: cea.Real([], 1), "has entries"),
        (lambda: cea.Real(0, 1, shape=0), "shape must be at least 1"),
        (lambda: cea.Real(0, 1, shape=(2, 1.5)), "shape must be a whole number"),
        (lambda: cea.Real(0, 1, shape=(10**5, 10**5)), "may have 1,000,000 entries"),
        (lambda: cea.Integer([0, 0.5], 3), r"entry \[1\]: the lower bound must be a whole"),
        (lambda: cea.Real([1, 0], 2, log=True), r"entry \[1\]: a log scale"),
        (lambda: cea.Space({"a": [(0, 1), (0, 2)]}), r"write Real\(lowers, uppers\)"),
        (lambda: cea.Space({"a[1]": 3, "a": cea.Real(0, 1, shape=2)}), "names both"),
        (lambda: SPACE.encode(PARAMS | {"plan": [1, 2]}), r"shape \(2, 2\), got \(2,\)"),
        (lambda: SPACE.encode(PARAMS | {"plan[0,0]": 1}), "both as an array and by its entries"),
        (lambda: SPACE.encode(PARAMS | {"plans": 1}), "Did you mean 'plan'"),
        (lambda: cea.Optimizer(SPACE, x0=PARAMS | {"plan": 7}), r"plan\[0,0\] = 7.0 is out of"),
        (lambda: cea.Optimizer(SPACE, x0=[PARAMS, {"plan": 1}]), "x0, point 1: no value is given"),
    ],
)
def test_a_wrong_array_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def misfit(p):
    return np.sum((p["setpoint"] - 21) ** 2) + np.sum((p["plan"] - 2) ** 2) + p["gain"]


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_a_run_takes_the_points_of_the_problem_that_is_written_out(algorithm):
    on_arrays = ["sum(setpoint) == 62", "plan <= 4", "mean(plan) >= 2.5", "max(setpoint) <= 24"]
    a, plan = COLUMNS[1:4], COLUMNS[4:8]
    by_entry = [f"{'+'.join(a)} == 62", *(f"{n} <= 4" for n in plan)]
    by_entry += [f"({'+'.join(plan)}) / 4 >= 2.5", *(f"{n} <= 24" for n in a)]
    flat = cea.Space(dict(zip(SPACE.names, SPACE.variables, strict=True)))
    problems = (
        cea.Problem(misfit, SPACE, requires=on_arrays),
        cea.Problem(lambda p: misfit(SPACE.decode(flat.encode(p))), flat, requires=by_entry),
    )
    one, other = (cea.minimize(p, algorithm, budget=16, seed=1, history=True) for p in problems)
    assert one.history == other.history and list(one.history)[1:10] == COLUMNS


@pytest.mark.parametrize(
    ("rule", "truth"),
    [
        ("a <= 1", lambda a, b: (a <= 1).all()),
        ("a < b[0,1] + 1", lambda a, b: (a < b[0, 1] + 1).all()),
        ("a[2] + b[1, 0] == 3", lambda a, b: a[2] + b[1, 0] == 3),
        ("sum(a^2) - sum(b) >= 3", lambda a, b: (a**2).sum() - b.sum() >= 3),
        ("mean(a) == 1", lambda a, b: a.sum() == 3),
        ("rms(a) <= 1.2", lambda a, b: np.sqrt((a**2).mean()) <= 1.2),
        ("max(a) - min(a) <= 1", lambda a, b: np.ptp(a) <= 1),
        ("-max(b) >= min(a) - 1", lambda a, b: -b.max() >= a.min() - 1),
        ("max(a) >= 2", lambda a, b: a.max() >= 2),
        ("max(a) == min(b)", lambda a, b: a.max() == b.min()),
        ("not max(a) <= 1", lambda a, b: a.max() > 1),
        ("max(a, 1) <= sum(b)", lambda a, b: np.maximum(a, 1).max() <= b.sum()),
        ("abs(a - mean(a)) <= 0.7", lambda a, b: (abs(a - a.mean()) <= 0.7).all()),
        ("first(a) < nth(a, 2) < last(b) + 2", lambda a, b: a[0] < a[1] < b[1, 1] + 2),
        ("a == 0 or a == 2", lambda a, b: np.isin(a, [0, 2]).all()),
        ("sum(b) == 0 or a != 1", lambda a, b: not b.any() or (a != 1).all()),
    ],
)
def test_formulas_of_arrays_agree_with_numpy_on_every_point(rule, truth):
    space = cea.Space({"a": cea.Integer(0, 2, shape=3), "b": cea.Integer(0, 1, shape=(2, 2))})
    rows = np.array([*itertools.product(*[range(3)] * 3, *[range(2)] * 4)], dtype=float)
    expected = [bool(truth(row[:3], row[3:].reshape(2, 2))) for row in rows]
    assert Requirements(space, [rule]).met_by(rows).tolist() == expected


def test_sums_and_means_are_linear_and_so_are_solved_for_an_entry():
    space = cea.Space({"a": cea.Real(0, 1, shape=10), "b": cea.Real(0, 1, shape=4)})
    rules = ["sum(a) == 1", "mean(2 * b) == a[0]", "max(a) - min(a) <= 0.05"]
    domain = Domain(space, None, Requirements(space, rules))
    assert domain.dimension == 12 and domain.region.linear.all()


def test_a_limit_on_the_spread_of_many_entries_is_met():
    space, rule = cea.Real(0, 30, shape=60), "max(x0) - min(x0) <= 4"
    x = cea.Optimizer(space, "de", requires=rule, options={"population": 4}, seed=1).ask().x
    assert 0 < np.ptp(x, axis=1).max() <= 4


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("setpoint <= plan", r"setpoint has \(3,\) and plan has \(2, 2\)"),
        ("setpoint[3] <= 20", r"no setpoint\[3\]: setpoint has shape \(3,\)"),
        ("plan[1] <= 2", r"no plan\[1\]: plan has shape \(2, 2\)"),
        ("sum(setpoints) <= 60", "Did you mean 'setpoint'"),
        ("sum(gain) <= 1", "sum takes an array variable"),
        ("nth(setpoint, 4) <= 20", "entry 4 of only 3"),
    ],
)
def test_a_wrong_formula_of_arrays_is_refused(rule, message):
    with pytest.raises(ValueError, match=message):
        cea.Problem(misfit, SPACE, requires=rule)


def test_results_checkpoints_and_studies_keep_the_arrays(tmp_path):
    settings = {"x0": PARAMS, "requires": "sum(plan) >= 9", "seed": 1}
    run, path = cea.Optimizer(SPACE, **settings), tmp_path / "s.db"
    for each in (run, cea.Study(path, SPACE, **settings)):
        each.add(PARAMS | {"plan": 3}, 7.0)
    run.save(tmp_path / "run")
    for opened in (
        cea.Optimizer.load(tmp_path / "run"),
        cea.Study(path),
        cea.Study(path, SPACE, **settings),
    ):
        assert opened.space == SPACE and opened.result.params["plan"].tolist() == [[3, 3], [3, 3]]
    assert json.loads(json.dumps(run.result.to_dict()))["params"] == PARAMS | {"plan": [[3, 3]] * 2}
    assert "[21. 22. 23.]" in repr(run.result) and "[[3 3] [3 3]]" in repr(run.result)
    with pytest.raises(ValueError, match=r"'setpoint' was Real\(.*shape=\(3,\)\), now"):
        cea.Study(path, VARIABLES | {"setpoint": cea.Real(18, 26, shape=4)})


def test_named_goals_speak_of_arrays():
    problem = cea.Problem(
        lambda p: {"loss": np.sum((p["x"] - [1, 2, 3]) ** 2), "flow": 2 * p["x"]},
        {"x": cea.Real(0, 5, shape=3)},
        minimize="loss + sum(x)",
        constraints=["flow + x <= 6", "x >= 0.75"],
    )
    result = cea.minimize(problem, budget=30, seed=1)  # unconstrained: x = [0.5, 1.5, 2.5]
    assert result.params["x"] == pytest.approx([0.75, 1.5, 2], abs=1e-3)
    assert list(result.outputs) == ["loss", "flow"]


def test_pymoo_gets_a_variable_for_each_entry():
    import cea_pymoo

    converted = cea_pymoo.to_pymoo(cea.Problem(misfit, SPACE))
    assert list(converted.vars) == COLUMNS
    assert cea_pymoo.from_pymoo(converted).evaluate(ROW)[0] == [5 + 38 + 0.5]
