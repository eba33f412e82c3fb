"""How closely a strategy that `tightens_equalities` meets those without a stated tolerance.

It begins far below `eq_tol`, and relaxes that if the simulator's own precision does not allow it.
"""

import math

import numpy as np

from cea_interop.core.run_state import RunState
from cea_interop.core.strategy import Capabilities
from cea_interop.goals.equality_tolerance import EqualityTolerance
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.goals import Goals
from cea_interop.space.variables import LARGEST_BOUND

_FIRST_HALVINGS = 20  # 1e-4 becomes 1e-10
_SPARE_HALVINGS = 2  # a relaxed tolerance is some times the miss that could not be lessened
_MISSED = 1.1  # of the tolerance: a point that is nearer can lead although others meet it
_STAGNATION = 10  # evaluations without a gain, per variable plus one, before it is relaxed
_WEIGHT = 100.0  # times the ratio of spreads, which is a multiplier's size if nothing is degenerate


def first_tolerance(goals: Goals, capabilities: Capabilities) -> EqualityTolerance:
    """The tolerance with which a run begins."""
    # A penalty would let a design onto the front that another feasible one dominates.
    tightened = capabilities.tightens_equalities and goals.tight.any() and goals.n_obj == 1
    return EqualityTolerance(_FIRST_HALVINGS if tightened and not goals.noisy else 0)


def weighed(tolerance: EqualityTolerance, values: Evaluations, dimension: int) -> EqualityTolerance:
    """`tolerance` with the weights of its penalty, once the results are enough to show a scale."""
    values = values[~values.failed]
    if len(values) <= dimension + 1:
        return tolerance
    spread = np.ptp(values.h, axis=0)
    with np.errstate(over="ignore"):
        weights = _WEIGHT * float(np.ptp(values.f)) / np.where(spread > 0, spread, np.inf)
    return EqualityTolerance(tolerance.halvings, weights.clip(max=LARGEST_BOUND))


def relaxed(state: RunState, stagnation: float) -> EqualityTolerance | None:
    """A wider tolerance if the search has long failed to meet the present one; or else None."""
    goals, tolerance = state.goals, state.tight_tolerance
    missed = float((np.abs(state.incumbent.members.h[0]) * goals.tight).max())
    if missed <= _MISSED * tolerance.working(goals) or stagnation < _STAGNATION:
        return None
    halvings = max(math.floor(math.log2(goals.eq_tol / missed)) - _SPARE_HALVINGS, 0)
    return EqualityTolerance(halvings, tolerance.weights)
