"""How the budget is shared among descents, the two populations and mixed-integer steps."""

from cea_interop.algorithms.auto.handover import n_features
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task

DESCENTS, LSHADE, CMAES, GRID = range(4)
_MOST_VARIABLES = 1000  # beyond this, only the search that needs no matrices runs
_LEAST_GRID_SHARE, _GRID_SHARE = 0.05, 4.0  # against 1 for all other searches together
_MOST_GRID_FEATURES = 500
# A programme takes far longer than a cheap evaluation. So each step without a gain lets the other
# searches make this many more evaluations before the next, or more after a large programme.
_PROGRAMME_COST = 10
# A budget beyond this many evaluations per variable is a sign that they are cheap. There, work
# beyond the first small programmes, and some more for each gain, costs turns as well.
_THRIFT_FROM, _FREE_PROGRAMMES, _FREE_PER_GAIN = 500, 25, 2
_LEAST_PROMISE_ON_GRID = 0.25
_FIRST_ITERATIONS = 40
_LATE, _EARLINESS = 10_000, 0.01  # evaluations, and a share of those so far


class BudgetAllocator(PlainData):
    """Decides which kind of search gets the next evaluations.

    Each kind has a clock, slower for a larger share, and the one behind goes next.
    `promise` is how much more descents look likely to give, `smoothness` the part of them that
    could use their slopes, and `lean` how far the populations' share goes to CMA-ES. `grid_promise`
    is that of mixed-integer steps, which only a space with discrete variables has.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.promise, self.smoothness, self.lean = 1.0, 1.0, 0.5
        self.n_descents, self.grid_promise, self.n_idle_grid_steps = 0, 1.0, 0
        # On a grid alone every descent ends rough, yet hops finish what populations begin.
        self.least = _LEAST_PROMISE_ON_GRID * bool(task.domain.discrete.all())
        self.free_programmes = float(_FREE_PROGRAMMES)
        # A population needs many evaluations before it gives anything, so descents start ahead.
        self.clocks = [0.0] + [30.0 * (task.domain.dimension + 1)] * 2
        self.clocks += [-1.0] * bool(
            task.domain.discrete.any() and n_features(task.domain) <= _MOST_GRID_FEATURES
        )

    @property
    def _sharing(self) -> bool:
        """The first descent runs alone, unless it takes long while discrete steps wait."""
        if self.n_descents or len(self.clocks) <= GRID:
            return self.n_descents > 0
        return self.task.n_evals > _FIRST_ITERATIONS * (self.task.domain.dimension + 1)

    def queue(self) -> list[int]:
        """The kinds of search, in the order of their claims on the next batch."""
        if self.task.domain.dimension > _MOST_VARIABLES:
            return [LSHADE]
        kinds = range(len(self.clocks)) if self._sharing else [DESCENTS]
        return sorted(kinds, key=self.clocks.__getitem__)

    def due(self) -> list[int]:
        """The first of `queue` and, late in a run, those close behind it: that saves batches."""
        queue, n_evals = self.queue(), self.task.n_evals
        latest = self.clocks[queue[0]] + _EARLINESS * n_evals
        return [k for k in queue if self.clocks[k] <= latest] if n_evals > _LATE else queue[:1]

    def charge(self, kind: int, count: int, descent_leads: bool) -> None:
        if not self._sharing:
            return
        if kind == GRID:
            self.clocks[GRID] += count / (_LEAST_GRID_SHARE + _GRID_SHARE * self.grid_promise)
            return
        n, smooth = self.task.domain.dimension, self.smoothness > 0.3
        early = 0.4 * min(100 * n / (self.task.n_evals + 1), 1.0) * smooth
        descents = 0.03 + 0.87 * (1.0 if descent_leads else max(self.promise, early, self.least))
        # CMA-ES needs some n² evaluations to learn what slopes tell at once.
        lean = self.lean * min((25 / n) ** 2, 1.0) if smooth or n > 100 else self.lean
        shares = descents, (1 - descents) * (1 - lean), (1 - descents) * lean
        self.clocks[kind] += count / shares[kind]

    def descent_gained(self, *, noisy: bool) -> None:
        self.promise = max(self.promise, 0.6) if noisy else 1.0

    def population_gained(self, kind: int) -> None:
        self.promise *= 0.7
        self.lean += 0.1 * ((0.9 if kind == CMAES else 0.1) - self.lean)

    def descent_ended(self, *, rough: bool, noisy: bool, matched_best: bool, fresh: bool) -> None:
        """Finding the best value again from a fresh start shows that little is left."""
        self.n_descents += 1
        self.smoothness += max(1 / self.n_descents, 0.1) * ((not rough) - self.smoothness)
        if noisy:  # hand over to the populations soon, and first of all to CMA-ES
            self.promise *= 0.5
            if self.n_descents == 1:
                self.lean, self.clocks[CMAES] = 0.85, -1.0
        elif matched_best and fresh:
            self.promise *= 0.6
        elif rough:  # on mostly smooth ground, that is one descent's bad luck
            self.promise *= 0.99 if self.smoothness > 0.5 else 0.93
        else:
            self.promise *= 0.998

    def grid_gained(self) -> None:
        self.grid_promise, self.n_idle_grid_steps = 1.0, 0
        self.free_programmes += _FREE_PER_GAIN

    def grid_step_ended(self, work: float, *, hopeful: bool) -> None:
        """A step whose own models expected no gain shows that little is left.

        `work` is in small programmes.
        """
        self.grid_promise *= 0.95 if hopeful else 0.75
        self.n_idle_grid_steps += 1
        plenty = self.task.budget / (_THRIFT_FROM * self.task.domain.dimension)
        charged = max(work - self.free_programmes, 0.0) * max(plenty**2 - 1, 0.0)
        self.free_programmes = max(self.free_programmes - work, 0.0)
        self.clocks[GRID] += _PROGRAMME_COST * ((self.n_idle_grid_steps - 1) * work**0.5 + charged)

    def cmaes_ended(self) -> None:
        self.lean = max(0.85 * self.lean, 0.05)
