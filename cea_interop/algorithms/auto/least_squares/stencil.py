"""Central differences about the best fit, from which its standard errors are computed."""

import numpy as np

from cea_interop.algorithms.auto.least_squares.coordinates import (
    FitCoordinates,
    n_offsets,
    whole_domain,
)
from cea_interop.algorithms.auto.least_squares.data import FitData
from cea_interop.algorithms.auto.least_squares.local_model import LocalModel
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.taylor_process import StoredParameters, TaylorParameters

# In the kernel's lengths. The least leaves eight digits to exact functions.
_MIN_SPACING, _MAX_SPACING = 1e-4, 0.2
_MAX_STEP = 0.2  # in a variable's scale, however straight the model takes it to be
_WIDER = 5.0  # times the last spacing: if noise calls for more, another stencil is made
_MOVED = 3.0  # in steps: a best point that has moved further needs a new stencil


class Stencil(PlainData):
    """Two points along each real variable: on both sides, or at a bound on one side.

    Their spacing balances the error from noise against that from third derivatives.
    """

    def __init__(self, task: Task) -> None:
        self.task, domain = task, task.domain
        self.size = 2 * int((~domain.discrete).sum())
        self.hyper: StoredParameters = TaylorParameters(np.zeros(n_offsets(domain)))
        self.points = np.empty((0, domain.dimension))
        self.centre = self.steps = np.full(domain.dimension, np.nan)
        self.spacing, self.reviewed = 0.0, False

    @property
    def is_waiting(self) -> bool:
        """Whether any of its points has no result yet."""
        return not self.reviewed and not self.task.archive.is_evaluated(self.points).all()

    def propose(
        self, data: FitData, best: int, scale: Floats, room: int | None, *, again: bool
    ) -> Floats:
        """Claim the points that are due about row `best`. With `again`, there always are some."""
        archive, x = self.task.archive, data.x[best]
        moved = not (np.abs(x - self.centre) <= _MOVED * self.steps).all()
        if self.size and (moved or not (self.is_waiting or (self.reviewed and not again))):
            coordinates = FitCoordinates(whole_domain(self.task.domain), x.copy(), scale)
            spacing = self._wanted_spacing(data, best, coordinates)
            if moved or spacing > _WIDER * self.spacing:
                self._place(coordinates, spacing)
            elif again:
                self._place(coordinates, min(2 * self.spacing, _MAX_SPACING))
            else:
                self.reviewed = True
        return archive.claim(self.points, room)

    def _wanted_spacing(self, data: FitData, best: int, coordinates: FitCoordinates) -> float:
        try:
            model = LocalModel(data, best, coordinates, self.hyper)
            model.refine()
        except np.linalg.LinAlgError:
            return _MIN_SPACING
        self.hyper = hyper = model.process.hyper
        # The variance of the cubic term is the sixth power of the spacing.
        return float(np.clip(hyper.nugget ** (1 / 6), _MIN_SPACING, _MAX_SPACING))

    def _place(self, coordinates: FitCoordinates, spacing: float) -> None:
        domain, x, real = coordinates.domain, coordinates.centre, ~coordinates.discrete
        log_weights = TaylorParameters(*self.hyper).log_weights
        steps = np.minimum(spacing * np.exp(-log_weights / 2), _MAX_STEP)
        steps = (
            np.maximum(steps, coordinates.of_ordered(domain.spacing(x)) / coordinates.scale) * real
        )
        up = np.where(steps <= coordinates.high, steps, -2 * steps)
        down = np.where(-steps >= coordinates.low, -steps, 2 * steps)
        self.points = coordinates.points(np.concatenate((np.diag(up)[real], np.diag(down)[real])))
        self.centre, self.steps = x, np.abs(coordinates.unsnapped(steps) - x)
        self.spacing, self.reviewed = spacing, False
