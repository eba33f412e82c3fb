"""The search box: the finite part of the space that a strategy works in at present."""

from dataclasses import dataclass, field

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.space.printed_axis import Precision
from cea_interop.space.space import Space
from cea_interop.space.variables import LARGEST_BOUND, Integer, Real

_REACH = 2.5  # of a start value's scale, to either side
_LOG_REACH = 30.0  # a factor
_TOO_WIDE = 1e4  # times a start value's scale: such a box says nothing about the variable
_STAND_IN = 1e9  # bounds this far on both sides of zero stand in for none, even without a start


@dataclass
class SearchBox:
    """A box in the user's units, which is narrower than the space where that is open or too wide.

    Attributes:
        ends: The lower and the upper end of each variable, (2, d).
        exact: Whether a real variable's end is evaluated exactly, (2, d). Until then, points stay
            just inside it, since functions often fail on a bound such as 0.
        starts: Start points that meet `requires`, in case no other such point is found.
        precisions: By column, the digits to which a simulator reads a variable.
    """

    ends: Floats
    exact: Bools
    starts: Floats
    precisions: dict[int, Precision] = field(default_factory=dict)

    @classmethod
    def whole(cls, space: Space) -> "SearchBox":
        """The box that covers all of a closed space, bounds included."""
        return cls(
            np.array([space.lower, space.upper]),
            np.ones((2, len(space)), dtype=bool),
            np.empty((0, len(space))),
        )

    @classmethod
    def around(cls, space: Space, starts: Floats, *, narrows: bool) -> "SearchBox":
        """The box of a new run. If it `narrows`, it is also smaller than bounds far too wide.

        `starts` give the variables their scales. They may lie outside the bounds.
        """
        ends = np.array([space.lower, space.upper])
        for at, variable in enumerate(space.variables):
            if isinstance(variable, Real | Integer):
                ends[:, at] = _working_range(variable, starts[:, at], narrows)
        # A population takes its start points as they are, and cannot wait to see them succeed.
        exact = (starts[:, None] == ends).any(axis=0) & (not narrows)
        return cls(ends, exact, ends[:0])


def _working_range(variable: Real | Integer, starts: Floats, narrows: bool) -> tuple[float, float]:
    lower, upper = variable.lower, variable.upper
    width, inside = upper - lower, starts.clip(lower, upper)
    if variable.log:
        if np.isfinite(width):
            return lower, upper
        low, high = (inside.min(), inside.max()) if len(starts) else (lower, lower * _LOG_REACH)
        return max(low / _LOG_REACH, lower), min(high * _LOG_REACH, LARGEST_BOUND)
    low, high = (inside.min(), inside.max()) if len(starts) else [min(max(0, lower), upper)] * 2
    size = max(abs(low), abs(high), np.abs(starts).max(initial=0.0))
    # A start of 0.3 is as likely a guess at 1 as a length in its own unit. One of 1e-9 is not.
    scale = max(size, min(10 * size, 1.0)) or 1.0
    scale = max(scale, 2 * (variable.step or isinstance(variable, Integer)))
    stands_in = min(-lower, upper) >= _STAND_IN or max(-lower, upper) >= _STAND_IN**1.5
    if np.isfinite(width) and not (narrows and (len(starts) or stands_in)):
        return lower, upper
    if width < _TOO_WIDE * scale * (1 if size else 10):
        return lower, upper
    reach = _REACH * scale
    return max(low - reach, lower, -LARGEST_BOUND), min(high + reach, upper, LARGEST_BOUND)
