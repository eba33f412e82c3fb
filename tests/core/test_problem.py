import numpy as np
import pytest

import cea_interop as cea
from cea_interop.goals.evaluations import assess


def test_row_dict_and_vectorised_functions_agree():
    x = np.array([[1.0, 2.0], [3.0, 4.0]])
    box = [(0, 5)] * 2
    problems = [
        cea.Problem(lambda r: (r[0], [r[1], -r[1]], r.sum()), box, n_ineq=2, n_eq=1),
        cea.Problem(
            lambda p: (p["a"], (p["b"], -p["b"]), [p["a"] + p["b"]]),
            dict(zip("ab", box, strict=True)),
            n_ineq=2,
            n_eq=1,
        ),
        cea.Problem(
            lambda x: (x[:, 0], x[:, [1]] * [1, -1], x.sum(axis=1)),
            box,
            n_ineq=2,
            n_eq=1,
            vectorized=True,
        ),
    ]
    for problem in problems:
        f, g, h = problem.evaluate(x)
        assert (f.tolist(), g.tolist(), h.tolist()) == ([1, 3], [[2, -2], [4, -4]], [[3], [7]])


def test_a_function_cannot_change_the_callers_points():
    x = np.ones((2, 1))
    cea.Problem(lambda x: np.negative(x, out=x), [(0, 1)], vectorized=True).evaluate(x)
    assert x.tolist() == [[1], [1]]


def test_nan_alone_reports_a_failure():
    _, g, _ = cea.Problem(lambda x: np.nan, [(0, 1)], n_ineq=2, n_eq=0).evaluate([0.5])
    assert np.isnan(g).all() and g.shape == (1, 2)


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        (None, "got None"),
        (1.0, "g is missing: n_ineq=2"),
        ((1.0, [1, 2, 3]), r"g must have shape \(1, 2\)"),
        ((1.0, [1, 2], [3]), "n_eq=0"),
        (("high", [1, 2]), "f must be an array of real numbers"),
        ((1j, [1, 2]), "complex"),
    ],
)
def test_wrong_outputs_name_their_cause(output, cause):
    with pytest.raises(ValueError, match=cause):
        cea.Problem(lambda x: output, [(0, 1)], n_ineq=2, n_eq=0).evaluate([0.5])


def test_violation_is_the_cec_mean():
    g = np.array([[0.5, -3.0], [0.0, -1.0], [np.nan, 0.0], [np.inf, -np.inf]])
    h = np.array([[-0.1, 1e-4], [-1e-4, 0.0], [0.0, 0.0], [0.0, 0.0]])
    values = assess(np.zeros(4), g, h, 1e-4)
    assert values.violation[:3].tolist() == [(0.5 + 0.1) / 4, 0, np.inf]
    assert values.failed.tolist() == [False, False, True, False]
    assert values.order().tolist() == [1, 0, 3, 2]


@pytest.mark.parametrize("name", ["g07", "g/g7", "G/g07"])
def test_a_misspelt_name_gets_the_nearest(name):
    with pytest.raises(ValueError, match=r"Did you mean.*'g/g07'"):
        cea.get_problem(name)
