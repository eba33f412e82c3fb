import itertools

import numpy as np

from cea_interop.algorithms.edapp.memory import Memory


def visit(memory, points):
    """The rows that had to be evaluated. Every row must come back with its own values."""
    points = np.array(points, float)
    unknown = memory.look_up(points)
    memory.store(unknown[:, 0], unknown[:, -1] ** 2)
    f, violation = memory.recall()
    np.testing.assert_array_equal(f, points[:, 0])
    np.testing.assert_array_equal(violation, points[:, -1] ** 2)
    return unknown


def test_repeats_within_and_between_batches_are_asked_once():
    memory = Memory(10)
    assert visit(memory, [[1, 2], [2, 1], [1, 2], [0, 0]]).tolist() == [[1, 2], [2, 1], [0, 0]]
    neighbour = [np.nextafter(1, 2), 2]
    assert visit(memory, [[-0.0, 0], neighbour, [2, 1]]).tolist() == [neighbour]


def test_no_two_points_of_a_grid_are_confused():
    grid = list(itertools.product(range(-2, 3), repeat=6))
    memory = Memory(len(grid))
    assert len(visit(memory, grid)) == 5**6
    assert len(visit(memory, grid[::-1])) == 0


def test_old_points_are_forgotten_unless_they_are_in_use():
    memory = Memory(1000)
    visit(memory, [[-1], [-2]])
    for batch in np.arange(100_000).reshape(100, 1000, 1):
        assert len(visit(memory, np.vstack(([-1], batch)))) == 1000
    assert len(visit(memory, np.arange(68_000, 69_000)[:, None])) == 0
    assert visit(memory, [[-1], [-2], [60_000]]).tolist() == [[-2], [60_000]]
    assert len(memory.f) == 32_768


def test_values_stay_with_their_points_while_the_ring_turns():
    memory, rng = Memory(8000), np.random.default_rng(0)
    asked = [len(visit(memory, rng.integers(60_000, size=(8000, 1)))) for _ in range(30)]
    assert all(3000 < count < 6000 for count in asked[10:])  # about half of them are known
