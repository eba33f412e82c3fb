"""Results as a strategy sees them, which is not always as the result is judged."""

import numpy as np

from cea_interop.core.run_state import Observations, RunState
from cea_interop.goals.evaluations import LARGEST, Evaluations, assess
from cea_interop.numerics.arrays import Floats


def for_population(state: RunState, points: Observations, values: Evaluations) -> Evaluations:
    """A point that lacks only f, and misses a constraint, is an infeasible one with the worst f."""
    if state.n_ineq + state.n_eq and values.f.max(initial=0.0) == np.inf:
        _let_constraints_guide(values, points.g, points.h, state.eq_tol, worst=True)
    return values


def for_archive(state: RunState, points: Observations, values: Evaluations) -> Evaluations:
    """Under the working tolerance of equalities.

    No model can do with a made-up f. So points that lack it are failures, unless the frame is
    `guided`: then there is no f at all, and the violation takes its place.
    """
    box, g, h = state.box, points.g, points.h
    if box.halvings:  # a stated tolerance shrinks with the working one, so keeps its meaning
        h = h * np.where(state.tight, 1.0, 0.5**box.halvings)
        values = assess(-points.f if state.maximize else points.f, g, h, state.working_eq_tol)
    if box.guided:
        _let_constraints_guide(values, g, h, state.working_eq_tol, worst=False)
    return values


def _let_constraints_guide(
    values: Evaluations, g: Floats, h: Floats, eq_tol: float, *, worst: bool
) -> None:
    rows = np.flatnonzero(values.failed)
    partial = assess(np.full(len(rows), LARGEST), g[rows], h[rows], eq_tol)
    if not worst:
        partial.f[:] = partial.violation
    useful = (partial.violation > 0) & ~partial.failed
    values[rows[useful]] = partial[useful]
