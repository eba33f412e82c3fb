"""The step with the greatest expected gain, where runs may fail.

That is the predicted gain times the chance of success, as in Gelbart, Snoek and Adams, "Bayesian
optimization with unknown constraints" (2014). It has a ridge along each edge and peaks beyond, so
it is maximised by a few generations of differential evolution.
"""

from collections.abc import Callable

import numpy as np

from cea_interop.algorithms.auto.surrogate import NEGLIGIBLE
from cea_interop.algorithms.auto.surrogate.subproblem import ModelFunctions, StepRegion
from cea_interop.numerics.arrays import Bools, Floats

_GENERATIONS, _CHILDREN, _PARENTS = 6, 96, 12  # more find better steps, and take time
N_CANDIDATES = _GENERATIONS * _CHILDREN  # that one choice of a step assesses
_MUTATION = 0.5  # the relative change of a child's length, and of one feature or so
_SHORTEST = 1e-3  # of the first candidates, in lengths of the step that disregards failures


def maximise(
    assess: Callable[[Floats], tuple[Floats, Floats]],
    plain: Floats,
    directions: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The offset with the best score, starting from `plain`, the step that disregards failures.

    `assess` gives the valid offsets nearest to some candidates, and their scores. Some first
    candidates lie along `directions`, in which success is likely.
    """

    def lengths() -> Floats:
        return rng.lognormal(0.0, _MUTATION, (_CHILDREN, 1))

    def noise(size: Floats) -> Floats:
        scaled: Floats = size * rng.random((_CHILDREN, 1)) * rng.standard_normal(shape)
        return scaled

    shape, parents = (_CHILDREN, len(plain)), plain[None]
    shortened = _SHORTEST ** rng.random((_CHILDREN, 1)) * (plain + noise(np.abs(plain).max()))
    children = np.vstack((shortened, rng.choice(directions, _CHILDREN) * lengths()))
    for _ in range(_GENERATIONS):
        z, scores = assess(np.vstack((parents, children)))
        parents = z[np.argsort(-scores, kind="stable")[:_PARENTS]]
        a, b, c = rng.choice(parents, (3, _CHILDREN))
        children = (a + rng.random((_CHILDREN, 1)) * (b - c)) * lengths()
        mutated = rng.random(shape) < 1 / len(plain)
        children += mutated * noise(np.abs(children).max(axis=1, keepdims=True) * _MUTATION)
    best: Floats = parents[0]
    return best


def project(
    z: Floats, models: ModelFunctions, limits: Floats, region: StepRegion, real: Bools
) -> Floats:
    """Move the offsets `z` (C, d) into `region`, and in their `real` features towards `limits`.

    It takes two Newton steps. A constraint that the first has met is held in the second.
    """
    z, held = np.clip(z, region.low, region.high), np.zeros((len(z), limits.shape[1]), dtype=bool)
    for _ in range(2):
        values = models.values(z)[:, 1:]
        excess = values - np.clip(values, *limits)
        if not excess.any():
            break
        held |= excess != 0
        rows = held.any(axis=0)
        slopes = models.derivatives(z[0])[0][1:][rows]
        sizes = np.linalg.norm(slopes, axis=1)
        sizes[sizes == 0] = np.inf
        free = real & (z > region.low) & (z < region.high)
        jacobians = slopes / sizes[:, None] * held[:, rows, None] * free[:, None]
        systems = jacobians @ jacobians.mT + NEGLIGIBLE * np.eye(len(sizes))
        moves = jacobians.mT @ np.linalg.solve(systems, (excess[:, rows] / sizes)[:, :, None])
        z = np.clip(z - moves[:, :, 0], region.low, region.high)
    return z
