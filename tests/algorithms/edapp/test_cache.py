import itertools

import numpy as np

from cea_interop.algorithms.edapp.cache import EvaluationCache


def visit(cache, points):
    """The rows that had to be evaluated. Every row must come back with its own values."""
    points = np.array(points, float)
    unknown = cache.look_up(points)
    cache.store(unknown[:, 0], unknown[:, -1] ** 2)
    f, violation = cache.recall()
    np.testing.assert_array_equal(f, points[:, 0])
    np.testing.assert_array_equal(violation, points[:, -1] ** 2)
    return unknown


def test_repeats_within_and_between_batches_are_asked_once():
    cache = EvaluationCache(10)
    assert visit(cache, [[1, 2], [2, 1], [1, 2], [0, 0]]).tolist() == [[1, 2], [2, 1], [0, 0]]
    neighbour = [np.nextafter(1, 2), 2]
    assert visit(cache, [[-0.0, 0], neighbour, [2, 1]]).tolist() == [neighbour]


def test_no_two_points_of_a_grid_are_confused():
    grid = list(itertools.product(range(-2, 3), repeat=6))
    cache = EvaluationCache(len(grid))
    assert len(visit(cache, grid)) == 5**6
    assert len(visit(cache, grid[::-1])) == 0


def test_old_points_are_forgotten_unless_they_are_in_use():
    cache = EvaluationCache(1000)
    visit(cache, [[-1], [-2]])
    for batch in np.arange(100_000).reshape(100, 1000, 1):
        assert len(visit(cache, np.vstack(([-1], batch)))) == 1000
    assert len(visit(cache, np.arange(68_000, 69_000)[:, None])) == 0
    assert visit(cache, [[-1], [-2], [60_000]]).tolist() == [[-2], [60_000]]
    assert len(cache.f) == 32_768


def test_values_stay_with_their_points_while_the_ring_turns():
    cache, rng = EvaluationCache(8000), np.random.default_rng(0)
    asked = [len(visit(cache, rng.integers(60_000, size=(8000, 1)))) for _ in range(30)]
    assert all(3000 < count < 6000 for count in asked[10:])  # about half of them are known
