"""The Gaussian mixture of eq. 7: a parent for each cluster, and components on its outliers."""

import math
from typing import NamedTuple

import numpy as np

from cea_interop.algorithms.edapp.options import EdappParameters
from cea_interop.numerics.arrays import Floats, Ints

_ROUNDING_ERROR = 2.0**-52


class Component(NamedTuple):
    """A feasible centre (d,) with its objective value.

    `root` is (d,) standard deviations, or an (r, d) matrix R whose RᵀR is the covariance.
    """

    centre: Floats
    f: float
    root: Floats


def covariance_root(deviations: Floats, divisor: int) -> Floats:
    """R with RᵀR = deviationsᵀ deviations / divisor.

    The deviations (m, d) are such a root themselves, at any rank: nothing is factorised that could
    be singular. A QR decomposition only saves random numbers, when there are many rows.
    """
    count, dimension = deviations.shape
    if count > 2 * dimension + 100:
        deviations = np.asarray(np.linalg.qr(deviations, mode="r"))
    return deviations / math.sqrt(divisor)


def learn_mixture(
    x: Floats,
    f: Floats,
    labels: Ints,
    centroids: Floats,
    centroid_f: Floats,
    parameters: EdappParameters,
) -> list[Component]:
    """Lines 7 to 14 of Algorithm 3, for selected points x (m, d) that are sorted best first.

    The parents come first, in the order of their centroids.
    """
    parents, outliers = [], []
    for cluster, centroid in enumerate(centroids):
        (members,) = (labels == cluster).nonzero()
        alone = len(members) == 1
        deviations = _deviations_of_pair(x, members[0]) if alone else x[members] - centroid
        variance = np.einsum("ij,ij->j", deviations, deviations) / (len(deviations) - 1)
        if parameters.covariance == "diagonal" or not np.count_nonzero(variance):
            # Copies of one point keep a rounding error's spread, from which outliers can regrow.
            root = np.maximum(np.sqrt(variance), _ROUNDING_ERROR * np.abs(centroid))
        else:  # the maximum likelihood estimate
            root = covariance_root(deviations, len(deviations))
        parents.append(Component(centroid, centroid_f[cluster], root))
        if not alone:
            for row in _outlying_rows(deviations, variance, parameters):
                root = math.sqrt(parameters.outlier_variance) * np.sqrt(np.abs(deviations[row]))
                outliers.append(Component(x[members[row]], f[members[row]], root))
    return parents + outliers


def _deviations_of_pair(x: Floats, row: int) -> Floats:
    """A cluster of one point takes its spread from that point and its nearest neighbour."""
    offsets = x - x[row]
    distances = np.einsum("ij,ij->i", offsets, offsets)
    distances[row] = np.inf
    return np.outer((0.5, -0.5), offsets[distances.argmin()])


def _outlying_rows(deviations: Floats, variance: Floats, parameters: EdappParameters) -> Ints:
    """The outliers by eq. 8 among the best share α of a cluster, rounded up."""
    tested = deviations[: math.ceil(parameters.alpha * len(deviations) * (1 - 1e-12))]
    distances = np.sqrt(np.einsum("ij,ij->i", tested, tested))
    rows: Ints = (distances > parameters.lam * math.sqrt(variance.sum())).nonzero()[0]
    return rows[: {"all": None, "best": 1, "none": 0}[parameters.outliers]]


def sample_mixture(
    components: list[Component], size: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """⌊size / K⌋ points from each of K components, and the centre and its f for each point."""
    share = max(size // len(components), 1)
    centres = np.array([component.centre for component in components]).repeat(share, axis=0)
    points = centres.copy()
    for at, (_, _, root) in enumerate(components):
        noise = rng.standard_normal((share, len(root)))
        points[at * share : (at + 1) * share] += noise * root if root.ndim == 1 else noise @ root
    return points, centres, np.array([component.f for component in components]).repeat(share)
