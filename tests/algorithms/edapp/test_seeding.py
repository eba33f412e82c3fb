"""Algorithm 2 of EDA++."""

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.edapp.options import EdappOptions
from cea_interop.algorithms.edapp.seeding import Seeding
from cea_interop.space.domain import Domain


def new_seeding(**options):
    parameters = EdappOptions.parse(options).parameters(2)
    return Seeding(Domain(cea.Space([(-100, 100)] * 2)), parameters, np.random.default_rng(0))


def tell(seeding, violation, x=None):
    violation = np.array(violation, float)
    seeding.tell(seeding.points if x is None else np.array(x, float), -violation, violation)


@pytest.mark.parametrize(("choice", "mean"), [("selected", [2, 1]), ("best", [5, 3])])
def test_samples_have_the_covariance_of_the_least_violating_points(choice, mean):
    seeding = new_seeding(population=20_000, gamma=3 / 20_000, seeding_mean=choice)
    x = seeding.points.copy()
    x[-3:] = [[0, 1], [1, -1], [5, 3]]  # deviations (-2, 0), (-1, -2) and (3, 2)
    tell(seeding, np.arange(20_000, 0, -1), x)
    np.testing.assert_allclose(seeding.points.mean(axis=0), mean, atol=0.06)
    np.testing.assert_allclose(np.cov(seeding.points.T), [[7, 4], [4, 4]], atol=0.2)


def test_the_least_violating_of_old_and_new_survive_until_all_are_feasible():
    seeding = new_seeding(population=3)
    tell(seeding, [4, 0, 2], [[1, 1], [2, 2], [3, 3]])
    tell(seeding, [2, 9, 0], [[4, 4], [5, 5], [6, 6]])
    assert (seeding.x[:, 0].tolist(), seeding.violation.tolist()) == ([2, 6, 3], [0, 0, 2])
    assert not seeding.done
    tell(seeding, [1, 0, 0], [[7, 7], [8, 8], [9, 9]])
    assert seeding.done and seeding.x[:, 0].tolist() == [2, 6, 8]


@pytest.mark.parametrize(
    ("restart", "least", "sizes"),
    [
        ("always", 1, [10, 10, 8, 10, 10, 8]),
        ("always", 0, [10, 10, 8, 10, 10, 8]),
        ("none_feasible", 1, [10, 10, 8, 10, 10, 8]),
        ("none_feasible", 0, [10] * 6),
    ],
)
def test_a_restart_keeps_the_share_tau(restart, least, sizes):
    seeding = new_seeding(population=10, restart_every=3, restart=restart)
    best_two = seeding.points[:2].copy()
    tell(seeding, least + np.arange(10))
    asked = [len(seeding.points)]
    for _ in range(5):
        tell(seeding, np.full(len(seeding.points), 50))
        asked.append(len(seeding.points))
    assert asked == sizes
    np.testing.assert_array_equal(seeding.x[:2], best_two)


def test_a_restart_leaves_a_collapsed_model():
    seeding = new_seeding(population=200, restart_every=2)
    tell(seeding, np.ones(200), np.full((200, 2), 0.1))
    assert np.all(seeding.points == 0.1)
    tell(seeding, np.ones(200))
    np.testing.assert_allclose(seeding.points.std(axis=0), 200 / 12**0.5, rtol=0.15)
