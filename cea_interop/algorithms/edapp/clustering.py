"""The fewest k-means++ clusters whose centroids are all feasible (Algorithm 3, lines 1 to 7)."""

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel

_MOST_LLOYD_STEPS = 100


class Clustering(PlainData):
    """Splits feasible points x (m, d). Evaluate `points` and call `tell` until `done`.

    Then `points` are the centroids, `centroid_f` their values, and `labels` (m,) index them.
    """

    def __init__(self, x: Floats, f: Floats, rng: np.random.Generator) -> None:
        self.x, self.f, self.rng = x, f, rng
        self.k = 1
        self.seeds = np.empty(0, np.int64)
        self.labels = np.zeros(len(x), np.int64)
        self.points = _centroids(x, self.labels, 1)
        self.centroid_f = np.empty(0)
        self.done = False

    def tell(self, evaluated: Floats, f: Floats, violation: Floats) -> None:
        if not np.count_nonzero(violation):
            self.centroid_f, self.done = f, True
            return
        self.k += 1
        if self.k >= len(self.x):  # every point is its own centroid, and known to be feasible
            self.labels = np.arange(len(self.x))
            self.points, self.centroid_f, self.done = self.x, self.f, True
            return
        if self.k > len(self.seeds):
            # k-means++ draws its seeds one after another, so one call serves several values of k.
            self.seeds = _draw_seeds(self.x, min(2 * self.k, len(self.x)), self.rng)
        self.points, self.labels = lloyd(self.x, self.x[self.seeds[: self.k]])


def _draw_seeds(x: Floats, count: int, rng: np.random.Generator) -> Ints:
    from sklearn import config_context
    from sklearn.cluster import kmeans_plusplus

    # scikit-learn expands squared distances, which cancels for a small cloud far from the origin.
    centred = x - x[0]
    centred /= np.abs(centred).max() or 1.0
    with config_context(assume_finite=True, skip_parameter_validation=True):
        _, rows = kmeans_plusplus(
            centred, count, random_state=np.random.RandomState(rng.bit_generator), n_local_trials=1
        )
    return np.asarray(rows, np.int64)


@kernel
def lloyd(x: Floats, centroids: Floats) -> tuple[Floats, Ints]:
    """Centroids and labels of k-means from the given seeds. Empty clusters are dropped.

    `sklearn.cluster.KMeans` takes longer to set up than a whole generation takes here.
    """
    count, dimension = x.shape
    columns = np.empty((dimension, count))  # with the points innermost, the distances vectorise
    for i in range(count):
        for j in range(dimension):
            columns[j, i] = x[i, j]
    labels, nearest = np.empty(count, np.int64), np.empty(count, np.int64)
    least, distance = np.empty(count), np.empty(count)
    for step in range(_MOST_LLOYD_STEPS):
        for cluster in range(len(centroids)):
            for i in range(count):
                distance[i] = 0.0
            for j in range(dimension):
                coordinate = centroids[cluster, j]
                for i in range(count):
                    distance[i] += (columns[j, i] - coordinate) ** 2
            for i in range(count):
                if cluster == 0 or distance[i] < least[i]:
                    least[i], nearest[i] = distance[i], cluster
        # Numbering the clusters by their first point leaves no gap for an empty one.
        numbers, k, changed = np.zeros(len(centroids), np.int64), 0, step == 0
        for i in range(count):
            if not numbers[nearest[i]]:
                k += 1
                numbers[nearest[i]] = k
            changed |= labels[i] != numbers[nearest[i]] - 1
            labels[i] = numbers[nearest[i]] - 1
        centroids = _centroids(x, labels, k)
        if not changed:
            break
    return centroids, labels


@kernel
def _centroids(x: Floats, labels: Ints, k: int) -> Floats:
    """The clusters' means. A running mean of equal points is exactly that feasible point."""
    means, sizes = np.zeros((k, x.shape[1])), np.zeros(k, np.int64)
    for i, cluster in enumerate(labels):
        sizes[cluster] += 1
        weight = 1 / sizes[cluster]
        for j in range(x.shape[1]):
            means[cluster, j] += weight * (x[i, j] - means[cluster, j])
    return means
