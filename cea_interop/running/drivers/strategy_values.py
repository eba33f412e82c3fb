"""Results as a strategy sees them, which is not always as the result is judged."""

import numpy as np

from cea_interop.core.run_state import Points, Record
from cea_interop.goals.evaluations import LARGEST, Evaluations, assess
from cea_interop.numerics.arrays import Floats


def for_population(record: Record, points: Points, values: Evaluations) -> Evaluations:
    """A point that lacks only f, and misses a constraint, is an infeasible one with the worst f."""
    if record.n_ineq + record.n_eq and values.f.max(initial=0.0) == np.inf:
        _let_constraints_guide(values, points.g, points.h, record.eq_tol, worst=True)
    return values


def for_archive(record: Record, points: Points, values: Evaluations) -> Evaluations:
    """Under the working tolerance of equalities.

    No model can do with a made-up f. So points that lack it are failures, unless the frame is
    `guided`: then there is no f at all, and the violation takes its place.
    """
    frame, g, h = record.frame, points.g, points.h
    if frame.halvings:  # a stated tolerance shrinks with the working one, so keeps its meaning
        h = h * np.where(record.tight, 1.0, 0.5**frame.halvings)
        values = assess(-points.f if record.maximize else points.f, g, h, record.working_eq_tol)
    if frame.guided:
        _let_constraints_guide(values, g, h, record.working_eq_tol, worst=False)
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
