"""The CEC 2020 suite against values from the organisers' program."""

import json
import pickle

import numpy as np
import pytest

from cea_interop.core.variables import Integer
from cea_interop.problems import cec2020

NAMES = [f"RC{number:02}" for number in range(1, 58)]


@pytest.fixture(scope="module")
def references(shared):
    return json.loads((shared / "cec2020" / "reference.json").read_text())


def column(reference, key):
    return np.array([point[key] for point in reference["points"]], dtype=float)


def assert_matches(actual, expected, label):
    """Compare to 1e-9. Terms cancel at solutions, so a value's median size stands in for theirs."""
    assert actual.shape == expected.shape, label
    size = np.maximum(np.abs(expected), np.median(np.abs(expected), axis=0))
    wrong = ~(np.abs(actual - expected) <= 1e-9 * size)
    assert not wrong.any(), (label, np.argwhere(wrong), actual[wrong], expected[wrong])


def test_names():
    assert cec2020.names() == NAMES


@pytest.mark.parametrize("name", ["RC00", "RC58", "rc01", "RC1"])
def test_unknown_name_gives_the_range(name):
    with pytest.raises(ValueError, match=f"{name}.*RC01.*RC57"):
        cec2020.load(name)


@pytest.mark.parametrize("name", NAMES)
def test_values(name, references):
    reference = references[name]
    f, g, h = cec2020.load(name).evaluate(column(reference, "x"))
    assert_matches(g, column(reference, "g"), "g")
    assert_matches(h, column(reference, "h"), "h")
    if name == "RC24":  # f comes from two scalar searches, and only a feasible gripper has one
        feasible = (column(reference, "g") <= 0).all(axis=1)
        assert feasible.any()
        np.testing.assert_allclose(f[feasible], column(reference, "f")[feasible], rtol=1e-6)
    else:
        assert_matches(f, column(reference, "f"), "f")


@pytest.mark.parametrize("name", NAMES)
def test_definition(name, references):
    reference, problem = references[name], cec2020.load(name)
    assert problem.name == f"cec2020/{name}"
    assert problem.space.lower.tolist() == reference["lower"]
    assert problem.space.upper.tolist() == reference["upper"]
    integers = [i for i, v in enumerate(problem.space.variables) if isinstance(v, Integer)]
    assert integers == reference["integer"]
    assert (problem.n_ineq, problem.n_eq) == (reference["n_ineq"], reference["n_eq"])
    assert problem.budget == reference["budget"]
    assert problem.best_known == reference["target"]


@pytest.mark.parametrize("name", NAMES)
def test_a_row_does_not_depend_on_its_batch(name, references):
    reference, problem = references[name], cec2020.load(name)
    lower, upper = problem.space.lower, problem.space.upper
    random = np.random.default_rng(1).uniform(lower, upper, (20, len(lower)))
    random[:, reference["integer"]] = random[:, reference["integer"]].round()
    x = np.vstack([lower, upper, random, column(reference, "x")])
    together = np.column_stack(problem.evaluate(x))
    alone = np.vstack([np.column_stack(problem.evaluate(row[None])) for row in x])
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize("name", NAMES)
def test_a_pickled_problem_gives_the_same_values(name, references):
    problem, x = cec2020.load(name), column(references[name], "x")
    copy = pickle.loads(pickle.dumps(problem))
    np.testing.assert_array_equal(
        np.column_stack(copy.evaluate(x)), np.column_stack(problem.evaluate(x))
    )
