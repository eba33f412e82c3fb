"""A fit linearised at its best point, with the bounds and constraints that hold it there."""

import numpy as np

from cea_interop.goals.best_fit import BestFit, variable_sizes
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.numerics.identifiability import Identifiability, identifiability
from cea_interop.numerics.residual_model import ResidualModel
from cea_interop.numerics.taylor_process import TaylorParameters
from cea_interop.space.requirements import Requirements
from cea_interop.space.space import Space, axes_of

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
        at_lower, at_upper: Whether each variable is on that bound.
        normals: The unit normals (k, p) of the active constraints.
        equal: Whether each of those is an equality.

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
        model.refine()
        m, process = model.n_residuals, model.process
        self._n_data = len(incumbent.residuals())
        self._jacobian, self._residuals = model.mean.slopes[:, :m].T, model.centre[:m]
        self._error = np.sqrt(process.amplitude) * process.slope_factor.T
        self.at_lower = (x - space.lower)[columns] <= _ACTIVE * self.sizes
        self.at_upper = (space.upper - x)[columns] <= _ACTIVE * self.sizes
        equal = np.arange(len(model.centre) - m) >= leader.g.shape[1]
        steps = [getattr(space.variables[at], "step", None) or 0.0 for at in columns]
        self._reach = np.maximum(_ACTIVE, steps / self.sizes)  # a grid may come no nearer
        self.normals, self.equal = np.empty((0, len(columns))), np.empty(0, dtype=bool)
        self._add_active(model.centre[m:], model.mean.slopes[:, m:].T, equal)
        if requirements:
            self._add_required(requirements, x)

    def _add_active(self, values: Floats, slopes: Floats, equal: Bools) -> None:
        norms = np.linalg.norm(slopes, axis=1)
        active = equal | (values >= -np.abs(slopes) @ self._reach)
        active &= (norms > 0) & np.isfinite(norms)
        self.normals = np.concatenate((self.normals, slopes[active] / norms[active, None]))
        self.equal = np.append(self.equal, equal[active])

    def _add_required(self, requirements: Requirements, x: Floats) -> None:
        """Add the active `requires`, by differences that stay within the bounds."""
        steps = _DIFFERENCE * np.where(self.at_upper, -1.0, 1.0)
        rows = np.tile(x, (len(steps) + 1, 1))
        rows[1:, self.columns] += np.diag(steps * self.sizes)
        values = requirements.values(rows)[0]
        self._add_active(values[0], (values[1:] - values[0]).T / steps, requirements.equal)
        if (rules := requirements.disjunctions) is not None:
            # A logical rule holds a variable where a small move of that one alone would break it.
            moves = np.zeros((len(steps), len(x)))
            moves[:, self.columns] = np.diag(_ACTIVE * self.sizes)
            held = np.eye(len(steps))[~rules.met_by(x + moves) | ~rules.met_by(x - moves)]
            self._add_active(np.zeros(len(held)), held, np.ones(len(held), dtype=bool))

    @property
    def constrained(self) -> Bools:
        """Whether each variable has a part in an active constraint."""
        return np.asarray((np.abs(self.normals) > _INDEPENDENT**0.5).any(axis=0))

    def analysed(self) -> Identifiability:
        """What the data determine, along the bounds and constraints that the fit presses against.

        One that it merely touches is left out: it could hide an undetermined combination.
        """
        bounds = np.eye(len(self.columns))[self.at_lower | self.at_upper]
        rows = np.concatenate((self.normals, bounds))
        found, held = self._along(rows), np.ones(len(rows), dtype=bool)
        for row in np.setdiff1d(np.arange(len(rows)), np.flatnonzero(self.equal)):
            held[row] = False
            freed = self._along(rows[held])
            held[row] = freed.resolved and not freed.converged
            found = found if held[row] else freed
        return found

    def _along(self, normals: Floats) -> Identifiability:
        _, singular, directions = np.linalg.svd(np.vstack((normals, np.zeros(len(self.columns)))))
        basis = directions[np.count_nonzero(singular > _INDEPENDENT) :].T
        return identifiability(self._jacobian, self._error, self._residuals, self._n_data, basis)
