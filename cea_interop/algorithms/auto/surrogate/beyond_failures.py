"""Long steps that look for a region beyond the failures, where runs succeed again.

A local search stops at the first edge. But failures often lie in bands or patches, and points that
miss only a binary constraint show how much there is to gain past them. A step is the best of some
random candidates, as in Regis and Shoemaker's stochastic response surface method (2007): the exact
maximum of its score would lie in the same corner each time.
"""

import numpy as np

from cea_interop.algorithms.auto.surrogate import TINY, TRIES
from cea_interop.algorithms.auto.surrogate.expected_gain import N_CANDIDATES
from cea_interop.algorithms.auto.surrogate.failure_model import FailureModel
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.selection import NEW_DIRECTION
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.numerics.arrays import Floats, squared_distances

_RADIUS = 0.3  # in the variables' scales: a longer step crosses wider bands, and is less accurate
_QUANTILE = 0.25  # of f that is modelled: low, so that jumps to worse values do not disturb it


def step_beyond_failures(
    data: TrainingData,
    best: int,
    feature_map: FeatureMap,
    rng: np.random.Generator,
) -> Floats:
    """A point (n,) that may beat the feasible row `best`. There must be no equalities.

    The step starts at one of the points that would be best without the binary constraints. Near a
    known point the gain counts less, since short steps are the local search's work.
    """
    f = data.values.f
    rows = data.centres[(data.outputs[data.centres, 1:] <= 0).all(axis=1)]
    first = rng.choice(rows[f[rows].argsort(kind="stable")[:TRIES]])
    start = data.x[first]
    known = feature_map.offsets(data.x, start)
    box = feature_map.box(start, 1.0, True)
    x = feature_map.points(_candidates(known[data.allowed], box, rng), start)
    z = feature_map.offsets(x, start)
    gains = f[best] - f[first] - quantile_regression(known[rows], f[rows] - f[first], z)
    novelty = np.minimum(squared_distances(z, known).min(axis=1) / _RADIUS**2, 1)
    scores = np.log(np.maximum(gains, TINY)) + np.log(np.maximum(novelty, TINY))
    for passed, failed in data.pass_fail_sets:
        logs = FailureModel([(passed, failed)], known).log_chance(z)
        # No classifier knows of a pocket in which no run has landed. So one that bars the way is
        # doubted: its chance p counts as 1 / (1 - log p), which has a heavy tail.
        scores += -np.log1p(-logs) if failed[first] or data.allowed[first] else logs
    return np.array(x[scores.argmax()])


def _candidates(successes: Floats, box: tuple[Floats, Floats], rng: np.random.Generator) -> Floats:
    """Offsets that move some features: a little, anywhere in `box`, or as in one of `successes`.

    Often the gain comes from some variables and the failure from others, and this parts them.
    """
    shape = N_CANDIDATES, successes.shape[1]
    moves = rng.normal(0, _RADIUS, shape), rng.uniform(*box, shape), rng.choice(successes, shape[0])
    z = np.choose(rng.integers(len(moves), size=shape), moves)
    moved: Floats = z * (rng.random(shape) < rng.random((N_CANDIDATES, 1)))
    return moved


def quantile_regression(z: Floats, y: Floats, at: Floats) -> Floats:
    """A low quantile of `y` (N,) at the offsets `at`, as a convex parabola in each of `z` (N, d).

    The coefficients are the multipliers of the dual linear programme (Koenker and Bassett, 1978).
    An ℓ1 penalty leaves out the terms in which the points hardly differ.
    """
    from scipy.optimize import linprog

    size, terms = np.abs(y).max() + TINY, np.vstack((z.T, -z.T, z.T**2))
    penalties = np.full(len(terms), NEW_DIRECTION)
    dual = linprog(-y / size, terms, penalties, bounds=(_QUANTILE - 1, _QUANTILE))
    coefficients = -size * dual.ineqlin.marginals if dual.success else np.zeros(len(terms))
    values: Floats = np.hstack((at, -at, at**2)) @ coefficients
    return values
