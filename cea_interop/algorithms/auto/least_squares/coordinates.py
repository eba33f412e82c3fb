"""The coordinates of a local search: offsets from its centre, each over its variable's scale."""

import numpy as np

from cea_interop.algorithms.auto.handover import n_features
from cea_interop.algorithms.auto.surrogate.features import AT_BOUND, AT_ZERO
from cea_interop.numerics.arrays import Floats
from cea_interop.space.domain import Domain
from cea_interop.space.grid import INSET

_BOX_SHARE = 0.2  # is then the scale. It is 1 for a start at 0 without bounds.
_LOG_SCALE = 1.0  # a factor of e, which matches the scale |x| of a plain variable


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
    known = given & (size > AT_ZERO * domain.width)
    scale = np.where(domain.log, _LOG_SCALE, np.where(known, size, fallback))
    return np.asarray(
        np.where(domain.discrete, np.maximum(fallback, 1.0), np.minimum(scale, domain.width))
    )


def n_offsets(domain: Domain) -> int:
    """The number d of local coordinates."""
    return n_features(domain) - int(domain.categorical.sum())


class FitCoordinates:
    """Offsets z (d,) from `centre`: the ordered variables, then 0 or 1 for each other category.

    The scale of a plain real variable grows with its size, up to its range.

    Attributes:
        full_scale: The scale (n,) of each variable.
        scale: The scale (d,) of each offset.
        low, high: The bounds (d,) of the offsets.
        discrete: Whether each offset is that of a discrete variable.
        choices: For each categorical variable, a row (d,) of ones at its categories.
    """

    def __init__(self, domain: Domain, centre: Floats, least_scale: Floats) -> None:
        self.domain, self.centre = domain, centre
        self._ordered, categorical = (
            np.flatnonzero(~domain.categorical),
            np.flatnonzero(domain.categorical),
        )
        others = [
            (at, k) for at in categorical for k in range(int(domain.width[at])) if k != centre[at]
        ]
        self._owners, self._categories = np.array(others, dtype=np.int64).reshape(-1, 2).T
        size = np.minimum(np.abs(centre), domain.last - domain.first)
        self.full_scale = np.maximum(least_scale, size * ~(domain.log | domain.discrete))
        self.scale = self.of_ordered(self.full_scale, 1.0)
        self.discrete = self.of_ordered(1.0 * domain.discrete, 1.0) > 0
        self.low = np.minimum(self.of_ordered(domain.first - centre) / self.scale, 0.0)
        self.high = np.maximum(self.of_ordered(domain.last - centre, 1.0) / self.scale, 0.0)
        self.choices = 1.0 * (np.append(self._ordered, self._owners) == categorical[:, None])

    def of_ordered(self, values: Floats, fill: float = 0.0) -> Floats:
        """From values (..., n) for each variable, those (..., d) for each offset."""
        rest = np.full((*values.shape[:-1], len(self._owners)), fill)
        return np.concatenate((values[..., self._ordered], rest), axis=-1)

    def offsets(self, x: Floats) -> Floats:
        """The offsets (..., d) of points (..., n)."""
        z: Floats = self.of_ordered(x - self.centre) / self.scale
        z[..., len(self._ordered) :] = x[..., self._owners] == self._categories
        return z

    def unsnapped(self, z: Floats) -> Floats:
        """The points (..., n) at the offsets `z` (..., d), whose numbers may be off the grid."""
        x, count = np.tile(self.centre, (*z.shape[:-1], 1)), len(self._ordered)
        x[..., self._ordered] += (z * self.scale)[..., :count]
        for at in np.unique(self._owners):
            shares, others = (
                z[..., count:][..., self._owners == at],
                self._categories[self._owners == at],
            )
            changes = shares.max(axis=-1) > 1 - shares.sum(axis=-1)
            x[..., at] = np.where(changes, others[shares.argmax(axis=-1)], self.centre[at])
        return x

    def points(self, z: Floats) -> Floats:
        """The valid points (..., n) nearest to the offsets `z` (..., d)."""
        x = self.unsnapped(z)
        for bound in (self.domain.first, self.domain.last):
            x = np.where(np.abs(x - bound) <= AT_BOUND * np.abs(self.centre - bound), bound, x)
        return self.domain.snap(x)
