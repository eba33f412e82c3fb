"""A Newton step onto the constraints, for children that would gain if they were feasible.

It is the gradient-based mutation of Takahama and Sakai (2006), but the slopes come from a
regression on the nearest results, and so cost no evaluations.
"""

import numpy as np

from cea_interop.algorithms.auto.pareto.candidates import MIN_DISTANCE
from cea_interop.algorithms.auto.surrogate import NEGLIGIBLE, TINY
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats

_RECENT = 600  # results that neighbours are sought among, which bounds the time
_POINTS_PER_VARIABLE, _SPARE_POINTS = 2, 4  # in a regression: more average out the curvature
_WEIGHT_POWER = 0.75  # of squared distances: a plane's error grows faster than the distance
_RIDGE = 1e-7  # relative: directions in which no neighbour lies get no slope
_OVERSHOOT = 1.1  # times the way to an inequality's limit, so that most steps end inside it
_MAX_STEP = 0.2  # of each range: no plane holds further


def repaired(task: Task, x: Floats, values: Evaluations) -> Floats:
    """The points (k, n) nearest to `x` that meet their violated constraints to first order.

    Only real variables move, and those at a bound stay there.
    """
    domain, constraints = task.domain, np.hstack((values.g, values.h))
    is_equality = np.arange(constraints.shape[1]) >= task.n_ineq
    free = ~domain.discrete & (x > domain.first) & (x < domain.last)
    active = is_equality | (constraints > 0)
    jacobians = _jacobians(task, x, constraints) * active[:, :, None] * free[:, None]
    norms = np.linalg.norm(jacobians, axis=2, keepdims=True)
    norms[norms == 0] = np.inf
    rows, changes = jacobians / norms, -constraints * np.where(is_equality, 1.0, _OVERSHOOT)
    gram = rows @ rows.mT + NEGLIGIBLE * np.eye(rows.shape[1])
    steps = (rows.mT @ np.linalg.solve(gram, changes[:, :, None] / norms))[:, :, 0]
    moved: Floats = x + np.nan_to_num(steps).clip(-_MAX_STEP, _MAX_STEP) * domain.width
    return moved


def _jacobians(task: Task, x: Floats, constraints: Floats) -> Floats:
    """The slopes (k, constraints, n) at each of `x`, per range of each variable."""
    domain, recent = task.domain, task.archive.values[-_RECENT:]
    known = (task.archive.x[-_RECENT:][~recent.failed] - x[0]) / domain.width
    known_constraints = np.hstack((recent.g, recent.h))[~recent.failed]
    if not len(known):
        return np.zeros((*constraints.shape, domain.dimension))
    own = (x - x[0]) / domain.width
    count = min(_POINTS_PER_VARIABLE * domain.dimension + _SPARE_POINTS, len(known))
    distances = (known * known).sum(axis=1) - 2 * own @ known.T  # squared, less a constant
    nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
    z, changes = known[nearest] - own[:, None], known_constraints[nearest] - constraints[:, None]
    weights = ((z * z).sum(axis=2, keepdims=True) + MIN_DISTANCE**2) ** -_WEIGHT_POWER
    z, changes = z * weights, changes * weights
    gram = z.mT @ z
    gram += (_RIDGE * gram.trace(0, 1, 2)[:, None, None] + TINY) * np.eye(domain.dimension)
    slopes: Floats = np.linalg.solve(gram, z.mT @ changes).mT
    return slopes
