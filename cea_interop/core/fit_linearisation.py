"""A fit linearised at its best point, with the bounds and constraints that hold it there."""

import numpy as np

from cea_interop.goals.best_fit import BestFit, variable_sizes
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.numerics.residual_model import ResidualModel
from cea_interop.numerics.taylor_process import TaylorParameters
from cea_interop.space.requirements import Requirements
from cea_interop.space.space import Space, axes_of

_REFINEMENTS = 8  # of the hyperparameters, which have no earlier fit to start from
_MIN_SPARE_RUNS = 2  # beyond one for each parameter: only those show the slopes' error
_ACTIVE = 1e-5  # in the variables' sizes: a bound or a constraint that is nearer is active
_DIFFERENCE = 1e-7  # in the same unit: the step for the slopes of `requires`
_INDEPENDENT = 1e-6  # the least part of a unit normal that counts


def continuous_variables(space: Space) -> Bools:
    """Whether each variable is free to move, and in steps too fine to matter."""
    continuous: Bools = space.lower < space.upper
    for at, axis in axes_of(space).items():
        continuous[at] &= not axis.discrete
    return continuous


class FitLinearisation:
    """Slopes in the continuous variables `columns`, each in units of its size.

    Attributes:
        sizes: The size (p,) of each of those variables.
        jacobian, error, residuals: The arguments of `identifiability`.
        at_lower, at_upper: Whether each variable is on that bound.
        normals: The unit normals (k, p) of the active constraints.

    Raises:
        np.linalg.LinAlgError: The runs are too few for a model.
    """

    def __init__(self, space: Space, requirements: Requirements, incumbent: BestFit) -> None:
        runs, leader = incumbent.nearby, incumbent.members
        continuous, x = continuous_variables(space), leader.x[0]
        self.columns = columns = np.flatnonzero(continuous)
        rows = np.flatnonzero((runs.x == x)[:, ~continuous].all(axis=1) & (runs.x != x).any(axis=1))
        rows = rows[np.isfinite(runs.constraints[rows]).all(axis=1)]
        if len(rows) < len(columns) + _MIN_SPARE_RUNS:
            raise np.linalg.LinAlgError("there are too few runs")
        self.sizes = variable_sizes(runs.x[rows], x)[columns]
        z = (runs.x[rows] - x)[:, columns] / self.sizes
        order = np.linalg.norm(z, axis=1).argsort(kind="stable")
        model = ResidualModel(
            z[order],
            np.array([*(runs.residuals[row] for row in rows[order]), incumbent.residuals()]),
            np.vstack((runs.constraints[rows[order]], np.append(leader.g, leader.h))),
            TaylorParameters(np.zeros(len(columns))),
        )
        for _ in range(_REFINEMENTS):
            model.refine()
        m, process = model.n_residuals, model.process
        self.jacobian, self.residuals = model.mean.slopes[:, :m].T, model.centre[:m]
        self.error = np.sqrt(process.amplitude) * process.slope_factor.T
        self.at_lower = (x - space.lower)[columns] <= _ACTIVE * self.sizes
        self.at_upper = (space.upper - x)[columns] <= _ACTIVE * self.sizes
        equal = np.arange(len(model.centre) - m) >= leader.g.shape[1]
        steps = [getattr(space.variables[at], "step", None) or 0.0 for at in columns]
        self._reach = np.maximum(_ACTIVE, steps / self.sizes)  # a grid may come no nearer
        self.normals = self._active(model.centre[m:], model.mean.slopes[:, m:].T, equal)
        if requirements:
            self.normals = np.concatenate((self.normals, self._required(requirements, x)))

    def _required(self, requirements: Requirements, x: Floats) -> Floats:
        """The normals of the active `requires`, by differences that stay within the bounds."""
        steps = _DIFFERENCE * np.where(self.at_upper, -1.0, 1.0)
        rows = np.tile(x, (len(steps) + 1, 1))
        rows[1:, self.columns] += np.diag(steps * self.sizes)
        values, equal = requirements.values(rows)[0], requirements.equal
        normals = self._active(values[0], (values[1:] - values[0]).T / steps, equal)
        if (rules := requirements.disjunctions) is None:
            return normals
        # A logical rule holds a variable where a small move of that one alone would break it.
        moves = np.zeros((len(steps), len(x)))
        moves[:, self.columns] = np.diag(_ACTIVE * self.sizes)
        held = ~rules.met_by(x + moves) | ~rules.met_by(x - moves)
        return np.concatenate((normals, np.eye(len(steps))[held]))

    @property
    def constrained(self) -> Bools:
        """Whether each variable has a part in an active constraint."""
        return np.asarray((np.abs(self.normals) > _INDEPENDENT**0.5).any(axis=0))

    def free_directions(self) -> Floats:
        """An orthonormal basis (p, q) of the moves that keep to what is active."""
        identity = np.eye(len(self.columns))
        rows = np.concatenate((self.normals, identity[self.at_lower | self.at_upper]))
        if not len(rows):
            return identity
        _, singular, directions = np.linalg.svd(rows)
        return directions[np.count_nonzero(singular > _INDEPENDENT) :].T

    def _active(self, values: Floats, slopes: Floats, equal: Bools) -> Floats:
        norms = np.linalg.norm(slopes, axis=1)
        active = equal | (values >= -np.abs(slopes) @ self._reach)
        active &= (norms > 0) & np.isfinite(norms)
        return slopes[active] / norms[active, None]
