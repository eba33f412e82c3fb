"""The design that a search of a random simulator recommends."""

from dataclasses import dataclass

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Bools, Floats

_SAME_POINT = 1e-10  # of the box


@dataclass(frozen=True)
class Recommendation(PlainData):
    """A point in the domain's coordinates, with what the strategy's models predict there.

    Attributes:
        mean: The minimised f, then g and h.
        stderr: The standard error of each. In a final one, 0 says that an output is not random.
        final: Whether the search is over, and fresh runs are to confirm this point.
    """

    x: Floats
    mean: Floats
    stderr: Floats
    final: bool = False


def are_at(points: Floats, x: Floats, width: Floats) -> Bools:
    """Whether each of the `points` is `x`, but for the rounding that a log scale brings."""
    return np.asarray((np.abs(points - x) <= _SAME_POINT * width).all(axis=1))
