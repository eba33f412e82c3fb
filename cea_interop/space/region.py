"""The part of a grid that meets `requires`: finding it, sampling it and moving points into it."""

import functools
from collections.abc import Iterator

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.space.comparisons import ROUNDING
from cea_interop.space.grid import Grid
from cea_interop.space.pieces import AxisPieces
from cea_interop.space.projection import UNDEFINED, ConstraintSet, bounded
from cea_interop.space.requirements import Requirements

_ANCHORS = 8
_SCREENED, _MOST_STARTS = 2000, 60  # random points, and those of them that are projected
_POINTS_ON_SEGMENT = 12
BRANCH_SHARE = 0.5  # of random points, that go to a random piece and not to the nearest
MOST_OTHER_BRANCHES = 24  # that are offered to a search at once; each costs a projection


class FeasibleRegion(ConstraintSet):
    """The requirements that elimination leaves, then the bounds of the eliminated variables.

    It takes points of the grid, and all its answers depend on the point alone.

    Attributes:
        labels: How messages name each column.
        linear: Whether each column is linear in the variables.
        pieces: Where the other columns cut the region apart.
    """

    def __init__(self, grid: Grid, requirements: Requirements, starts: Floats) -> None:
        assert grid.elimination is not None
        self._requirements = requirements
        space, solved = requirements.space, grid.elimination.columns
        self._kept = np.setdiff1d(np.arange(len(requirements.equal)), grid.elimination.rules)
        self._bounds = [
            (at, sign, float(bound))
            for at in solved
            for sign, bound in ((-1.0, space.lower[at]), (1.0, space.upper[at]))
            if np.isfinite(bound)
        ]
        equal = np.append(requirements.equal[self._kept], [False] * len(self._bounds)) > 0
        super().__init__(grid, equal)
        labels = requirements.labels
        self.labels = [labels[at] for at in self._kept]
        self.labels += [f"the bounds of {space.names[at]}" for at, _, _ in self._bounds]
        table = requirements.table
        linear = [at < len(table.equal) and table.linear(at) for at in self._kept.tolist()]
        self.linear = np.array([*map(bool, linear), *[True] * len(self._bounds)], dtype=bool)
        self._convex = bool(self.linear.all())
        self._starts = starts  # known to be inside
        self.pieces = AxisPieces(self, ~self.linear)

    @property
    def has_branches(self) -> bool:
        return bool(self.pieces.known)

    def other_branches(self, x: Floats, rng: np.random.Generator) -> Floats:
        """For some pieces that x is not in, a point near x. The nearest come first."""
        points = [point for point in self._in_other_branches(x, rng) if point is not None]
        points.sort(key=lambda point: np.linalg.norm((point - x) / self.grid.width))
        return np.reshape(points, (len(points), len(x)))

    def _in_other_branches(self, x: Floats, rng: np.random.Generator) -> Iterator[Floats | None]:
        if len(others := self.pieces.others(x)):
            for moved in rng.permutation(others)[:MOST_OTHER_BRANCHES]:
                found, at = self.nearest(moved), np.flatnonzero(moved != x)
                if found is not None and abs(found[at] - moved[at]) < abs(found[at] - x[at]):
                    yield found

    def values(self, points: Floats) -> tuple[Floats, Floats]:
        rows = self.grid.rows_at(points)
        all_values, all_errors = self._requirements.values(rows)
        values, errors = np.empty((2, len(rows), len(self.equal)))
        count = len(self._kept)
        values[:, :count], errors[:, :count] = all_values[:, self._kept], all_errors[:, self._kept]
        for column, (at, sign, bound) in enumerate(self._bounds, count):
            errors[:, column] = ROUNDING * (np.abs(rows).max(axis=1) + abs(bound))
            values[:, column] = sign * (rows[:, at] - bound)
        return bounded(values), errors

    def repaired(self, points: Floats) -> Floats:
        """Move the points that are outside to nearby ones inside, in place."""
        rows = np.atleast_2d(points)
        for at in np.flatnonzero(~self.contains(rows)):
            found = self.nearest(rows[at])
            rows[at] = self._towards_anchor(rows[at]) if found is None else found
        return points

    def _towards_anchor(self, x: Floats) -> Floats:
        """The point inside that is nearest to x, of some on the segment to the nearest anchor."""
        grid, anchors = self.grid, self.anchors
        anchor = inside = anchors[(np.abs(anchors - x) / grid.width).sum(axis=1).argmin()]
        shares = np.linspace(1, 0, _POINTS_ON_SEGMENT, endpoint=False)[:, None]
        between = grid.to_grid(anchor + shares * (x - anchor))
        if (met := self.contains(between)).any():
            inside = between[met.argmax()]
        return np.array(inside)

    @functools.cached_property
    def anchors(self) -> Floats:
        """Some points inside, the most central first. Raises ValueError if none can be found."""
        grid, rng = self.grid, np.random.default_rng(0)
        drawn = grid.to_grid(grid.lower + grid.width * rng.random((_SCREENED, grid.dimension)))
        drawn[::2] = self.pieces.redrawn(drawn[::2], rng)
        misses = self.misses(*self.values(drawn))
        total = (misses / (np.median(misses, axis=0) + misses.mean(axis=0) + 1e-300)).sum(axis=1)
        found = []
        for number, x in enumerate(drawn[total.argsort(kind="stable")[:_MOST_STARTS]]):
            if (inside := self.nearest(x)) is not None:
                found.append(inside)
            if len(found) == _ANCHORS or (not found and number > 2 and self._convex):
                break
        if not (found := found or list(self._starts)):  # a limit on differences holds at the centre
            inside = self.nearest(grid.to_grid(grid.lower + grid.width / 2))
            found = [] if inside is None else [inside]
        if not found:
            raise EmptyRegionError(
                self._why_empty(self.newton(drawn[total.argmin()], grid.on_grid)[0])
            )
        centre = self.nearest(grid.to_grid(np.mean(found, axis=0)))
        return np.array(found if centre is None else [centre, *found])

    def _why_empty(self, x: Floats) -> str:
        misses = self.misses(*self.values(x[None]))[0]
        broken = [
            f"{label} by {'an undefined amount' if miss >= UNDEFINED / 2 else f'{miss:.3g}'}"
            for label, miss in zip(self.labels, misses.tolist(), strict=True)
            if miss
        ]
        missed = ", ".join(list(dict.fromkeys(broken))[:5])
        return (
            "no point within the bounds meets requires, so nothing is evaluated. The nearest found "
            f"misses {missed:.600}. If you know one, give it as a start point"
        )

    def spread(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Turn random points of the box into points all over the region, not only on its edge."""
        grid, centre = self.grid, self.anchors[0]
        points = grid.to_grid(points)
        moved = ~self.contains(points)
        edge = self.repaired(points[moved])
        shares = rng.random((len(edge), 1)) ** (1 / max(grid.dimension, 1))
        inner = np.where(grid.discrete, edge, centre + shares * (edge - centre))
        points[moved] = self.repaired(grid.to_grid(inner))
        if self.pieces.known:
            chosen = rng.random(len(points)) < BRANCH_SHARE
            points[chosen] = self.repaired(self.pieces.redrawn(points[chosen], rng))
        return points


class EmptyRegionError(ValueError):
    """No point was found that meets `requires`."""
