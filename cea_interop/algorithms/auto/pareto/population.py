"""A population that starts from random points, and so finds pieces of the front that others miss.

It is NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002) with two changes. The ε-indicator replaces
the crowding distance, which fails beyond three objectives. And some children come from differential
evolution, since simulated binary crossover is slow where variables interact.
"""

import numpy as np

from cea_interop.algorithms.auto.pareto.epsilon import spread_subset
from cea_interop.algorithms.auto.pareto.scaling import scaled_violation
from cea_interop.algorithms.auto.pareto.variation import mutated
from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats, Ints

_MIN_PARENTS = 4  # with fewer, most children would be copies
_DISTRIBUTION_INDEX = 15  # η of simulated binary crossover (Deb and Agrawal, 1995), as in pymoo
_DIFFERENTIAL_SHARE, _SCALE_FACTORS = 0.3, (0.3, 0.9)  # of the children, and of their differences
_CATEGORY_SWAP = 0.3  # the chance that a category comes from the second parent
_MUTATIONS, _MUTATION_DECADES = 0.7, 2.0  # per child, so that half have none; and their sizes


class ParetoPopulation(PlainData):
    """Up to `size` points `x`, the best first, with their objectives and constraints' excess."""

    def __init__(self, task: Task, size: int) -> None:
        self.task, self.size, self.n_results = task, size, 0
        self.x, self.f = np.empty((0, task.domain.dimension)), np.empty((0, task.n_obj))
        self.excess = np.empty((0, task.n_ineq + task.n_eq))

    def children(self, count: int, rng: np.random.Generator) -> Floats:
        """New points (count, n), not yet on the grid. The first generation is random."""
        domain = self.task.domain
        if self.n_results < self.size or len(self.x) < _MIN_PARENTS:
            return domain.sample(rng, count)
        first, second = self.x[rng.integers(len(self.x), size=(2, 2, count)).min(axis=0)]
        third = self.x[rng.integers(len(self.x), size=count)]
        u, choice, mutation = rng.random((3, count, domain.dimension))
        beta = np.where(u < 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (_DISTRIBUTION_INDEX + 1))
        # Half of the variables are crossed, and each of those takes the side of either parent.
        beta = np.where(choice < 0.5, 1.0, np.where(choice < 0.75, beta, -beta))
        crossed = first + (1 - beta) / 2 * (second - first)
        shifted = first + rng.uniform(*_SCALE_FACTORS, (count, 1)) * (second - third)
        x = np.where(rng.random((count, 1)) < _DIFFERENTIAL_SHARE, shifted, crossed)
        if domain.categorical.any():
            x = np.where(domain.categorical, np.where(u < _CATEGORY_SWAP, second, first), x)
        return mutated(domain, rng, x, mutation < _MUTATIONS / domain.dimension, _MUTATION_DECADES)

    def learn(self, x: Floats, values: Evaluations) -> None:
        """Keep the best of the members and these results: feasible ones by rank, then the rest."""
        self.n_results += len(x)
        if not (succeeded := ~values.failed).any():
            return
        x, f = np.concatenate((self.x, x[succeeded])), np.concatenate((self.f, values.f[succeeded]))
        excess = np.concatenate((self.excess, values.excess(self.task.eq_tol)[succeeded]))
        violation = scaled_violation(excess)
        order = violation.argsort(kind="stable")
        if len(feasible := order[: np.count_nonzero(violation == 0)]):
            best = feasible[_survivors(f[feasible], self.size)]
            order[: len(best)] = best
        rows = order[: self.size]
        self.x, self.f, self.excess = x[rows], f[rows], excess[rows]


def _survivors(f: Floats, count: int) -> Ints:
    """Up to `count` rows of `f`, the best first: by non-dominated sorting, then by spread."""
    import moocore

    ranks = moocore.pareto_rank(f)
    contenders = ranks <= np.sort(ranks)[:count][-1]
    scaled = f / np.maximum(np.ptp(f[contenders], axis=0), TINY)
    chosen = np.empty(0, dtype=np.int64)
    for rank in np.unique(ranks[contenders]):
        rows = np.flatnonzero(ranks == rank)
        chosen = np.append(chosen, rows[spread_subset(scaled[rows], count - len(chosen))])
    return chosen
