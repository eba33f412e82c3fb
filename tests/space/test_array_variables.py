"""Array variables. The same problem with a scalar variable per entry is the truth."""

import pickle

import numpy as np
import pytest

import cea_interop as cea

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
    ],
)
def test_a_wrong_array_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
