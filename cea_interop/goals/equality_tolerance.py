"""The working tolerance of equalities, for strategies that meet them more closely than asked."""

from dataclasses import dataclass

import numpy as np

from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.goals import Goals
from cea_interop.numerics.arrays import Floats

_UNWEIGHED = 1e100  # until the weights are known, the point that meets the equalities better wins


@dataclass(frozen=True)
class EqualityTolerance:
    """The goals' `eq_tol`, halved `halvings` times. `weights` (n_eq,) price a miss beyond it."""

    halvings: int = 0
    weights: Floats | None = None

    def working(self, goals: Goals) -> float:
        return goals.eq_tol * 0.5**self.halvings

    def penalized(self, goals: Goals, values: Evaluations) -> Evaluations:
        """The values with an exact penalty in f, for what missing a tight equality may gain."""
        usable = np.nan_to_num(values.h, posinf=0.0)
        missed = (np.abs(usable) - self.working(goals)).clip(0.0, goals.eq_tol) * goals.tight
        costs = np.einsum("ij->i", missed * (_UNWEIGHED if self.weights is None else self.weights))
        return Evaluations(values.f + costs, values.g, values.h, values.violation)
