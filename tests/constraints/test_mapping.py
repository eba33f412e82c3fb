"""The mappings of EDA++, on paths worked out from eqs. 9 to 12."""

import numpy as np
import pytest

from cea_interop.constraints.mapping import Mapping


def follow(kind, points, centres, n_steps, is_feasible, seed=0):
    """The finished mapping and its batches. f is the first coordinate, and -7 at a centre."""
    points, centres = np.array(points, float), np.array(centres, float)
    rng = np.random.default_rng(seed)
    mapping = Mapping(points, centres, np.full(len(points), -7.0), kind, n_steps, rng)
    batches = []
    while not mapping.done:
        batches.append(x := mapping.points)
        mapping.tell(x, x[:, 0].copy(), 1.0 - is_feasible(x))
    return mapping, batches


def nowhere(x):
    return np.zeros(len(x))


def test_linear_steps_are_equal_and_end_at_the_first_feasible_point():
    points, centres = [[10, 5], [1, 1], [4, -8]], [[0, 0], [0, 0], [-1, 2]]
    mapping, batches = follow("LD", points, centres, 5, lambda x: x[:, 0] < 3.5)
    # δ is (-2, -1) for the first point and (-1, 2) for the third. The second is feasible.
    expected = [points, [[8, 4], [3, -6]], [[6, 3]], [[4, 2]], [[2, 1]]]
    for batch, rows in zip(batches, expected, strict=True):
        np.testing.assert_allclose(batch, rows)
    np.testing.assert_allclose(mapping.x, [[2, 1], [1, 1], [3, -6]])
    np.testing.assert_allclose(mapping.f, [2, 1, 3])
    assert not len(mapping.outside)


def test_bisection_halves_what_is_left():
    mapping, batches = follow("BD", [[17, -8]], [[1, 0]], 10, lambda x: x[:, 0] < 4)
    assert np.concatenate(batches).tolist() == [[17, -8], [9, -4], [5, -2], [3, -1]]
    assert mapping.x.tolist() == [[3, -1]]


@pytest.mark.parametrize(("kind", "n_batches"), [("LD", 4), ("LS", 5), ("BD", 5), ("BS", 5)])
def test_a_path_without_a_feasible_point_ends_on_the_centre(kind, n_batches):
    mapping, batches = follow(kind, [[9, 9]], [[0.1, 0.3]], 4, nowhere)
    assert len(batches) == n_batches  # LD's fourth step is the centre, whose values are known
    assert mapping.x.tolist() == [[0.1, 0.3]]
    assert (mapping.f.tolist(), mapping.outside.tolist()) == ([-7], [0])


@pytest.mark.parametrize(("kind", "divisors"), [("LS", [3, 2, 1]), ("BS", [2, 2, 2])])
def test_stochastic_steps_take_a_fresh_uniform_share_per_coordinate(kind, divisors):
    _, batches = follow(kind, np.ones((4000, 2)), np.zeros((4000, 2)), 3, nowhere)
    shares = np.hstack(
        [(1 - batches[k + 1] / batches[k]) * divisor for k, divisor in enumerate(divisors)]
    )
    assert shares.min() >= 0 and shares.max() < 1
    np.testing.assert_allclose(shares.mean(axis=0), 1 / 2, atol=0.02)
    np.testing.assert_allclose(np.cov(shares.T), np.eye(6) / 12, atol=0.006)


def test_rounding_does_not_hold_a_path_back():
    rng = np.random.default_rng(0)
    mapping = Mapping(np.array([[3.0]]), np.zeros((1, 1)), np.zeros(1), "LD", 10, rng)
    evaluated = []
    while not mapping.done:
        x = np.rint(mapping.points)
        evaluated.append(x.item())
        mapping.tell(x, x[:, 0], np.maximum(x[:, 0] - 2, 0))
    assert evaluated == [3, 3, 2]  # from 3, 2.7 and 2.4
    assert mapping.x.item() == 2
