"""Results as a strategy sees them, which is not always as the incumbent ranks them."""

import numpy as np

from cea_interop.core.run_state import RunState
from cea_interop.goals.evaluations import LARGEST, Evaluations, assess
from cea_interop.goals.observations import Observations
from cea_interop.numerics.arrays import Floats


def for_population(state: RunState, points: Observations, values: Evaluations) -> Evaluations:
    """The values for a strategy that ranks whole batches.

    A point that lacks only f, and misses a constraint, is an infeasible one with the worst f.
    """
    goals = state.goals
    if goals.n_ineq + goals.n_eq and values.f.max(initial=0.0) == np.inf:
        _use_constraints_alone(values, points.g, points.h, goals.eq_tol, worst=True)
    return values


def for_archive(state: RunState, points: Observations, values: Evaluations) -> Evaluations:
    """The values for a strategy with models, under the working tolerance of equalities.

    No model can do with a made-up f, so points that lack it are failures. Only in the feasibility
    phase, when there is no f at all, does the violation take its place.
    """
    goals, tolerance, g, h = state.goals, state.tight_tolerance, points.g, points.h
    if tolerance.halvings:  # a stated tolerance shrinks with the working one, so keeps its meaning
        h = h * np.where(goals.tight, 1.0, 0.5**tolerance.halvings)
        values = assess(goals.minimized(points.f), g, h, tolerance.working(goals))
    if state.feasibility_phase:
        _use_constraints_alone(values, g, h, tolerance.working(goals), worst=False)
    return values


def _use_constraints_alone(
    values: Evaluations, g: Floats, h: Floats, eq_tol: float, *, worst: bool
) -> None:
    rows = np.flatnonzero(values.failed)
    partial = assess(np.full((len(rows), *values.f.shape[1:]), LARGEST), g[rows], h[rows], eq_tol)
    if not worst:
        partial.f.T[:] = partial.violation
    useful = (partial.violation > 0) & ~partial.failed
    values[rows[useful]] = partial[useful]
