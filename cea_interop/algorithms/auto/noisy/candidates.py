"""Random points about a design, at every scale from the search's own to the whole box."""

import numpy as np

from cea_interop.algorithms.auto.noisy.selection import Selected, Selector
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.space.domain import Domain

_FEWEST, _PER_FEATURE = 140, 6  # their number: each costs a prediction of every output
_FINEST, _MIN_DEVIATION = 0.15, 1e-8  # the least deviation, in the reach and in the ranges
_WIDEST = 0.6  # the largest deviation of a move, in each variable's range
_SPARSE_SHARE = 0.4  # of the moves change about two variables, since one may matter far less
_MAX_REPAIRED = 30  # points that break `requires` and are moved into it, which is slow
_LOGGED_SHARE = 0.7  # of the moves are by factors, where a model works on logarithms
_PROJECTIONS = 2  # Newton steps onto the active constraints


def scattered(
    domain: Domain,
    x: Floats,
    deviations: Floats,
    rng: np.random.Generator,
    logged: Bools | bool = False,
) -> Floats:
    """Points of the grid about `x`, with normal moves of `deviations` (C, n) times each range.

    A discrete variable with a small deviation still changes now and then.
    """
    normal = deviations * rng.standard_normal(deviations.shape)
    factors = (domain.last / domain.first) ** normal
    moves = np.where(logged, x * (factors - 1), (domain.last - domain.first) * normal)
    changes = (deviations > 0) & (
        rng.random(moves.shape) < 1 / (1 + (deviations > 0).sum(1))[:, None]
    )
    steps = np.sign(moves) * np.maximum(np.abs(moves), domain.spacing(x))
    points = x + np.where(changes & domain.discrete, steps, moves)
    redrawn = changes | (rng.random(moves.shape) < deviations)
    categories = np.where(redrawn, domain.lower + domain.width * rng.random(moves.shape), x)
    return domain.to_grid(np.where(domain.categorical, categories, points))


def candidates_about(
    design: Selected, selector: Selector, reach: float, rng: np.random.Generator
) -> Floats:
    """Valid points in the trust region about `design`, from a fraction of `reach` outwards.

    Half of them keep to its active constraints and bounds, where better designs would lie.
    """
    features, functions, region = selector.features, selector.functions, selector.region
    domain, x, count = features.domain, design.x, _FEWEST + _PER_FEATURE * len(features)
    least = max(_FINEST * reach / np.sqrt(len(features)), _MIN_DEVIATION)
    n, half = len(x), count // 2
    widest, limits = _WIDEST * region.share, region.about(x)
    scales = np.exp(rng.uniform(np.log(min(least, widest / 4)), np.log(widest), (count, 1)))
    moved = (rng.random((count, n)) < 1 / n) | (rng.random((count, 1)) > _SPARSE_SHARE)
    free = ((x > domain.first) & (x < domain.last)) | domain.categorical
    moved[:half] &= free
    moved[np.arange(count), rng.integers(n, size=count)] = True
    logged = np.zeros((count, n), dtype=bool)
    logged[:, features.ordered] = functions.rates[: len(features.ordered)] > 0
    logged &= rng.random((count, 1)) < _LOGGED_SHARE
    points = domain.to_grid(scattered(domain, x, scales * moved, rng, logged).clip(*limits))
    active = 1 + np.flatnonzero(design.multipliers)
    movable = features.real.copy()
    movable[: len(features.ordered)] &= free[features.ordered]
    if len(active) and movable.any():
        here = functions.about(x)
        inverse = np.linalg.pinv(here.derivatives(np.zeros(len(movable)))[0][active] * movable)
        for _ in range(_PROJECTIONS):
            misses = (here.values(features.offsets(points[:half], x)) - here.centre)[:, active]
            shifts = (misses @ inverse.T)[:, : len(features.ordered)]
            points[:half, features.ordered] -= shifts * features.scale[features.ordered]
            points = domain.to_grid(points.clip(*limits))
    if domain.region is not None:
        inside = domain.region.contains(points)
        outside = rng.permutation(points[~inside])[:_MAX_REPAIRED]
        points = np.vstack((points[inside], domain.snap(outside)))
    return np.unique(
        points[(points != x).any(axis=1) & ~selector.failures.contains(points)], axis=0
    )
