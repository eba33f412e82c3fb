"""DE/rand/1 with binomial or exponential crossover."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cea_interop.algorithms.de import operators
from cea_interop.algorithms.de.base import SMALLEST_POPULATION, BoundOptions, DeBase
from cea_interop.constraints.bound_handling import needs_best
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.random_stream import new_stream

_CROSSOVERS = {"bin": operators.binomial_crossover, "exp": operators.exponential_crossover}


@dataclass(frozen=True, kw_only=True)
class DeOptions(BoundOptions):
    """The options of `de`. `scale` is the papers' F, and `crossover_rate` their CR."""

    population: int = 50
    scale: float = 0.5
    crossover: Literal["bin", "exp"] = "bin"
    crossover_rate: float = 0.5

    def __post_init__(self) -> None:
        least = SMALLEST_POPULATION
        self.require("population", self.population >= least, f"at least {least}")
        self.require("scale", 0 < self.scale <= 2, "above 0 and at most 2")
        self.require("crossover_rate", 0 <= self.crossover_rate <= 1, "from 0 to 1")


class DifferentialEvolution(DeBase):
    """Classic differential evolution, rand/1 (Storn and Price, 1997)."""

    name = "de"
    options_type = DeOptions
    options: DeOptions

    def planned_size(self) -> int:
        return self.options.population

    def vary(self) -> tuple[Floats, Ints, int]:
        options, count, stream = self.options, len(self.x), new_stream(self.rng)
        trials = operators.rand_mutants(self.x, options.scale, stream)
        rates = np.full(count, options.crossover_rate)
        n_mutated = _CROSSOVERS[options.crossover](trials, self.x, rates, stream)
        best = np.empty(0, dtype=np.int64)
        if needs_best(options.bounds):
            best = self.ranking()[operators.pbest_ranks(count, 0.0, stream)]
        return trials, best, n_mutated
