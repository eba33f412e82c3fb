"""The feasibility margin, which keeps a result feasible under another program's rounding.

Another program's value of a constraint differs by some units in the last place of its terms. Their
size is unknown, but x·∂g/∂x is typical of it. So the margin is a small relative change of x, which
the searches multiply by each constraint's gradient. `local/narrowing.py` takes most of it back.
"""

import numpy as np

from cea_interop.algorithms.auto.precision import EPSILON
from cea_interop.numerics.arrays import Floats
from cea_interop.space.domain import Domain

# Some 10⁵ times the rounding error, so that even a point which falls inside the margin is seldom
# within rounding of the constraint's boundary.
_RELATIVE_MARGIN = 1e-10
_ROUNDING_ERRORS = 100  # that a narrowed margin keeps: their estimate is rough, and formulas differ
_NEAR_ZERO = 0.01  # of the range: there a constraint's constant terms outweigh the variable's
_BINARY_PLACES = 4  # multiples of 1/16 count as round numbers
REACH = 1e3  # in margins: the longest move that one can account for, as in a sharp corner
_BOUNDARY_PRECISION = 0.1  # of f's tolerance, so some 1000 margins, which samples seldom cross
_JUMP_RATIO = 1e3  # a sample this many spreads worse than the best ones is beyond a discontinuity


def variable_margins(domain: Domain, x: Floats) -> Floats:
    """The margin (n,) of each variable at `x`. It is zero for discrete ones, which are exact."""
    distances: Floats = (
        _RELATIVE_MARGIN * (np.abs(x) + _NEAR_ZERO * domain.width) * ~domain.discrete
    )
    return distances


def narrowest_margins(margins: Floats, errors: Floats | float) -> Floats:
    """What rounding needs of the constraints' `margins`, given their measured rounding `errors`.

    An error is at least that of the variables' last place, even if this program's is smaller.
    """
    errors = np.maximum(errors, EPSILON / _RELATIVE_MARGIN * margins)
    narrowest: Floats = np.minimum(_ROUNDING_ERRORS * errors, margins)
    return narrowest


def converged_at_boundary(spread: float, excess: float, tolerance: float) -> bool:
    """Whether a population is as near to a constraint or a discontinuity as it should go.

    The f of its best members lie within `spread`. Its worst sample has `excess` more, or infinity
    if it is infeasible. `tolerance` is the difference in f that counts as a gain.
    """
    return 0 < spread <= _BOUNDARY_PRECISION * tolerance and excess > _JUMP_RATIO * spread


def nearby_round_point(domain: Domain, x: Floats, *, feasible: bool) -> Floats:
    """The point of round numbers next to `x`, such as (0.5, 3) for (0.50000000005, 3).

    The result has one row, or none if there is no such point. Sums and products of short binary
    numbers are exact in any program, so a point whose values are all round needs no margin. If `x`
    is not `feasible`, any values that can be are rounded or put on their bounds, since the
    constraints may leave no interior, as for a flow that must be 0.
    """
    reach = REACH * variable_margins(domain, x)
    nearest = np.rint(x * 2**_BINARY_PLACES) / 2**_BINARY_PLACES + 0.0
    for bound in () if feasible else (domain.first, domain.last):
        nearest = np.where(np.abs(bound - x) <= reach, bound, nearest)
    near = np.abs(nearest - x) <= reach
    point = domain.snap(np.where(near, nearest, x)[None])
    return point if (point != x).any() and (near.all() or not feasible) else point[:0]
