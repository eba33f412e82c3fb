"""The main loop (Algorithm 1), as a sequence of stages that each ask for batches."""

import math
from typing import Any

import numpy as np

from cea_interop.algorithms.edapp.cache import EvaluationCache
from cea_interop.algorithms.edapp.clustering import Clustering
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
        self.parameters = options.parameters(domain.dimension)
        self.cache = EvaluationCache(2 * self.parameters.population)
        # The cache can count the points of a space only while it has written none of them twice.
        size = math.prod(domain.width.tolist()) if domain.discrete.all() else math.inf
        self.space_size = size if size <= self.cache.capacity // 2 else math.inf
        self.x, self.f = np.empty((0, domain.dimension)), np.empty(0)  # feasible, best first
        self.stage: Seeding | Clustering | Mapping = Seeding(domain, self.parameters, rng)
        self.filling = False
        self.rounds = bool(domain.discrete.any())
        self.rounded = self.x  # the stage's points as they are evaluated
        self.generation = self.n_parents = self.n_outliers = 0
        self.n_new = self.n_idle = 0  # points evaluated in this generation; idle ones in a row
        self.last_phase = "start"  # the phase of the last batch

    def start(self, x: Floats, values: Evaluations) -> None:
        best = values.order()[: self.cache.capacity]
        x, values = x[best], values[best]
        self.cache.learn(x[::-1], values.f[::-1], values.violation[::-1])
        self._replace(x[values.feasible], values.f[values.feasible])
        missing = self.parameters.population - len(self.x)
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
        """The stage's points that are not cached. A stage that has none is advanced at once."""
        if self.cache.n_entries >= self.space_size:
            self.stop_reason = "exhausted"
        while self.stop_reason is None:
            self.rounded = self._rounded(self.stage.points)
            unknown = self.cache.look_up(self.rounded)
            if len(unknown):
                self.last_phase = self._phase()
                return unknown
            self._advance()
        return self.x[:0]

    def update(self, x: Floats, values: Evaluations) -> None:
        if len(x):
            self.n_new += len(x)
            self.cache.store(values.f, values.violation)
            self._advance()

    def _rounded(self, points: Floats) -> Floats:
        """The points as they are evaluated. Each stage keeps real variables inside the box."""
        return self.task.domain.snap(points) if self.rounds else points

    def _advance(self) -> None:
        stage = self.stage
        stage.tell(self.rounded, *self.cache.recall())
        if not stage.done:
            if isinstance(stage, Seeding):
                self._check_seeding_stall(stage)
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
        """Select the best points and begin to cluster them (lines 5 and 6)."""
        count = self.parameters.n_selected()
        self.stage = Clustering(self.x[:count].copy(), self.f[:count].copy(), self.rng)

    def _sample(self, clusters: Clustering) -> None:
        """Fit the mixture, sample it and begin to map the samples (lines 6 to 9)."""
        parameters = self.parameters
        components = learn_mixture(
            clusters.x,
            clusters.f,
            clusters.labels,
            clusters.points,
            clusters.centroid_f,
            parameters,
        )
        self.n_parents = len(clusters.points)
        self.n_outliers = len(components) - self.n_parents
        points, centres, centre_f = sample_mixture(components, parameters.population, self.rng)
        np.maximum(points, self.task.domain.first, out=points)  # eq. 5
        np.minimum(points, self.task.domain.last, out=points)  # eq. 6
        self.stage = Mapping(
            points, centres, centre_f, parameters.mapping, parameters.mapping_steps, self.rng
        )

    def _end_generation(self, mapped: Mapping) -> None:
        few_new = self.n_new < _IDLE_SHARE * self.parameters.population
        self._count_idle(few_new and mapped.f.min() >= self.f[-1])
        self._replace(self._rounded(mapped.x), mapped.f)  # centres are not rounded yet
        self.generation += 1
        if self.n_idle >= _MOST_IDLE_GENERATIONS:
            self.stop_reason = "converged"
        self._select()

    def _replace(self, x: Floats, f: Floats) -> None:
        """Line 11: the best of old and new points survive. Ties go to the old."""
        f = np.concatenate((self.f, f))
        best = f.argsort(kind="stable")[: self.parameters.population]
        self.x, self.f = np.concatenate((self.x, x)).take(best, axis=0), f[best]

    def _end_filling(self, mapped: Mapping) -> None:
        """Add the random points that were mapped towards too few feasible start points."""
        self.filling = False
        self._replace(np.delete(mapped.x, mapped.outside, 0), np.delete(mapped.f, mapped.outside))
        if len(np.unique(self.x, axis=0)) >= self.parameters.n_selected():
            self._select()
        else:  # the start points are isolated, or in a sharp corner of the feasible region
            self._seed_from(self.x, self.f, np.zeros(len(self.x)))

    def _seed_from(self, x: Floats, f: Floats, violation: Floats) -> None:
        self.stage = seeding = Seeding(self.task.domain, self.parameters, self.rng)
        seeding.admit(x, f, violation)
        seeding.top_up()

    def _check_seeding_stall(self, seeding: Seeding) -> None:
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
            "phase": self.last_phase,
            "generation": self.generation,
            "parents": self.n_parents,
            "outliers": self.n_outliers,
        }
