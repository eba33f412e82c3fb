"""The training data of a fit: the archive, with the residuals that it still has."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Floats, Ints

_LARGEST_SUM = 1e100  # of squares: the products in a model of larger residuals overflow


class FitData(TrainingData):
    """Training data whose `modelled` rows are usable and have their residuals.

    `best` is the best of those in the space, or None.
    """

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        self._residuals = archive.residuals
        self.modelled = np.zeros(len(self.x), dtype=bool)
        self.modelled[list(self._residuals)] = True
        self.modelled &= self.usable & (self.values.f < _LARGEST_SUM)
        rows = np.flatnonzero(self.modelled & archive.inside)
        self.best = int(rows[self.values[rows].best()]) if len(rows) else None

    def residuals(self, rows: Ints) -> Floats:
        """A copy (k, m) of the residuals of modelled rows."""
        return np.array([self._residuals[row] for row in rows.tolist()])
