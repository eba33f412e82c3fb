"""Long steps that look for a region beyond the failures, where runs succeed again.

A local search stops at the first edge. But failures often lie in bands or patches, and points that
miss only a binary constraint show how much there is to gain past them.
"""

import numpy as np

from cea_interop.algorithms.auto.surrogate import TINY, TRIES, expected_gain
from cea_interop.algorithms.auto.surrogate.failure_model import FailureModel
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.selection import NEW_DIRECTION
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.numerics.arrays import Floats, squared_distances

_RADIUS = 0.3  # in the variables' scales: a longer step crosses wider bands, and is less accurate
_DOUBT = 0.02  # the chance that such a step succeeds where the classifiers see none


def step_beyond_failures(
    data: TrainingData,
    best: int,
    feature_map: FeatureMap,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """A point (n,), and the gain in f over the feasible row `best` that is to be expected of it.

    The step starts at one of the points that would be best without the binary constraints. It
    follows a plane through the best such points, which jumps to worse values do not disturb. Near
    a known point the gain counts less, since short steps are the local search's work. There must
    be no equalities.
    """
    f = data.values.f
    rows = data.centres[(data.outputs[data.centres, 1:] <= 0).all(axis=1)]
    rows = rows[f[rows].argsort(kind="stable")][: TRIES * (len(feature_map) + 1)]
    first = rng.choice(rows[:TRIES])
    start = data.x[first]
    known = feature_map.offsets(data.x, start)
    slopes = np.linalg.lstsq(known[rows], f[rows] - f[first], rcond=NEW_DIRECTION)[0]
    failures, (low, high) = FailureModel(data, known), feature_map.box(start, _RADIUS, True)

    def gains(z: Floats) -> Floats:
        novelty = np.minimum(squared_distances(z, known).min(axis=1) / _RADIUS**2, 1)
        predicted = f[best] - f[first] - z @ slopes
        expected: Floats = np.maximum(predicted * novelty, TINY)
        return expected

    def assess(z: Floats) -> tuple[Floats, Floats]:
        z = feature_map.offsets(feature_map.points(np.clip(z, low, high), start), start)
        return z, gains(z) * (_DOUBT + np.exp(failures.log_chance(z)))

    z = expected_gain.maximise(assess, np.where(slopes > 0, low, high), known[data.allowed], rng)
    return feature_map.points(z[None], start)[0], _DOUBT * float(gains(z[None])[0])
