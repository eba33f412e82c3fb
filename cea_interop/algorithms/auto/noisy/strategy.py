"""`auto` for a random simulator: rounds of repeated runs, then fresh runs of one design."""

import numpy as np

from cea_interop.algorithms.auto.noisy.fitting import NEW_DATA
from cea_interop.algorithms.auto.noisy.rounds import Round, initial_shape
from cea_interop.algorithms.auto.noisy.search import ResponseSurfaceSearch
from cea_interop.core.options import Options
from cea_interop.core.strategy import RepeatingStrategy, Task
from cea_interop.goals.confirmation import FEWEST_RUNS, confirmation_runs
from cea_interop.goals.estimates import SURE, from_prediction
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.seeds import FRESH
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.blas import one_blas_thread

_REPLANNING = 0.5  # a round is dropped when the budget falls below this share of what it was
_CONFIRMING_BATCHES = 5  # so that a doubtful design is noticed in time
_TELLING = 6  # fresh runs: fewer leave any design in doubt
_REVIEW = 0.4  # share of the confirmation after which a doubtful design gives way to a safer one


class NoisyStrategy(RepeatingStrategy):
    """What `auto` runs on a random simulator, with `auto`'s options."""

    name = "auto"

    def __init__(self, task: Task, options: Options, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        self.search = ResponseSurfaceSearch(task, rng)
        self.round: Round | None = None
        self.planned_budget = 0  # as it was when the round was planned
        self.n_learnt = self.n_modelled = 0  # runs: all, and those behind the recommendation
        self.reviewed = False  # whether this confirmation has had its review

    @property
    def _confirming(self) -> bool:
        return self.recommendation is not None and self.recommendation.final

    @np.errstate(all="ignore")  # values may be as large as 1e140, and exact outputs divide by zero
    def learn(self, x: Floats, values: Evaluations) -> None:
        archive = self.task.archive
        streams = archive.streams[archive.inside]  # these results are the newest of those rows
        self.search.add(x, values, streams[len(streams) - len(x) :])
        self.n_learnt += len(x)
        stale = self.n_learnt >= max(NEW_DATA * self.n_modelled, FEWEST_RUNS)
        unplanned = self.round is None or (self.recommendation is None and not self.round)
        if stale and unplanned and self.search.has_values and not self._confirming:
            with one_blas_thread:
                self.recommendation, self.n_modelled = self.search.best_known(), self.n_learnt

    @np.errstate(all="ignore")
    def propose_runs(self, count: int | None) -> tuple[Floats, Ints]:
        task = self.task
        left = task.budget - task.n_evals - len(task.archive.pending)
        to_search = left - confirmation_runs(task.budget)
        # The runs of a batch come too late for a confirmation that starts within it.
        if to_search < (count or 1) and (self._confirming or self.search.has_values):
            return self._confirming_runs(count, left)
        if task.budget < _REPLANNING * self.planned_budget or self._confirming:
            self.round = None
        parts: list[tuple[Floats, Ints]] = []
        wanted = count or max(to_search, 1)
        while wanted and (count or not parts):
            if not self.round:
                with one_blas_thread:
                    self.round = self._next_round(max(to_search, wanted), count or 1)
            parts.append(self.round.take(wanted))
            wanted, to_search = wanted - len(parts[-1][1]), to_search - len(parts[-1][1])
        points, streams = zip(*parts, strict=True)
        return np.concatenate(points), np.concatenate(streams)

    def _next_round(self, left: int, at_once: int) -> Round:
        task, search = self.task, self.search
        spent, n_features = task.n_evals + len(task.archive.pending), len(search.features)
        size, repeats = initial_shape(n_features, spent + left)
        if not search.has_values or (not self.planned_budget and len(search.sites) < size):
            planned = search.initial_design(size, repeats)
            if self._confirming:
                self.recommendation = None
        else:
            self.recommendation, planned = search.next_round(spent, left, at_once)
            self.n_modelled = self.n_learnt
        self.planned_budget = task.budget
        return planned

    def _confirming_runs(self, count: int | None, left: int) -> tuple[Floats, Ints]:
        planned = confirmation_runs(self.task.budget)
        if self.recommendation is None or not self.recommendation.final:
            with one_blas_thread:
                self.recommendation, self.reviewed = self.search.final_design(), False
        elif self.search.has_values and left >= FEWEST_RUNS:
            self._review(left / planned)
        count = count or max(min(left, planned // _CONFIRMING_BATCHES), 1)
        return np.tile(self.recommendation.x, (count, 1)), np.full(count, FRESH)

    def _review(self, share_left: float) -> None:
        """Replace the design if its runs fail or, once, if they leave it in doubt."""
        task, estimate = self.task, self.task.estimate
        assert self.recommendation is not None
        if self.search.fails_at(self.recommendation.x):
            with one_blas_thread:
                self.recommendation = self.search.best_known(final=True)
        elif estimate is not None and not self.reviewed and 1 - share_left >= _REVIEW:
            self.reviewed = True
            if estimate.p_feasible < SURE and share_left >= _REVIEW and estimate.n_runs >= _TELLING:
                with one_blas_thread:
                    other = self.search.final_design()
                hoped = from_prediction(other.mean, other.stderr, task.n_ineq, task.eq_tol)
                if hoped.p_feasible >= SURE and (other.x != self.recommendation.x).any():
                    self.recommendation = other
