"""Restoration steps, which turn a search's progress into a feasible point.

With many active constraints, nearly every long step breaks one, so a search can near the optimum
without a single feasible result. The shortest step into the constraints is far more accurate, and
can afford a full margin, like those of Regis's COBRA (2014).
"""

import numpy as np

from cea_interop.algorithms.auto.surrogate import TRIES
from cea_interop.algorithms.auto.surrogate.subproblem import ModelFunctions
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats

_PATIENCE = 9  # infeasible results in a row: with fewer, more evaluations go to restoration


class RestorationSchedule(PlainData):
    """Says when a search is due for a restoration step."""

    def __init__(self) -> None:
        self.n_infeasible = self.n_attempts = 0

    def note_result(self, feasible: bool) -> None:
        self.n_infeasible += 1
        if feasible or self.n_attempts >= TRIES:
            self.n_infeasible = self.n_attempts = 0

    def is_due(self, n_left: int, *, has_feasible: bool) -> bool:
        """Whether to restore now, with `n_left` evaluations left of the budget."""
        return self.n_infeasible >= _PATIENCE or n_left <= (TRIES if has_feasible else _PATIENCE)


class DistanceObjective:
    """The surrogates, with the squared length of the step in place of f."""

    def __init__(self, models: ModelFunctions) -> None:
        self.models, self.rates = models, models.rates
        self.centre = np.append(0.0, models.centre[1:])
        self.output_range = np.append(0.0, models.output_range[1:])

    def values(self, z: Floats) -> Floats:
        values = self.models.values(z)
        values[..., 0] = (z * z).sum(axis=-1)
        return values

    def derivatives(self, z: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """The Hessian leaves out the constraints' curvature, which a short step does not feel."""
        jacobian = self.models.derivatives(z)[0]
        jacobian[0] = 2 * z
        return jacobian, np.eye(len(z)) * (0.0 if weights is None else 2 * weights[0])
