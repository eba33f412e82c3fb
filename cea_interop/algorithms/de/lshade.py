"""Success-history adaptation (SHADE), with linear population size reduction (L-SHADE).

The algorithms are Tanabe and Fukunaga's (CEC 2013 and 2014). The defaults are those of Mitran et
al. (2023), sections 2.1 and 4.2.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cea_interop.algorithms.de.base import SMALLEST_POPULATION, BoundOptions, DeBase
from cea_interop.algorithms.de.operators import binomial_crossover, pbest_mutants, pbest_ranks
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel
from cea_interop.numerics.random_stream import Stream, below, new_stream, normal, uniform

_POPULATION_PER_VARIABLE = 18
_SHADE_POPULATION = 100
_PARAMETER_SPREAD = 0.1
TERMINAL = -1.0  # in the memory of CR: from now on this entry gives CR = 0


@dataclass(frozen=True, kw_only=True)
class LshadeOptions(BoundOptions):
    """The options of `lshade`. `memory` is H, and `archive` is in units of the population."""

    population: int | None = None
    shrink: bool = True
    final_population: int = SMALLEST_POPULATION
    memory: int = 6
    archive: float = 2.6
    p: float | None = None
    rate_mean: Literal["arithmetic", "lehmer"] = "arithmetic"

    def __post_init__(self) -> None:
        least, first = SMALLEST_POPULATION, math.inf if self.population is None else self.population
        self.require("population", first >= least, f"at least {least}")
        self.require(
            "final_population",
            least <= self.final_population <= first,
            f"at least {least} and at most population",
        )
        self.require("memory", self.memory >= 1, "at least 1")
        self.require("archive", 0 <= self.archive <= 100, "from 0 to 100")
        self.require("p", self.p is None or 0 < self.p <= 1, "above 0 and at most 1")


class Lshade(DeBase):
    """Self-adaptive differential evolution, L-SHADE or SHADE (Tanabe and Fukunaga, 2014)."""

    name = "lshade"
    options_type = LshadeOptions
    options: LshadeOptions

    def __init__(self, task: Task, options: LshadeOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        n = task.domain.dimension
        usual = _POPULATION_PER_VARIABLE * n if options.shrink else _SHADE_POPULATION
        self.first_size = options.population or max(usual, options.final_population)
        self.memory = np.full((options.memory, 2), 0.5)  # columns: F and CR
        self.next_entry = 0
        self.scales, self.rates = np.empty(0), np.empty(0)
        self.archive = np.zeros((round(options.archive * self.first_size), n))
        self.n_archived = 0

    def planned_size(self) -> int:
        reduction = self.first_size - self.options.final_population if self.options.shrink else 0
        return round(self.first_size - reduction * self.task.progress)

    def vary(self) -> tuple[Floats, Ints, int]:
        archive, p = self.archive[: self.n_archived], self.options.p or 0.0
        self.scales, self.rates = np.empty(len(self.x)), np.empty(len(self.x))
        trials, best = np.empty_like(self.x), self.ranking()
        given = self.x, archive, self.memory, p, new_stream(self.rng)
        return trials, best, make_trials(*given, self.scales, self.rates, best, trials)

    def adapt(self, gains: Floats, replaced: Floats) -> None:
        lehmer = self.options.rate_mean == "lehmer"
        if update_memory(self.memory, self.next_entry, gains, self.scales, self.rates, lehmer):
            self.next_entry = (self.next_entry + 1) % len(self.memory)
        size = self.planned_size()
        if size < len(self.x):
            kept = self.ranking()[:size]
            self.x, self.f, self.violation = (
                self.x.take(kept, 0),
                self.f[kept],
                self.violation[kept],
            )
        capacity = round(self.options.archive * len(self.x))
        self.n_archived = update_archive(
            self.archive, self.n_archived, capacity, replaced, gains, new_stream(self.rng)
        )

    def statistics(self) -> dict[str, Any]:
        scale, rate = np.maximum(self.memory, 0.0).mean(axis=0).tolist()
        return {**super().statistics(), "mean_scale": scale, "mean_crossover_rate": rate}


@kernel
def make_trials(
    x: Floats,
    archive: Floats,
    memory: Floats,
    p: float,
    stream: Stream,
    scales: Floats,
    rates: Floats,
    best: Ints,
    trials: Floats,
) -> int:
    """Draw F and CR, mutate and cross over, in one kernel since each call has a fixed cost.

    Fills `scales`, `rates` and `trials`. `best` comes as the ranking and leaves as each trial's
    p-best. Returns the number of mutated components.
    """
    new_scales, new_rates = draw_parameters(memory, len(x), stream)
    pbest = best[pbest_ranks(len(x), p, stream)]
    mutants = pbest_mutants(x, pbest, archive, new_scales, stream)
    n_mutated = binomial_crossover(mutants, x, new_rates, stream)
    for i in range(len(x)):
        scales[i], rates[i], best[i] = new_scales[i], new_rates[i], pbest[i]
        for j in range(x.shape[1]):
            trials[i, j] = mutants[i, j]
    return n_mutated


@kernel
def draw_parameters(memory: Floats, count: int, stream: Stream) -> tuple[Floats, Floats]:
    """F in (0, 1] by Cauchy and CR in [0, 1] by a normal draw, around random entries (H, 2)."""
    scales, rates = np.empty(count), np.empty(count)
    for i in range(count):
        entry, scale = below(stream, len(memory)), 0.0
        while scale <= 0:
            scale = memory[entry, 0] + _PARAMETER_SPREAD * math.tan(
                math.pi * (uniform(stream) - 0.5)
            )
        scales[i] = min(scale, 1.0)
        rate = min(max(memory[entry, 1] + _PARAMETER_SPREAD * normal(stream), 0.0), 1.0)
        rates[i] = 0.0 if memory[entry, 1] == TERMINAL else rate
    return scales, rates


@kernel
def update_memory(
    memory: Floats, entry: int, gains: Floats, scales: Floats, rates: Floats, lehmer: bool
) -> bool:
    """Store the means of the successful F and CR, weighted by gain. False if there were none."""
    total = scale_sum = scale_squares = rate_sum = rate_squares = 0.0
    for i, gain in enumerate(gains):
        total += gain
        scale_sum += gain * scales[i]
        scale_squares += gain * scales[i] * scales[i]
        rate_sum += gain * rates[i]
        rate_squares += gain * rates[i] * rates[i]
    if total == 0:
        return False
    memory[entry, 0] = scale_squares / scale_sum
    if not lehmer:
        memory[entry, 1] = rate_sum / total
    elif rate_sum == 0 or memory[entry, 1] == TERMINAL:
        memory[entry, 1] = TERMINAL
    else:
        memory[entry, 1] = rate_squares / rate_sum
    return True


@kernel
def update_archive(
    archive: Floats, count: int, capacity: int, replaced: Floats, gains: Floats, stream: Stream
) -> int:
    """Add the replaced targets to the archive's `count` rows, and return the new count.

    Random rows are dropped to keep within `capacity`.
    """
    while count > capacity:
        row, count = below(stream, count), count - 1
        for j in range(archive.shape[1]):
            archive[row, j] = archive[count, j]
    for i in range(len(gains)):
        if gains[i] > 0 and capacity > 0:
            row = count if count < capacity else below(stream, capacity)
            count = min(count + 1, capacity)
            for j in range(archive.shape[1]):
                archive[row, j] = replaced[i, j]
    return count
