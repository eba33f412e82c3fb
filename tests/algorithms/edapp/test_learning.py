"""Algorithm 3 of EDA++ and its sampling, against numbers worked out from the equations."""

import numpy as np
import pytest
from sklearn.cluster import KMeans

from cea_interop.algorithms.edapp.clustering import Clustering, lloyd
from cea_interop.algorithms.edapp.mixture import (
    Component,
    covariance_root,
    learn_mixture,
    sample_mixture,
)
from cea_interop.algorithms.edapp.options import EdappOptions

# Best first. The mean is (2, 1), the deviations (4, 2), (-3, 1), (-1, -1), (0, -1), (0, -1).
# Their products add up to [[26, 6], [6, 8]], so ‖s‖ = √(34 / 4) = 2.92, and the distances from the
# mean are 4.47, 3.16, 1.41, 1 and 1.
CLUSTER = np.array([[6.0, 3], [-1, 2], [1, 0], [2, 0], [2, 0]])


def learn(x, labels=None, **options):
    labels = np.zeros(len(x), int) if labels is None else np.array(labels)
    centroids = np.array([x[labels == k].mean(axis=0) for k in range(labels.max() + 1)])
    parameters = EdappOptions.parse(options).parameters(x.shape[1])
    f = np.arange(len(x), dtype=float)
    return learn_mixture(x, f, labels, centroids, np.full(len(centroids), 9.0), parameters)


def covariance(component):
    root = component.root
    return np.diag(root**2) if root.ndim == 1 else root.T @ root


def cluster(x, is_feasible, seed=0):
    """The finished clustering and the size of each batch of centroids."""
    clustering = Clustering(x, np.arange(len(x), dtype=float), np.random.default_rng(seed))
    sizes = []
    while not clustering.done:
        sizes.append(len(points := clustering.points))
        clustering.tell(points, points.sum(axis=1), 1.0 - is_feasible(points))
    return clustering, sizes


def test_the_text_gives_a_maximum_likelihood_parent_and_half_the_distance_as_variance():
    parent, outlier = learn(CLUSTER)
    assert (parent.centre.tolist(), parent.f) == ([2, 1], 9)
    np.testing.assert_allclose(covariance(parent), [[5.2, 1.2], [1.2, 1.6]])
    assert (outlier.centre.tolist(), outlier.f) == ([6, 3], 0)
    np.testing.assert_allclose(covariance(outlier), [[2, 0], [0, 1]])


def test_the_programs_give_sample_variances_and_twice_the_distance():
    parent, outlier = learn(CLUSTER, preset="cec2020", alpha=1)
    np.testing.assert_allclose(covariance(parent), [[6.5, 0], [0, 2]])
    np.testing.assert_allclose(covariance(outlier), [[8, 0], [0, 4]])


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({"alpha": 0.2}, [0]),
        ({"alpha": 0.21}, [0, 1]),
        ({"alpha": 1}, [0, 1]),
        ({"alpha": 1, "lam": 1.08}, [0, 1]),  # 3.16 / 2.92 = 1.085
        ({"alpha": 1, "lam": 1.09}, [0]),
        ({"alpha": 1, "lam": 1.54}, []),  # 4.47 / 2.92 = 1.534
        ({"alpha": 1, "lam": 0.4}, [0, 1, 2]),
        ({"alpha": 1, "outliers": "best"}, [0]),
        ({"alpha": 1, "outliers": "none"}, []),
    ],
)
def test_outliers_are_the_best_points_beyond_lambda_deviations(options, rows):
    assert [component.f for component in learn(CLUSTER, **options)[1:]] == rows


def test_a_cluster_of_one_point_borrows_its_nearest_neighbour():
    x = np.vstack(([8.0, 7], CLUSTER))
    single, _, outlier = learn(x, [0, 1, 1, 1, 1, 1])
    assert single.centre.tolist() == [8, 7]
    np.testing.assert_allclose(covariance(single), [[1, 2], [2, 4]])  # with (6, 3)
    assert (outlier.centre.tolist(), outlier.f) == ([6, 3], 1)
    single, *_ = learn(x, [0, 1, 1, 1, 1, 1], covariance="diagonal")
    np.testing.assert_allclose(covariance(single), [[2, 0], [0, 8]])


