"""The CEC 2020 suite against figures from the organisers' program, run in Octave 7.3."""

import csv
import pickle
from pathlib import Path

import numpy as np
import pytest

from cea_interop.problems import cec2020
from cea_interop.space.variables import Integer

NAMES = [f"RC{number:02}" for number in range(1, 58)]
with Path(__file__).with_name("cec2020_figures.csv").open(newline="") as file:
    FIGURES = {row["problem"]: row for row in csv.DictReader(file)}


def figures(name, column):
    return [float(text) for text in FIGURES[name][column].split()]


def whole(problem):
    return np.array([isinstance(variable, Integer) for variable in problem.space.variables])


def points(problem, count=4):
    """Spread over the box by the golden ratio. They hold its bounds to the organisers' as well."""
    lower, upper = problem.space.lower, problem.space.upper
    shares = (np.arange(1, count * len(lower) + 1) ** 2 * 0.6180339887498949 % 1).reshape(count, -1)
    x = lower + shares * (upper - lower)
    return np.where(whole(problem), np.rint(x), x)


def checksums(values):
    """Of each row. No constraint drowns another, and none can take another's place."""
    return np.arcsinh(1e3 * values) @ np.sqrt(np.arange(1, values.shape[1] + 1))


@pytest.fixture(params=NAMES)
def problem(request, named_problem):
    return named_problem(f"cec2020/{request.param}")


def test_names():
    assert cec2020.names() == NAMES


@pytest.mark.parametrize("name", ["RC00", "RC58", "rc01", "RC1"])
def test_unknown_name_gives_the_range(name):
    with pytest.raises(ValueError, match=f"{name}.*RC01.*RC57"):
        cec2020.load(name)


def test_values(problem):
    name = problem.name[-4:]
    f, g, h = problem.evaluate(points(problem))
    assert checksums(g) == pytest.approx(figures(name, "g"), abs=1e-7)
    assert checksums(h) == pytest.approx(figures(name, "h"), abs=1e-7)
    if name != "RC24":  # only a feasible gripper has an f: test_claims.py has those
        assert f == pytest.approx(figures(name, "f"), rel=1e-9)


def test_definition(problem):
    counts = len(problem.space), whole(problem).sum(), problem.n_ineq, problem.n_eq, problem.budget
    assert list(counts) == figures(problem.name[-4:], "counts")
    assert [problem.best_known] == (figures(problem.name[-4:], "best_known") or [None])


def test_a_row_does_not_depend_on_its_batch(problem):
    x = np.vstack([problem.space.lower, problem.space.upper, points(problem, 30)])
    together = np.column_stack(problem.evaluate(x))
    alone = np.vstack([np.column_stack(problem.evaluate(row[None])) for row in x])
    np.testing.assert_array_equal(together, alone)


def test_a_pickled_problem_gives_the_same_values(problem):
    copy, x = pickle.loads(pickle.dumps(problem)), points(problem)
    np.testing.assert_array_equal(
        np.column_stack(copy.evaluate(x)), np.column_stack(problem.evaluate(x))
    )
