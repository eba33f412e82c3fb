"""Where a further local search starts."""

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Floats
from cea_interop.space.domain import Domain

_CANDIDATES = 30  # more give a better start, and take time
_NEIGHBOURS_PER_DRAW = 5
_RESAMPLE_CHANCE = 0.5  # neither move suits all problems
_RECENT = 500  # points that a start is compared with, which bounds that time
_PERTURBATION_SIZES = 0.1, 0.5  # the range of the standard deviation, in the variables' scales


def far_point(domain: Domain, archive: Archive, rng: np.random.Generator) -> Floats:
    """Of some random points, the one furthest from those that are known."""
    points = domain.snap(domain.sample(rng, _CANDIDATES))
    known = np.concatenate((archive.x[-_RECENT:], archive.pending))
    a, b = (points - domain.lower) / domain.width, (known - domain.lower) / domain.width
    distances = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    furthest: Floats = points[distances.min(axis=1).argmax()]
    return furthest


def hop(feature_map: FeatureMap, best: Floats, rng: np.random.Generator) -> Floats:
    """`best` with a few variables drawn anew, or with all of them shaken."""
    if rng.random() < _RESAMPLE_CHANCE:
        return feature_map.domain.snap(moves.resample(feature_map.domain, rng, best, 1)[0])
    size = np.exp(rng.uniform(*np.log(_PERTURBATION_SIZES)))
    return feature_map.domain.snap(best + size * feature_map.scale * rng.standard_normal(len(best)))


def neighbour(domain: Domain, archive: Archive, best: Floats, rng: np.random.Generator) -> Floats:
    """The nearest of some neighbours on the grid, favouring discrete values that are untried."""
    near = np.vstack(
        [
            moves.discrete_step(domain, rng, best, _NEIGHBOURS_PER_DRAW)
            for _ in range(_CANDIDATES // _NEIGHBOURS_PER_DRAW)
        ]
    )
    near, known = domain.snap(near), archive.x[-_RECENT:, domain.discrete]
    tries = (near[:, None, domain.discrete] == known).all(axis=2).sum(axis=1)
    distances = np.where(domain.categorical, near != best, np.abs(near - best)).sum(axis=1)
    chosen: Floats = near[np.where(archive.is_new(near), distances + tries, np.inf).argmin()]
    return chosen
