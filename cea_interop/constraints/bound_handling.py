"""The choice of a bound correction: by name, or from the adaptive pool (Mitran et al., 2023)."""

from typing import Literal

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.constraints import bound_corrections as corrections
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.random_stream import new_stream
from cea_interop.space.domain import Domain

BoundMethod = Literal[
    "halfway",
    "saturation",
    "mirror",
    "uniform",
    "beta",
    "exp_target",
    "exp_best",
    "exp_mean",
    "vector_target",
    "vector_best",
    "vector_mean",
    "dismiss",
    "dismiss_charged",
    "adaptive",
]

POOL = ("vector_best", "exp_best", "saturation", "vector_target", "beta")  # section 6
_LEARNING_PERIOD = 25
_SMALL = 0.01  # keeps every method in use, and the ratio of an unused one finite

_COMPONENT_RULES = {
    "halfway": corrections.HALFWAY,
    "saturation": corrections.SATURATION,
    "mirror": corrections.MIRROR,
    "uniform": corrections.UNIFORM,
    "exp": corrections.EXPONENTIAL,
}


def needs_best(method: BoundMethod) -> bool:
    """Whether the correction refers to each trial's p-best."""
    return method == "adaptive" or method.endswith("_best")


def correct(
    method: str,
    trials: Floats,
    rows: Ints,
    population: Floats,
    best: Ints,
    domain: Domain,
    rng: np.random.Generator,
) -> None:
    """Correct `rows` in place. In `population`, row i is trial i's target, `best[i]` its p-best."""
    kind, _, towards = method.partition("_")
    references = population
    if towards == "best":
        references = population[best]
    elif towards == "mean":
        mean = np.clip(population.mean(axis=0), domain.lower, domain.upper)  # against rounding
        references = np.tile(mean, (len(trials), 1))
    if kind == "beta":
        corrections.correct_by_beta(trials, rows, population, domain.lower, domain.upper, rng)
    elif kind == "vector":
        corrections.correct_vectors(trials, rows, references, domain.lower, domain.upper)
    else:
        rule = _COMPONENT_RULES[kind]
        corrections.correct_components(
            trials, rows, rule, references, domain.lower, domain.upper, new_stream(rng)
        )


class AdaptivePool(PlainData):
    """Draws a method for each offending trial, and favours those whose trials beat their target."""

    def __init__(self) -> None:
        self.probabilities = np.full(len(POOL), 1 / len(POOL))
        self.uses = np.zeros(len(POOL))
        self.successes = np.zeros(len(POOL))
        self.generations = 0
        self.rows: Ints = np.empty(0, dtype=np.int64)
        self.methods: Ints = np.empty(0, dtype=np.int64)

    def assign(self, rows: Ints, rng: np.random.Generator) -> list[tuple[str, Ints]]:
        """Share out this generation's offending rows among the methods."""
        self.rows = rows.copy()
        self.methods = self.probabilities[:-1].cumsum().searchsorted(rng.random(len(rows)))
        return [(name, rows[self.methods == at]) for at, name in enumerate(POOL)]

    def learn(self, gains: Floats) -> None:
        """End a generation. `gains` (N,) is positive where a trial was better than its target."""
        self.uses += np.bincount(self.methods, minlength=len(POOL))
        self.successes += np.bincount(self.methods[gains[self.rows] > 0], minlength=len(POOL))
        self.generations += 1
        if self.generations % _LEARNING_PERIOD == 0:
            scores = self.successes / (self.uses + _SMALL) + _SMALL
            self.probabilities = (self.probabilities + scores / scores.sum()) / 2
            self.uses[:] = self.successes[:] = 0
