"""How far inside a constraint a search ends, so that other arithmetic finds its point feasible too.

Another program rounds differently, by some units in the last place of a constraint's terms. Their
size is unknown, but a term x·∂g/∂x is typical of it.
"""

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.space.domain import Domain

HAIR = 1e-10  # a point that strays into the hair lands within rounding of its end once in 10⁵ times
_NEAR_ZERO = 0.01  # of the range: there a constraint's constant terms outweigh the variable's
_BINARY_PLACES, _ROUND_WITHIN = 4, 1e3  # the latter in hairs
_EDGE_PRECISION = 0.1  # some thousand hairs, so that samples seldom stray into the last one
_JUMP = 1e3


def hairs(domain: Domain, x: Floats) -> Floats:
    """A distance for each variable. Discrete ones may meet a constraint exactly."""
    distances: Floats = HAIR * (np.abs(x) + _NEAR_ZERO * domain.width) * ~domain.discrete
    return distances


def at_edge(spread: float, excess: float, tolerance: float) -> bool:
    """Whether a population has closed in on a constraint or a jump, as near as it is safe to go.

    Its leaders' f lie within `spread`. Its worst sample has `excess` more, or infinity if it is
    infeasible. `tolerance` is the difference in f that counts.
    """
    return 0 < spread <= _EDGE_PRECISION * tolerance and excess > _JUMP * spread


def round_point(domain: Domain, x: Floats, *, feasible: bool) -> Floats:
    """(0.5, 3) for (0.50000000005, 3), as one row, or no row if `x` is not next to such a point.

    Sums and products of short binary numbers are exact in any program, so they need no hair. That
    takes all values to be round. But where constraints leave no room, as for a flow that must be
    0, a point may be infeasible until some of its values are round or on their bounds.
    """
    reach = _ROUND_WITHIN * hairs(domain, x)
    nearest = np.rint(x * 2**_BINARY_PLACES) / 2**_BINARY_PLACES + 0.0
    for bound in () if feasible else (domain.first, domain.last):
        nearest = np.where(np.abs(bound - x) <= reach, bound, nearest)
    near = np.abs(nearest - x) <= reach
    point = domain.snap(np.where(near, nearest, x)[None])
    return point if (point != x).any() and (near.all() or not feasible) else point[:0]
