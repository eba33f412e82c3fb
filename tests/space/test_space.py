import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cea_interop as cea
from cea_interop.space.domain import Domain

SPACE = cea.Space(
    {
        "width": (0.1, 2),
        "teeth": cea.Integer(12, 60),
        "gauge": cea.Ordinal([1.2, 0.5, 0.8]),
        "alloy": cea.Categorical(["steel", "ti"]),
    }
)


def test_rows_hold_values_and_indices():
    assert SPACE.lower.tolist() == [0.1, 12, 0.5, 0]
    assert SPACE.upper.tolist() == [2, 60, 1.2, 1]
    params = SPACE.decode([0.7, 20, 0.8, 1])
    assert params == {"width": 0.7, "teeth": 20, "gauge": 0.8, "alloy": "ti"}
    assert type(params["teeth"]) is int
    assert SPACE.encode(params).tolist() == [0.7, 20, 0.8, 1]


def test_an_array_of_pairs_is_a_space():
    assert cea.Space(np.array([[0, 1], [2, 3]])) == cea.Space([(0, 1), cea.Real(2, 3)])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: cea.Space({"a": (1, 0)}), "'a': bounds are reversed"),
        (lambda: cea.Space([(0, -np.inf)]), "upper bound must be a finite number"),
        (lambda: cea.Space([(np.nan, 1)]), "lower bound must be a finite number"),
        (lambda: cea.Space([(-1e308, 1e308)]), "must lie within"),
        (lambda: cea.Space([]), "at least one variable"),
        (lambda: cea.Space([0, 1]), "pair"),
        (lambda: cea.Space(3), "list or a dict"),
        (lambda: cea.Integer(0.5, 3), "whole number"),
        (lambda: cea.Ordinal([1, 1]), "different values"),
        (lambda: cea.Ordinal(["thin"]), "finite number"),
        (lambda: cea.Categorical([]), "one or more"),
        (lambda: cea.Categorical("ab"), "as a list"),
        (lambda: SPACE.decode([1, 20, 0.7, 0]), "gauge = 0.7"),
        (lambda: SPACE.encode({"widht": 1}), "Did you mean 'width'"),
        (lambda: cea.Optimizer(SPACE, x0=[1, 20.5, 0.8, 0]), "teeth = 20.5"),
        (lambda: cea.Optimizer(SPACE, x0=[3, 20, 0.8, 0]), "width = 3"),
        (lambda: cea.Optimizer(SPACE, x0=[1, 20]), r"shape \(n, 4\)"),
    ],
)
def test_mistakes_name_their_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@given(st.lists(st.floats(-100, 100), min_size=4, max_size=4))
def test_any_point_of_the_search_becomes_a_valid_row(point):
    domain = Domain(SPACE)
    rows = domain.to_rows(np.array([point]))
    assert np.array_equal(SPACE.encode(SPACE.decode(rows[0])), rows[0])
    assert np.array_equal(domain.from_rows(rows), domain.snap(np.array([point])))


def test_rounding_favours_no_integer():
    domain = Domain(cea.Space([cea.Integer(0, 2)]))
    rows = domain.to_rows(domain.sample(np.random.default_rng(0), 30_000))
    assert np.bincount(rows[:, 0].astype(int)) == pytest.approx([10_000] * 3, rel=0.03)
