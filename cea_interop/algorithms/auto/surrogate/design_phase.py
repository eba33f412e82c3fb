"""The first points of the surrogate phase: a start that does not fail, and its initial design."""

import numpy as np

from cea_interop.algorithms.auto.initial_sample import claim_random_points
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.initial_design import (
    STEP_LENGTH,
    InitialDesign,
    central_point,
)
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats

_RESERVED_STEPS = 12  # or half of a tiny budget: a variable that the design skips hardly moves


class DesignPhase(PlainData):
    """Proposes points until models can be fitted. Its steps are `length` of each scale long."""

    def __init__(self, task: Task, rng: np.random.Generator, length: float = STEP_LENGTH) -> None:
        self.task, self.rng, self.length = task, rng, length
        self.design: InitialDesign | None = None

    def propose(
        self, data: TrainingData, best: int | None, room: int, n_proposed: int, *, whole: bool
    ) -> Floats | None:
        """Claim up to `room` points or, if `whole`, all that are missing. None means complete.

        `best` is the row of `data` to start from, if any, and `n_proposed` counts earlier points.
        """
        archive, domain = self.task.archive, self.task.domain
        design, pending = self.design, archive.pending
        row = None if design is None else data.row(design.start)
        if design is None or (row is not None and not data.usable[row]):
            if best is None and archive.inside.any():  # all have failed
                return claim_random_points(self.task, self.rng, room)
            if best is None and not len(pending):
                return archive.claim(central_point(domain, self.rng))
            start = (pending[0] if best is None else data.x[best]).copy()
            design = InitialDesign(FeatureMap(domain, start), start, self.rng, self.length)
            self.design = design
        affordable = self.task.budget - min(self.task.budget // 2, _RESERVED_STEPS) - n_proposed
        if affordable > 0 and len(missing := design.missing_points(data, archive)):
            return archive.claim(missing, affordable if whole else room)
        if best is None or (len(pending) and data.usable.sum() <= len(design.feature_map)):
            return archive.claim(design.extra_points(room, self.rng))
        return None
