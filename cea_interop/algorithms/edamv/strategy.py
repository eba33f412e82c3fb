"""The framework of EDAmv, Algorithm 4."""

import math
from typing import Any

import numpy as np

from cea_interop.algorithms.edamv.histograms import (
    discrete_offspring,
    real_offspring,
    update_probabilities,
)
from cea_interop.algorithms.edamv.options import EdamvOptions
from cea_interop.constraints.epsilon import epsilon_order, initial_level, level_at
from cea_interop.constraints.penalties import weighted_violation
from cea_interop.core.strategy import Strategy, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel
from cea_interop.numerics.random_stream import new_stream

_CONTROLLED_SHARE = 3000 / 3600  # the paper's Tc, of its generations
_THETA = 0.2  # of the population; the preset "table" counts it from the most violating point


class Edamv(Strategy):
    """Estimation of distribution algorithm for mixed variables (Molina Pérez and others)."""

    name = "edamv"
    options_type = EdamvOptions
    options: EdamvOptions

    def __init__(self, task: Task, options: EdamvOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        domain = task.domain
        self.size: int = options.setting("population")
        self.generation = 0
        self.initial_level = self.level = 0.0
        # The population, best first once it is whole.
        self.x, self.f, self.violation = np.empty((0, domain.dimension)), np.empty(0), np.empty(0)
        self.best, self.best_rank = domain.first.copy(), (math.inf, math.inf)
        self.uses_table_preset = options.preset == "table"
        self.last_offspring: Floats | None = None  # what that preset mutates
        # Cells learn nothing about their neighbours, so long ordered ranges are modelled as real.
        in_cells = domain.categorical | (domain.discrete & (domain.width <= options.most_cells))
        self.real_columns, self.cell_columns = np.flatnonzero(~in_cells), np.flatnonzero(in_cells)
        n_cells = domain.width[in_cells].astype(np.int64)
        self.cell_starts = np.concatenate(([0], n_cells.cumsum()))
        self.probability = np.repeat(1 / n_cells, n_cells)  # eq. 7

    def start(self, x: Floats, values: Evaluations) -> None:
        best = values.order()[: self.size]
        self.x, self.f, self.violation = x[best], values.f[best], self._violation(values[best])

    def propose(self) -> Floats:
        options, domain = self.options, self.task.domain
        if not self.generation:
            return domain.sample(self.rng, self.size - len(self.x))
        offspring, stream = np.empty_like(self.x), new_stream(self.rng)
        real_offspring(
            offspring,
            self.x,
            self.x if self.last_offspring is None else self.last_offspring,
            self.best,
            self.real_columns,
            domain.lower,
            domain.upper,
            options.setting("bins"),
            options.setting("end_count"),
            options.setting("mutation_rate"),
            options.beta_min,
            options.beta_max,
            stream,
        )
        if len(self.cell_columns):
            columns, starts = self.cell_columns, self.cell_starts
            discrete_offspring(offspring, self.probability, starts, columns, domain.first, stream)
        return offspring

    def update(self, x: Floats, values: Evaluations) -> None:
        # Offspring come first, so that they win ties (line 11).
        f = np.concatenate((values.f, self.f))
        violation = np.concatenate((self._violation(values), self.violation))
        if self.options.variant == "edamvn":
            order = (f + violation).argsort(kind="stable")  # eq. 10
        else:
            self._lower_level(violation)
            order = epsilon_order(f, violation, self.level)
        survivors = order[: self.size]
        rows = np.concatenate((x, self.x))
        if self.uses_table_preset:
            self.last_offspring = rows[: self.size].copy()
        self.x = rows.take(survivors, axis=0)
        self.f, self.violation = f[survivors], violation[survivors]
        self._note_best()
        self.generation += 1
        if len(self.cell_columns) and self._learning:
            gamma = min(self.generation * self.size / self.task.budget, 1.0)  # eq. 9
            first = self.task.domain.first
            update_probabilities(
                self.probability, self.cell_starts, self.x, self.cell_columns, first, gamma
            )

    def _note_best(self) -> None:
        """Keep the best member of any population so far, by violation and then f (line 3)."""
        row = _best_row(self.f, self.violation)
        rank = (float(self.violation[row]), float(self.f[row]))
        if rank <= self.best_rank or self.uses_table_preset:  # for that preset, of this population
            self.best, self.best_rank = self.x[row].copy(), rank

    def _violation(self, values: Evaluations) -> Floats:
        """The sum φ, or for EDAmvn the penalty of eq. 11 less its constant part."""
        k_ineq, k_eq = self.options.setting("k_ineq") or 1.0, self.options.setting("k_eq") or 1.0
        return weighted_violation(values.g, values.h, self.task.eq_tol, k_ineq, k_eq)

    def _lower_level(self, violation: Floats) -> None:
        """Set ε for this generation by eq. 14."""
        if not self.generation:
            share = 1 - _THETA + 1 / len(violation) if self.uses_table_preset else _THETA
            self.initial_level = self.level = initial_level(violation, share)
        controlled: float | None = self.options.control_generations
        if controlled is None:
            controlled = _CONTROLLED_SHARE * self.task.budget / self.size
        elapsed = self.generation / controlled if controlled else 1.0
        scheduled = level_at(elapsed, self.initial_level, self.options.setting("cp"))
        self.level = min(self.level, scheduled)  # a longer budget must not raise it again

    @property
    def _learning(self) -> bool:
        """Whether the discrete model learns yet (Algorithm 2, line 2). Until then it is uniform."""
        link_level = self.options.setting("link_level")
        return self.generation > 1 and (link_level is None or self.level <= link_level)

    def population(self) -> Floats | None:
        return self.x

    def statistics(self) -> dict[str, Any]:
        return {"epsilon": self.level, "learning": self._learning}


@kernel
def _best_row(f: Floats, violation: Floats) -> int:
    best = 0
    for row in range(1, len(f)):
        if violation[row] < violation[best] or (
            violation[row] == violation[best] and f[row] < f[best]
        ):
            best = row
    return best
