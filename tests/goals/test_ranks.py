"""Ranks and the test of a gain, on cases worked out on paper."""

import numpy as np
import pytest

from cea_interop.goals.evaluations import assess
from cea_interop.goals.ranks import WORST_RANK, is_gain, rank_at, rank_of, rounded_rank


def test_ranks_put_feasible_before_infeasible_before_failed():
    f, g = np.array([np.nan, -9, 5, -1, 2]), np.array([[0.0], [3], [-1], [1], [0]])
    values = assess(f, g, np.empty((5, 0)), 1e-4)
    by_rank = sorted(range(5), key=lambda row: rank_at(values, row))
    assert by_rank == values.order().tolist() == [4, 2, 3, 1, 0]
    assert rank_at(values, 0) == WORST_RANK


@pytest.mark.parametrize(
    ("new", "old", "gain"),
    [
        ((0, 0.5), (0, 1), True),
        ((0, 0.75), (0, 1), False),  # exactly the tolerance
        ((0, 100), (1e-9, 1), True),
        ((1e-9, -100), (0, 1), False),
        ((0.9, 100), (2, 1), True),
        ((1.1, -100), (2, 1), False),
        ((1e9, 1e9), (np.inf, np.inf), True),
        ((np.inf, np.inf), (np.inf, np.inf), False),
    ],
)
def test_a_gain_is_in_the_violation_until_both_are_feasible(new, old, gain):
    assert is_gain(rank_of(*new), rank_of(*old), f_tolerance=0.25, violation_share=0.5) is gain


@pytest.mark.parametrize(
    ("new", "old", "gain"),
    [
        ((0, 3.9999999), (0, 4), False),
        ((0, 1.0000049), (0, 1.0000051), True),  # so that many tiny gains add up to one
        ((0, -2.00001e-30), (0, -2e-30), True),
        ((0, -0.0), (0, 0.0), False),
        ((2.9999999, -100), (3, 1), False),
        ((0, 5), (1e-300, 1), True),
        ((3, 1), (np.inf, np.inf), True),
    ],
)
def test_rounded_ranks_gain_only_in_the_digits_that_they_keep(new, old, gain):
    assert is_gain(rounded_rank(rank_of(*new), 6), rounded_rank(rank_of(*old), 6)) is gain
