"""The main loop (Algorithm 1), as a sequence of stages that each ask for batches."""

import math
from typing import Any

import numpy as np

from cea_interop.algorithms.edapp.clustering import Clustering
from cea_interop.algorithms.edapp.memory import Memory
from cea_interop.algorithms.edapp.mixture import learn_mixture, sample_mixture
from cea_interop.algorithms.edapp.options import EdappOptions
from cea_interop.algorithms.edapp.seeding import Seeding
from cea_interop.constraints.mapping import Mapping
from cea_interop.core.strategy import Strategy, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats

_FILLING_BISECTIONS = 30
# Known points cost no budget, so a model that yields little else needs an end of its own.
_MOST_IDLE_GENERATIONS = 50
_IDLE_SHARE = 0.1
_IDLE_SEEDINGS_PER_RESTART = 20
_MOST_IDLE_SEEDINGS = 400


class Edapp(Strategy):
    """EDA++: a Gaussian mixture with a feasible population (Shirazi, Ceberio and Lozano, 2022)."""

    name = "edapp"
    options_type = EdappOptions

    def __init__(self, task: Task, options: EdappOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        domain = task.domain
        self.settings = options.settings(domain.dimension)
        self.memory = Memory(2 * self.settings.population)
        # The memory can count the points of a space only while it has written none of them twice.
        size = math.prod(domain.width.tolist()) if domain.discrete.all() else math.inf
        self.space_size = size if size <= self.memory.capacity // 2 else math.inf
        self.x, self.f = np.empty((0, domain.dimension)), np.empty(0)  # feasible, best first
        self.stage: Seeding | Clustering | Mapping = Seeding(domain, self.settings, rng)
        self.filling = False
        self.rounds = bool(domain.discrete.any())
        self.rounded = self.x  # the stage's points as they are evaluated
        self.generation = self.n_parents = self.n_outliers = 0
        self.n_new = self.n_idle = 0  # points evaluated in this generation; idle ones in a row
        self.asked_for = "start"  # the phase of the last batch

    def start(self, x: Floats, values: Evaluations) -> None:
        best = values.order()[: self.memory.capacity]
        x, values = x[best], values[best]
        self.memory.learn(x[::-1], values.f[::-1], values.violation[::-1])
        self._replace(x[values.feasible], values.f[values.feasible])
        missing = self.settings.population - len(self.x)
        if not missing:
            self._select()
        elif len(self.x):  # too few: random points are mapped towards them
            towards = np.arange(missing) % len(self.x)
            points = self.task.domain.snap(self.task.domain.sample(self.rng, missing))
            self.stage = Mapping(
                points, self.x[towards], self.f[towards], "BD", _FILLING_BISECTIONS, self.rng
            )
            self.filling = True
        else:
            self._seed_from(x, values.f, values.violation)

    def propose(self) -> Floats:
        """Runs on through batches whose points are all known."""
        if self.memory.n_entries >= self.space_size:
            self.stop_reason = "exhausted"
        while self.stop_reason is None:
            self.rounded = self._rounded(self.stage.points)
            unknown = self.memory.look_up(self.rounded)
            if len(unknown):
                self.asked_for = self._phase()
                return unknown
            self._advance()
        return self.x[:0]

    def update(self, x: Floats, values: Evaluations) -> None:
        if len(x):
            self.n_new += len(x)
            self.memory.store(values.f, values.violation)
            self._advance()

    def _rounded(self, points: Floats) -> Floats:
        """Every stage keeps its points inside the box, so real variables need no more work."""
        return self.task.domain.snap(points) if self.rounds else points

    def _advance(self) -> None:
        stage = self.stage
        stage.tell(self.rounded, *self.memory.recall())
        if not stage.done:
            if isinstance(stage, Seeding):
                self._watch_seeding(stage)
        elif isinstance(stage, Seeding):  # lines 2 and 3
            self._replace(stage.x, stage.f)
            self._count_idle(False)
            self._select()
        elif isinstance(stage, Clustering):
            self._sample(stage)
        elif self.filling:
            self._end_filling(stage)
        else:
            self._end_generation(stage)

    def _select(self) -> None:
        """Line 5, and the start of line 6."""
        count = self.settings.n_selected()
        self.stage = Clustering(self.x[:count].copy(), self.f[:count].copy(), self.rng)

    def _sample(self, clusters: Clustering) -> None:
        """The rest of line 6, lines 7 and 8, and the start of line 9."""
        settings = self.settings
        components = learn_mixture(
            clusters.x, clusters.f, clusters.labels, clusters.points, clusters.centroid_f, settings
        )
        self.n_parents = len(clusters.points)
        self.n_outliers = len(components) - self.n_parents
        points, centres, centre_f = sample_mixture(components, settings.population, self.rng)
        np.maximum(points, self.task.domain.first, out=points)  # eq. 5
        np.minimum(points, self.task.domain.last, out=points)  # eq. 6
        self.stage = Mapping(
            points, centres, centre_f, settings.mapping, settings.mapping_steps, self.rng
        )

    def _end_generation(self, mapped: Mapping) -> None:
        few_new = self.n_new < _IDLE_SHARE * self.settings.population
        self._count_idle(few_new and mapped.f.min() >= self.f[-1])
        self._replace(self._rounded(mapped.x), mapped.f)  # centres are not rounded yet
        self.generation += 1
        if self.n_idle >= _MOST_IDLE_GENERATIONS:
            self.stop_reason = "converged"
        self._select()

    def _replace(self, x: Floats, f: Floats) -> None:
        """Line 11: the best of old and new points survive. Ties go to the old."""
        f = np.concatenate((self.f, f))
        best = f.argsort(kind="stable")[: self.settings.population]
        self.x, self.f = np.concatenate((self.x, x)).take(best, axis=0), f[best]

    def _end_filling(self, mapped: Mapping) -> None:
        self.filling = False
        self._replace(np.delete(mapped.x, mapped.outside, 0), np.delete(mapped.f, mapped.outside))
        if len(np.unique(self.x, axis=0)) >= self.settings.n_selected():
            self._select()
        else:  # the start points are isolated, or in a sharp corner of the feasible region
            self._seed_from(self.x, self.f, np.zeros(len(self.x)))

    def _seed_from(self, x: Floats, f: Floats, violation: Floats) -> None:
        self.stage = seeding = Seeding(self.task.domain, self.settings, self.rng)
        seeding.admit(x, f, violation)
        seeding.top_up()

    def _watch_seeding(self, seeding: Seeding) -> None:
        self._count_idle(not self.n_new)
        if self.n_idle >= _MOST_IDLE_SEEDINGS:
            self.stop_reason = "stalled"
        elif self.n_idle and self.n_idle % _IDLE_SEEDINGS_PER_RESTART == 0:
            seeding.restart()

    def _count_idle(self, idle: bool) -> None:
        self.n_idle, self.n_new = self.n_idle + 1 if idle else 0, 0

    def _phase(self) -> str:
        if isinstance(self.stage, Mapping):
            return "filling" if self.filling else "mapping" if self.stage.step else "sampling"
        return "seeding" if isinstance(self.stage, Seeding) else "centroids"

    def population(self) -> Floats | None:
        return self.stage.x if isinstance(self.stage, Seeding) and not len(self.x) else self.x

    def statistics(self) -> dict[str, Any]:
        return {
            "phase": self.asked_for,
            "generation": self.generation,
            "parents": self.n_parents,
            "outliers": self.n_outliers,
        }
