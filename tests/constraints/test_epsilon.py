"""The ε level and its comparison, against eqs. 13 and 14 of the EDAmv paper."""

import itertools

import numpy as np
import pytest

from cea_interop.constraints.epsilon import epsilon_order, initial_level, level_at


def test_the_first_level_is_the_violation_a_fifth_down_the_list():
    violation = np.random.default_rng(0).permutation(np.arange(1.0, 51))
    assert initial_level(violation) == 10
    assert initial_level(np.array([3.0, 2.0])) == 2


def test_failed_points_do_not_set_the_level():
    assert initial_level(np.array([np.inf] * 49 + [7.0])) == 7
    assert initial_level(np.full(50, np.inf)) == 0


@pytest.mark.parametrize(("elapsed", "level"), [(0, 512), (0.5, 2), (1, 0), (1.5, 0)])
def test_the_schedule(elapsed, level):
    assert level_at(elapsed, 512, cp=8) == level


@pytest.mark.parametrize("level", [0, 1, 1.5, 9])
def test_every_pair_of_the_order_satisfies_eq_13(level):
    f, violation = np.random.default_rng(1).integers(0, 5, (2, 40)).astype(float)
    for a, b in itertools.combinations(epsilon_order(f, violation, level), 2):
        if max(violation[a], violation[b]) <= level or violation[a] == violation[b]:
            assert (f[a], a) < (f[b], b)
        else:
            assert violation[a] < violation[b]
