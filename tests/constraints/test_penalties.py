"""Penalties against fitness values worked out from the papers' equations."""

import numpy as np
import pytest

from cea_interop.constraints.penalties import penalty_order, weighted_violation
from cea_interop.goals.evaluations import assess

# Rows 3 and 5 are feasible, and row 0 has failed. Violated constraints of rows 1, 2 and 4: 2, 1, 1.
# Their squared distances to the nearest feasible point: 4 (to row 5), 25 and 0.25 (to row 3).
X = np.array([[0.0, 0.1], [10, 2], [3, 4], [0, 0], [0.5, 0], [10, 0]])
VALUES = assess(
    np.array([np.nan, -9, -8, 5, -7, 2]),
    np.array([[0.0], [0.1], [50], [0], [-1], [-1]]),
    np.array([[0.0], [0.2], [0], [0.1], [-3], [0]]),
    eq_tol=0.1,
)


@pytest.mark.parametrize(
    ("penalty", "k", "expected"),
    [
        ("1K", None, [5, 3, 1, 2, 4, 0]),
        ("vK", None, [5, 3, 2, 4, 1, 0]),
        ("DK", None, [5, 3, 4, 1, 2, 0]),
        ("1K", 3, [5, 1, 2, 4, 3, 0]),  # fitness 2, 3, 3, 3, 5
        ("vK", 3, [5, 2, 4, 3, 1, 0]),  # 2, 3, 3, 5, 6
        ("DK", 1, [4, 5, 1, 3, 2, 0]),  # 0.25, 2, 4, 5, 25
        ("DK", 1000, [5, 3, 4, 1, 2, 0]),
    ],
)
def test_the_order_is_that_of_eqs_6_to_8(penalty, k, expected):
    assert penalty_order(penalty, X, VALUES, 0.1, k).tolist() == expected


def test_without_a_feasible_point_dk_is_1k():
    rows = [0, 2, 1, 4]
    assert penalty_order("DK", X[rows], VALUES[rows], 0.1).tolist() == [1, 2, 3, 0]


def test_the_weighted_violation():
    total = weighted_violation(VALUES.g, VALUES.h, 0.1, 100.0, 10.0)
    np.testing.assert_allclose(total, [np.inf, 10 + 1, 5000, 0, 29, 0])
