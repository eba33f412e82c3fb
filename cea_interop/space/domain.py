"""The space as a strategy sees it."""

import functools

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.space.disjunctive_region import DisjunctiveRegion
from cea_interop.space.grid import Grid
from cea_interop.space.region import FeasibleRegion
from cea_interop.space.search_box import SearchBox

_MOST_COUNTED = 2**15  # points that are quick to check against `requires`


class Domain(Grid):
    """The finite box in which a strategy searches, with the constraints of `requires`.

    Fixed variables are left out, those on a log scale are logarithms, and ordinal and categorical
    ones are indices.

    Attributes:
        dimension: The number of coordinates.
        lower: The lower end (dimension,) of the box. For a discrete variable, each end is half a
            step beyond the last value, so that rounding gives every value an equal share.
        upper: The upper end (dimension,) of the box.
        width: `upper - lower`.
        discrete: For each coordinate, whether it is discrete.
        categorical: For each coordinate, whether its values have no order.
    """

    region: FeasibleRegion | None = None  # the part of the grid that meets any `requires`

    def set_box(self, box: SearchBox) -> None:
        super().set_box(box)
        if self.requirements:
            kind = DisjunctiveRegion if self.requirements.disjunctions else FeasibleRegion
            self.region = kind(self, self.requirements, self.from_rows(box.starts))
            if (isolated := self.region.pieces.isolated_bounds()).any():
                self._exact_bounds[:, self.columns] |= isolated
                self.set_box(box)

    @functools.cached_property
    def n_valid(self) -> int:
        """`size`, less the points that `requires` rules out where they are quick to count."""
        if self.region is None or self.size > _MOST_COUNTED:
            return self.size
        return len(self.all_points())

    def all_points(self) -> Floats:
        """Every point of a small space that meets `requires`."""
        points = super().all_points()
        return points if self.region is None else points[self.region.contains(points)]

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw random points.

        Args:
            rng: The source of random numbers.
            count: The number of points.

        Returns:
            An array (count, dimension): uniform in the box and not rounded or, with `requires`,
            valid points from all over its region.
        """
        points: Floats = self.lower + self.width * rng.random((count, self.dimension))
        return points if self.region is None else self.region.spread(points, rng)

    def snap(self, points: Floats) -> Floats:
        """Clip and round points, and move those that break `requires` to nearby ones that meet it.

        Args:
            points: One point (dimension,) or several (n, dimension).

        Returns:
            The points as they would be evaluated, in a new array of the same shape.
        """
        snapped = self.to_grid(points)
        return snapped if self.region is None else self.region.repaired(snapped)

    @property
    def has_branches(self) -> bool:
        """Whether `requires` falls into pieces, or has an `or` between conditions on numbers."""
        return self.region is not None and self.region.has_branches

    def other_branches(self, x: Floats, rng: np.random.Generator) -> Floats:
        """The points (k, dimension) nearest to x in other pieces or branches of an `or`, if any."""
        if self.region is not None:
            return self.region.other_branches(x, rng)
        return np.empty((0, self.dimension))

    def to_rows(self, points: Floats) -> Floats:
        """The user's rows for any points (n, dimension), which are snapped first."""
        return self.rows_at(self.snap(points))
