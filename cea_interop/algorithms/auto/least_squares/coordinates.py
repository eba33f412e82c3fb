"""The coordinates of a local search: offsets of the ordered variables, each over its scale."""

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.space.domain import Domain
from cea_interop.space.grid import INSET

_AT_ZERO = 1e-8  # of the search box: a start value so small says nothing about a variable's size
_BOX_SHARE = 0.2  # is then the scale. It is 1 for a start at 0 without bounds.
_LOG_SCALE = 1.0  # a factor of e, which matches the scale |x| of a plain variable
_AT_BOUND = 1e-12  # of the way to a bound: a step that ends nearer has reached it


def whole_domain(domain: Domain) -> Domain:
    """The domain with the limits of the space in place of those of the search box.

    A trust region needs no box. `requires` is only known within the box, so with it the search
    waits for the box to be widened.
    """
    beyond = domain.ends != domain.extremes
    if domain.region is not None or not beyond.any():
        return domain
    inset = INSET * domain.width * ~domain.on_grid * [[1], [-1]]
    first, last = np.where(beyond, domain.extremes + inset, [domain.first, domain.last])
    return domain.narrowed(first, last)


def first_scale(domain: Domain, start: Floats, *, given: bool) -> Floats:
    """The typical size (n,) of a change in each variable. A `given` start is a guess at it."""
    size, fallback = np.abs(start), _BOX_SHARE * domain.width
    known = given & (size > _AT_ZERO * domain.width)
    scale = np.where(domain.log, _LOG_SCALE, np.where(known, size, fallback))
    return np.asarray(
        np.where(domain.discrete, np.maximum(fallback, 1.0), np.minimum(scale, domain.width))
    )


class LocalCoordinates:
    """Offsets z (d,) from `centre`. Categories are no part of them, and stay the centre's.

    The scale of a plain real variable grows with its size, up to its range.

    Attributes:
        low, high: The bounds (d,) of the offsets.
        discrete: Whether each offset is that of a discrete variable.
    """

    def __init__(self, domain: Domain, centre: Floats, least_scale: Floats) -> None:
        self.domain, self.centre = domain, centre
        self.columns = columns = np.flatnonzero(~domain.categorical)
        size = np.minimum(np.abs(centre), domain.last - domain.first)
        self.full_scale = np.maximum(least_scale, size * ~(domain.log | domain.discrete))
        self.scale, self.discrete = self.full_scale[columns], domain.discrete[columns]
        self.low = np.minimum(self.offsets(domain.first), 0.0)
        self.high = np.maximum(self.offsets(domain.last), 0.0)

    def offsets(self, x: Floats) -> Floats:
        """The offsets (..., d) of points (..., n)."""
        return np.asarray((x - self.centre)[..., self.columns] / self.scale)

    def same_categories(self, x: Floats) -> Bools:
        """Whether each point (k, n) has the centre's categories."""
        same: Bools = (x == self.centre)[:, self.domain.categorical].all(axis=1)
        return same

    def unsnapped(self, z: Floats) -> Floats:
        """The points (..., n) at the offsets `z` (..., d), which may be off the grid."""
        x = np.tile(self.centre, (*z.shape[:-1], 1))
        x[..., self.columns] += z * self.scale
        return x

    def points(self, z: Floats) -> Floats:
        """The valid points (..., n) nearest to the offsets `z` (..., d)."""
        x = self.unsnapped(z)
        for bound in (self.domain.first, self.domain.last):
            x = np.where(np.abs(x - bound) <= _AT_BOUND * np.abs(self.centre - bound), bound, x)
        return self.domain.snap(x)
