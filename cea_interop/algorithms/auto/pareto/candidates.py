"""The search for the point with the best acquisition score."""

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.pareto.acquisition import Acquisition
from cea_interop.algorithms.auto.pareto.local_models import LocalSurrogates
from cea_interop.algorithms.auto.pareto.refinement import grid_step, refined
from cea_interop.algorithms.auto.pareto.variation import SCALE_FACTORS
from cea_interop.numerics.arrays import Floats
from cea_interop.space.domain import Domain

# Effort: more finds better points, and takes time.
_SAMPLE = 64  # points of each of the four kinds
_GENERATIONS, _CHILDREN, _PARENTS = 4, 64, 12
_RELAXED_GENERATIONS = 2  # the first cross constraints, and so reach narrow feasible places
_MIN_VALID = 6  # so many points are moved into `requires` if fewer meet it: each move is slow

_BEYOND_BOUNDS = 0.25  # of the box: uniform points overshoot it, since fronts often lie on bounds
_LOG_STEPS = -2.2, 0.0  # log10 of a normal step's size, in half widths of the box
_LINE_SHARES = -0.3, 0.7  # of the way from one point to another: into gaps, and beyond the ends
_RANK_POWERS = np.array([[3], [1], [1]])  # a child's base is mostly the best, its difference any
_SHARES_OF_REFINEMENT = np.array([[0.9], [0.6], [0.3]])  # SQP sees no uncertainty, and overshoots
MIN_DISTANCE = 1e-6  # in features: a point nearer to a known one would repeat it
_MIN_MILP_FEATURES = 8  # with fewer discrete features, sampling finds the best values


def _valid_points(domain: Domain, points: Floats) -> Floats:
    """Those of `points` that meet `requires` once they are on the grid, or a few moved there."""
    points = domain.to_grid(points)
    if domain.region is None:
        return points
    inside = domain.region.contains(points)
    moved = domain.snap(points[~inside][: max(_MIN_VALID - inside.sum(), 0)])
    return np.concatenate((points[inside], moved))


class CandidatePool:
    """Scored points within `radius` of `centre`, the best first."""

    def __init__(self, acquisition: Acquisition, centre: Floats, radius: float) -> None:
        self.acquisition, self.centre, self.radius = acquisition, centre, radius
        self.feature_map, self.rng = acquisition.models.feature_map, acquisition.rng
        self.domain = domain = acquisition.task.domain
        reach = radius * self.feature_map.scale
        reach = np.where(domain.categorical, np.inf, np.maximum(reach, domain.discrete))
        self.low = np.clip(centre - reach, domain.lower, domain.upper)
        self.high = np.clip(centre + reach, domain.lower, domain.upper)
        self.x, self.scores = np.empty((0, domain.dimension)), np.empty((2, 0))

    def add(self, points: Floats) -> None:
        """Score `points`, once they are valid and within the radius."""
        points = _valid_points(self.domain, np.clip(points, self.low, self.high))
        if self.domain.discrete.any():  # else few are known, and `best` passes over those
            points = points[self.acquisition.task.archive.is_new(points)]
        if len(points):
            scores = np.hstack((self.scores, self.acquisition(points)))
            order = np.argsort(-scores[0], kind="stable")
            self.x, self.scores = np.concatenate((self.x, points))[order], scores[:, order]

    def search(self, front: Floats) -> None:
        """Sample the box and the surroundings of `front` (k, n), and evolve the best."""
        self.add(self._sample(front))
        for generation in range(_GENERATIONS if len(self.x) else 0):
            scores = self.scores[int(generation < _RELAXED_GENERATIONS)]
            self.add(self._children(self.x[np.argsort(-scores, kind="stable")[:_PARENTS]]))
        if len(self.x) and self.domain.has_branches:
            self.add(self.domain.other_branches(self.x[0], self.rng))

    def refine(self, models: LocalSurrogates) -> None:
        """Add the best point's best discrete values, and its SQP steps."""
        acquisition, real = self.acquisition, self.feature_map.real
        if len(self.x) and (~real).sum() >= _MIN_MILP_FEATURES:
            self.add(grid_step(acquisition, models, self.x[0], self.radius))
        if not (len(self.x) and real.any()):
            return
        start = self.x[0]
        points = refined(acquisition, models, start, self.radius)
        if acquisition.task.n_eq:  # only SQP meets equalities
            self.x, self.scores = self.x[:0], self.scores[:, :0]
            self.add(points[:1])
        else:
            self.add(np.concatenate((points, start + _SHARES_OF_REFINEMENT * (points[0] - start))))

    def correct(self, models: LocalSurrogates) -> None:
        """Add the nearest point to the centre that meets the constraints by the models."""
        self.add(refined(self.acquisition, models, self.centre, self.radius, nearest=True)[:1])

    def best(self, known: Floats) -> Floats | None:
        """The best point (n,) that is not all but one of `known`."""
        scale = self.feature_map.scale
        least = np.where(self.domain.discrete, 0.0, MIN_DISTANCE * scale)
        return next((x for x in self.x if (np.abs(known - x) > least).any(axis=1).all()), None)

    def _sample(self, front: Floats) -> Floats:
        """Uniform points and, from `front`, points on lines, mutants, and one variable redrawn."""
        rng, domain, width = self.rng, self.domain, self.high - self.low
        shape, overshoot = (_SAMPLE, domain.dimension), _BEYOND_BOUNDS * ~domain.categorical
        uniform = self.low + width * rng.uniform(-overshoot, 1 + overshoot, shape)
        inside = front[((front >= self.low) & (front <= self.high)).all(axis=1)]
        inside = np.vstack((self.centre, inside))
        first, second, third = inside[rng.integers(len(inside), size=(3, _SAMPLE))]
        between = first + rng.uniform(*_LINE_SHARES, (_SAMPLE, 1)) * (second - first)
        between = np.where(domain.categorical, first, between)
        moving = np.arange(domain.dimension) == rng.integers(domain.dimension, size=(_SAMPLE, 1))
        redrawn = np.where(moving, uniform, second)
        return np.concatenate((uniform, between, self._mutated(third), redrawn))

    def _mutated(self, x: Floats) -> Floats:
        """Normal steps in a random share of the variables. Categories are drawn anew."""
        rng, domain, (count, n) = self.rng, self.domain, x.shape
        sizes = 10 ** rng.uniform(*_LOG_STEPS, (count, 1)) * (self.high - self.low) / 2
        steps = np.maximum(sizes, domain.discrete) * rng.standard_normal(x.shape)
        moved = np.where(domain.categorical, rng.uniform(self.low, self.high, x.shape), x + steps)
        moving = rng.random(x.shape) < rng.random((count, 1)) ** 2
        moving[np.arange(count), rng.integers(n, size=count)] = True
        return np.where(moving, moved, x)

    def _children(self, parents: Floats) -> Floats:
        """Differential evolution's best/1 (Storn and Price, 1997), and mutants of the best."""
        rng, half = self.rng, _CHILDREN // 2
        ranks = (len(parents) * rng.random((3, _CHILDREN)) ** _RANK_POWERS).astype(int)
        base, plus, minus = parents[ranks]
        steps = rng.uniform(*SCALE_FACTORS, (half, 1)) * (plus - minus)[:half]
        children = [base[:half] + steps * ~self.domain.categorical, self._mutated(base[half:])]
        if self.domain.discrete.any():
            children.append(moves.discrete_step(self.domain, rng, parents[0], half))
        return np.concatenate(children)
