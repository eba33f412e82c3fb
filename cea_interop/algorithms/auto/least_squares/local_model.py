"""The models of the residuals and the constraints about one centre."""

import numpy as np

from cea_interop.algorithms.auto.least_squares.coordinates import FitCoordinates
from cea_interop.algorithms.auto.least_squares.data import FitData
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.residual_model import ResidualModel
from cea_interop.numerics.taylor_process import StoredParameters, TaylorParameters

_POINTS_PER_VARIABLE = 5  # of n + 1: more give curvature in more directions, and take time
_MAX_SPARE_POINTS = 100  # beyond n, which bounds the time of a fit with many variables


class LocalModel(ResidualModel):
    """The model about row `row` of the data, whose sum of squares is `f`."""

    def __init__(
        self, data: FitData, row: int, coordinates: FitCoordinates, hyper: StoredParameters
    ) -> None:
        start = TaylorParameters(*hyper)
        self.coordinates, self.f = coordinates, float(data.values.f[row])
        rows, z = _nearest(data, coordinates, np.exp(start.log_weights))
        rows = np.append(rows, row)
        super().__init__(z, data.residuals(rows), data.outputs[rows, 1:], start)


def _nearest(data: FitData, coordinates: FitCoordinates, weights: Floats) -> tuple[Ints, Floats]:
    """The rows and offsets of the points to fit: n that span all directions, and the nearest."""
    rows = np.flatnonzero(data.modelled)
    z = coordinates.offsets(data.x[rows])
    distances, n = (z * z) @ weights, z.shape[1]
    order = distances.argsort(kind="stable")
    order = order[distances[order] > 0]
    count = min(_POINTS_PER_VARIABLE * (n + 1), n + _MAX_SPARE_POINTS)
    if len(order) > count:
        from scipy.linalg import qr

        # A difference over z has an error of |z|², so these pivots give the most accurate slopes.
        pivots = qr((z[order] * np.sqrt(weights)).T / distances[order], mode="r", pivoting=True)[1]
        order = order[np.union1d(pivots[:n], np.arange(count))]
    return rows[order], z[order]