def test_copies_of_one_point_keep_the_spread_of_a_rounding_error():
    (parent,) = learn(np.tile([4.0, 0.0], (4, 1)))
    assert parent.root.tolist() == [np.spacing(4.0), 0]


@pytest.mark.parametrize("count", [3, 400])
def test_samples_of_a_singular_covariance_stay_in_its_subspace(count):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(count, 2)) @ np.array([[1, 0, 1, 0], [0, 3, 3, 0]])
    root = covariance_root(x - x.mean(axis=0), count - 1)
    np.testing.assert_allclose(root.T @ root, np.cov(x.T), atol=1e-12)
    points, _, _ = sample_mixture([Component(np.zeros(4), 0.0, root)], 50, rng)
    np.testing.assert_allclose(points[:, 0] + points[:, 1], points[:, 2], atol=1e-12)
    assert np.linalg.matrix_rank(points, tol=1e-9) == 2


def test_each_component_gets_an_equal_share_of_the_samples():
    components = learn(CLUSTER)
    points, centres, f = sample_mixture(components, 40_001, np.random.default_rng(2))
    assert f.tolist() == [9] * 20_000 + [0] * 20_000
    assert centres.tolist() == [[2, 1]] * 20_000 + [[6, 3]] * 20_000
    for half, component in zip(np.split(points, 2), components, strict=True):
        np.testing.assert_allclose(half.mean(axis=0), component.centre, atol=0.06)
        np.testing.assert_allclose(np.cov(half.T), covariance(component), atol=0.15)
    assert len(sample_mixture(components, 1, np.random.default_rng(2))[0]) == 2


@pytest.mark.parametrize("k", [2, 5, 12])
def test_lloyd_steps_agree_with_scikit_learn(k):
    x = np.random.default_rng(k).normal(size=(80, 4))
    centroids, labels = lloyd(x, x[:k].copy())
    theirs = KMeans(k, init=x[:k], n_init=1, tol=0).fit(x)
    np.testing.assert_allclose(centroids[labels], theirs.cluster_centers_[theirs.labels_])


def test_empty_clusters_are_dropped_and_the_mean_of_copies_is_exact():
    x = np.array([[0.1]] * 7 + [[0.7]] * 3)
    centroids, labels = lloyd(x, x[[0, 1, 9]])
    assert (centroids.tolist(), labels.tolist()) == ([[0.1], [0.7]], [0] * 7 + [1] * 3)


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (1e6, 1e-6)])
def test_clustering_stops_at_the_fewest_feasible_centroids(origin, unit):
    islands = np.array([[0.0, 0], [100, 0], [0, 100]])
    corners = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    x = origin + unit * (islands[:, None] + corners).reshape(12, 2)

    def on_an_island(points):
        return abs((points[:, None] - origin) / unit - islands).max(axis=2).min(axis=1) < 2

    for seed in range(5):
        clustering, sizes = cluster(x, on_an_island, seed)
        assert sizes == [1, 2, 3]
        assert clustering.labels.tolist() == [0] * 4 + [1] * 4 + [2] * 4
        np.testing.assert_allclose((clustering.points - origin) / unit, islands, atol=1e-3)
        assert clustering.centroid_f.tolist() == clustering.points.sum(axis=1).tolist()


def test_without_a_feasible_centroid_every_point_is_its_own_cluster():
    x = np.random.default_rng(3).normal(size=(6, 2))
    clustering, sizes = cluster(x, lambda points: np.zeros(len(points)))
    assert sizes == [1, 2, 3, 4, 5]
    assert clustering.points.tolist() == x.tolist()
    assert clustering.labels.tolist() == clustering.centroid_f.tolist() == [0, 1, 2, 3, 4, 5]
