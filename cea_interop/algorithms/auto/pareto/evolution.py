"""The search of large budgets: variation of the front, beside an independent population.

Children of the front converge and fill its gaps fastest, but alone they can stay on a local front.
The population starts anew from random points, and what it finds joins the front. Each source of
points gets a share by its recent gains, as in probability matching (Thierens, 2005).
"""

import math

import numpy as np

from cea_interop.algorithms.auto.bandit import MIN_SHARE
from cea_interop.algorithms.auto.pareto.elite import Elite
from cea_interop.algorithms.auto.pareto.epsilon import epsilon_gains
from cea_interop.algorithms.auto.pareto.hypervolume import NO_GAIN
from cea_interop.algorithms.auto.pareto.population import ParetoPopulation
from cea_interop.algorithms.auto.pareto.repair import repaired
from cea_interop.algorithms.auto.pareto.variation import AXIS, OPERATORS, children_of_elite
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats, Ints

POPULATION, REPAIR = len(OPERATORS), len(OPERATORS) + 1  # the sources beside the operators

# Batches grow with the evaluations so far: larger ones take less time per point, and learn later.
# They grow faster once the front is dense, since each then costs the run's front milliseconds.
_MIN_BATCH, _MAX_BATCH = 50, 5000
_BATCH_SHARE = 0.015
_DENSE_GROWTH = 5e-4  # times evaluations to the power 1.5: 5% of 10,000, and 10% of 40,000
_SPARE = 0.1  # more children are made, in place of those that are known already
_ATTEMPTS = 3  # to fill a batch with children, before random points do

_POPULATION_SHARE = 0.25  # of the points, whatever it gains: it needs long to catch up
_MIN_AXIS_SHARE = 0.2  # steps along an axis gain seldom, but then lift a whole local front
_HALF_LIFE = 10  # of a gain, in batches

_MIN_SIZE, _MAX_SIZE = 60, 300  # of a population, which otherwise has one batch's children
_GENERATIONS = 150  # after these it starts anew,
_LEADING_SHARE = 0.2  # unless its gains still earn it this share
_DIFFERENCE_MEMBERS = 100  # of the elite join it in giving far differences and crossovers

_MAX_REPAIR_SHARE = 0.5  # of a batch, since each repair needs a child before it
_REPAIR_WORK = 100_000  # squared variables times repairs in one batch: some milliseconds
_MAX_REPAIRS = 24  # in a batch without equalities, where other children are feasible too


class Evolution(PlainData):
    """Proposes children, and learns from all results, whoever proposed them."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        self.elite = Elite(task.domain.dimension, task.n_obj)
        self.population = ParetoPopulation(task, _MIN_SIZE)
        self.sources: dict[int, int] = {}  # of the pending points, by the archive's key
        self.gains, self.trials = np.zeros(REPAIR + 1), np.zeros(REPAIR + 1)
        self.to_repair: tuple[Floats, Evaluations] | None = None

    @property
    def batch_size(self) -> int:
        count = self.task.n_evals
        share = max(_BATCH_SHARE, _DENSE_GROWTH * math.sqrt(count) * self.elite.is_dense)
        return min(max(int(share * count), _MIN_BATCH), _MAX_BATCH)

    def propose(self, count: int | None) -> Floats:
        """Claim `count` points, or else a batch. Fewer come only if the space has no more."""
        count = count or self.batch_size
        rates = (self.gains + NO_GAIN) / (self.trials + 1)
        points = self._repairs(count, rates[REPAIR] / rates.sum())
        shares = np.maximum(rates[:REPAIR] / rates[:REPAIR].sum(), MIN_SHARE)
        shares[AXIS] = max(shares[AXIS], _MIN_AXIS_SHARE)
        self._renew_population(shares[POPULATION])
        shares *= (1 - _POPULATION_SHARE) / shares.sum()  # the population also takes the rest
        for attempt in range(_ATTEMPTS):
            if missing := count - len(points):
                draws = self.rng.random(math.ceil(missing * (1 + _SPARE + attempt)) + 1)
                sources = np.searchsorted(shares.cumsum()[:POPULATION], draws)
                if not len(self.elite):
                    sources[:] = POPULATION
                claimed = self._claim(self._children(sources), sources, missing)
                points = np.concatenate((points, claimed))
        rest = self.task.archive.claim_random(self.rng, count - len(points))
        return np.concatenate((points, rest))

    def _renew_population(self, share: float) -> None:
        population = self.population
        if population.n_results > _GENERATIONS * population.size and share < _LEADING_SHARE:
            size = min(max(int(_POPULATION_SHARE * self.batch_size), _MIN_SIZE), _MAX_SIZE)
            self.population = ParetoPopulation(self.task, size)

    def _children(self, sources: Ints) -> Floats:
        domain, own = self.task.domain, sources == POPULATION
        x = np.empty((len(sources), domain.dimension))
        x[own] = self.population.children(int(own.sum()), self.rng)
        if not own.all():
            others = np.concatenate((self.population.x, self.elite.x[-_DIFFERENCE_MEMBERS:]))
            x[~own] = children_of_elite(domain, self.rng, self.elite, others, sources[~own])
        return x

    def _repairs(self, count: int, share: float) -> Floats:
        """Claim repairs of the last results, for about this `share` of `count` points."""
        task, waiting, self.to_repair = self.task, self.to_repair, None
        share = min(max(share, MIN_SHARE), _MAX_REPAIR_SHARE)
        most = min(
            math.floor(share * count + self.rng.random()),
            max(_REPAIR_WORK // task.domain.dimension**2, 1),
            count if task.n_eq else _MAX_REPAIRS,
        )
        if waiting is None or not most:
            return task.archive.x[:0]
        x = repaired(task, waiting[0][:most], waiting[1][:most])
        return self._claim(x, np.full(len(x), REPAIR), count)

    def _claim(self, x: Floats, sources: Ints, most: int) -> Floats:
        archive = self.task.archive
        x = self.task.domain.snap(x)
        rows = np.flatnonzero(archive.is_new(x))[:most]
        new = archive.keys(x[rows])
        self.sources.update(zip(new, sources[rows].tolist(), strict=True))
        return archive.claim(x[rows], keys=new)

    def learn(self, x: Floats, values: Evaluations) -> None:
        """Take results. Until one is feasible, all of them join the population."""
        sources = np.array([self.sources.pop(key, -1) for key in self.task.archive.keys(x)])
        gains, feasible, own = np.zeros(len(x)), values.feasible, sources >= 0
        if feasible.any():
            gains[feasible] = self.elite.add(x[feasible], values.f[feasible])
        decay = 0.5 ** (own.sum() / (_HALF_LIFE * self.batch_size))
        self.gains = decay * self.gains + np.bincount(sources[own], gains[own], len(self.gains))
        self.trials = decay * self.trials + np.bincount(sources[own], minlength=len(self.trials))
        if (joining := (sources == POPULATION) | (not len(self.elite))).any():
            self.population.learn(x[joining], values[joining])
        self._note_repairable(x, values, (sources != POPULATION) | (not len(self.elite)))

    def _note_repairable(self, x: Floats, values: Evaluations, eligible: Bools) -> None:
        """Keep the infeasible results that the front does not dominate, least violating first."""
        rows, elite = np.flatnonzero(eligible & ~values.feasible & ~values.failed), self.elite
        if len(elite) and len(rows):
            rows = rows[epsilon_gains(values.f[rows], elite.f) > 0]
        if len(rows) and not self.task.domain.discrete.all():
            rows = rows[values.violation[rows].argsort(kind="stable")[:_MAX_BATCH]]
            self.to_repair = x[rows], values[rows]
