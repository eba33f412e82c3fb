"""Budget allocation among the descents, L-SHADE, CMA-ES and the mixed-integer steps.

As in the surrogate phase, a gain restores the weight of its finder, and a run without one lowers
it. These searches have no model to promise anything, and work in whole generations. So the weights
set their shares of the budget, and not who gets the next evaluation.
"""

import math

from cea_interop.algorithms.auto.bandit import MIN_SHARE, Bandit
from cea_interop.algorithms.auto.handover import n_features
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task

DESCENTS, LSHADE, CMAES, MIXED_INTEGER = range(4)
_NEXT = -1.0  # a virtual time before all others
_MAX_VARIABLES = 1000  # beyond this only L-SHADE runs, since it needs no n × n matrix
_LATE_EVALUATIONS = 10_000  # from here on, searches share a batch to save overhead
_LATE_SLACK = 0.01  # how far ahead of its turn a search may then go, per evaluation so far

# What an event takes off the logarithm of a weight. Larger charges give the budget to a search that
# makes gains sooner, and take it sooner from one that has merely been unlucky.
_STRONG = 0.45  # descents find noise or the best value again, or a population beats them
_MODERATE = 0.2  # a population ends or is beaten, or convex cuts rule out a gain
_WEAK = 0.06  # gradients are of no use, or a mixed-integer step gains nothing
_FAINT = 0.002  # any other descent ends

# The shares that follow from the weights.
_DESCENT_SHARE = 0.9  # at weight 1
_MIXED_INTEGER_ODDS = 4.0  # at weight 1, against all other searches together
# The descents' least weight while populations have little to give: in a wholly discrete space, and
# early in a smooth run. After so many evaluations per variable, the latter falls inversely.
_FLOOR, _EARLY_EVALUATIONS = 0.35, 100
_HEAD_START = 35  # evaluations per variable, by which the descents begin ahead of the others
_SMOOTH_MEMORY = 10  # descents that `smooth_share` is a running mean of
_PARTLY_SMOOTH = 0.3  # above this, descents are favoured early on and over CMA-ES
_CMAES_FULL_VARIABLES = 25  # on smooth problems with more, its part falls as 1 / n²
_CMAES_MANY_VARIABLES = 100  # with more, it does so on any problem

_MAX_MIXED_INTEGER_FEATURES = 500  # limits the size of the master problem
# A master problem takes far longer than a cheap evaluation, so each step without a gain delays the
# next by this many more evaluations, times the root of its work: large ones still get turns.
_PROGRAMME_COST = 10
# A budget beyond this many evaluations per variable suggests that they are cheap, so the solver's
# work is charged too.
_CHEAP_BUDGET = 500
_FREE_PROGRAMMES, _FREE_PER_GAIN = 25, 2  # work that is not charged, in small programmes


class BudgetAllocator(PlainData):
    """Decides which kind of search gets the next evaluations, as in weighted fair queueing.

    Each kind has a virtual time, which an evaluation advances by 1 / share. The kind with the
    earliest time goes next. The descents' weight sets their share, and the populations divide the
    rest by theirs. `smooth_share` is the share of recent descents that could use their gradients.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.bandit = Bandit(dict.fromkeys((DESCENTS, LSHADE, CMAES, MIXED_INTEGER), 1.0))
        self.smooth_share, self.n_descents, self.n_stalled_steps = 1.0, 0, 0
        # Without real variables every descent ends as non-smooth, yet its start may be a gain.
        self.min_descent_weight = _FLOOR * bool(task.domain.discrete.all())
        self.free_programmes = float(_FREE_PROGRAMMES)
        # A population needs many evaluations before it gives anything, so descents start ahead.
        self.virtual_times = [0.0] + [_HEAD_START * (task.domain.dimension + 1.0)] * 2
        if task.domain.discrete.any() and n_features(task.domain) <= _MAX_MIXED_INTEGER_FEATURES:
            self.virtual_times.append(_NEXT)

    @property
    def _sharing(self) -> bool:
        """Whether other searches get turns: after the first descent, or during a long one."""
        if self.n_descents or len(self.virtual_times) <= MIXED_INTEGER:
            return self.n_descents > 0
        return self.task.n_evals > _HEAD_START * (self.task.domain.dimension + 1)

    def queue(self) -> list[int]:
        """All kinds of search that may run, earliest virtual time first."""
        if self.task.domain.dimension > _MAX_VARIABLES:
            return [LSHADE]
        kinds = range(len(self.virtual_times)) if self._sharing else [DESCENTS]
        return sorted(kinds, key=self.virtual_times.__getitem__)

    def due(self) -> list[int]:
        """The kinds for the next batch: the earliest and, late in a run, those close to it."""
        queue, n_evals = self.queue(), self.task.n_evals
        if n_evals <= _LATE_EVALUATIONS:
            return queue[:1]
        latest = self.virtual_times[queue[0]] + _LATE_SLACK * n_evals
        return [kind for kind in queue if self.virtual_times[kind] <= latest]

    def charge(self, kind: int, count: int, descent_holds_best: bool) -> None:
        """Advance the virtual time of `kind` for `count` evaluations."""
        if not self._sharing:
            return
        weights = self.bandit.weights
        if kind == MIXED_INTEGER:
            self.virtual_times[kind] += count / (MIN_SHARE + _MIXED_INTEGER_ODDS * weights[kind])
            return
        n, smooth = self.task.domain.dimension, self.smooth_share > _PARTLY_SMOOTH
        early = _FLOOR * min(_EARLY_EVALUATIONS * n / (self.task.n_evals + 1), 1.0) * smooth
        weight = max(weights[DESCENTS], early, self.min_descent_weight, descent_holds_best)
        descents = MIN_SHARE + (_DESCENT_SHARE - MIN_SHARE) * weight
        cmaes = weights[CMAES] / (weights[CMAES] + weights[LSHADE])
        cmaes = MIN_SHARE + (1 - 2 * MIN_SHARE) * cmaes
        # CMA-ES needs some n² evaluations to learn what gradients tell at once.
        if smooth or n > _CMAES_MANY_VARIABLES:
            cmaes *= min((_CMAES_FULL_VARIABLES / n) ** 2, 1.0)
        shares = descents, (1 - descents) * (1 - cmaes), (1 - descents) * cmaes
        self.virtual_times[kind] += count / shares[kind]

    def descent_gained(self, *, noisy: bool) -> None:
        self.bandit.reward(DESCENTS, 0.5 if noisy else 1.0)  # a noisy gain may be luck

    def population_gained(self, kind: int) -> None:
        self.bandit.reward(kind)
        self.bandit.charge(LSHADE if kind == CMAES else CMAES, _MODERATE)
        self.bandit.charge(DESCENTS, _STRONG)

    def descent_ended(
        self, *, nonsmooth: bool, noisy: bool, matched_best: bool, random_start: bool
    ) -> None:
        """Update the weights from how a descent ended.

        Finding the best value again from a random start suggests that few optima are left.
        """
        self.n_descents += 1
        rate = 1 / min(self.n_descents, _SMOOTH_MEMORY)
        self.smooth_share += rate * ((not nonsmooth) - self.smooth_share)
        if noisy or (matched_best and random_start):
            self.bandit.charge(DESCENTS, _STRONG)
        else:  # on a mostly smooth problem, a non-smooth end is one descent's bad luck
            self.bandit.charge(DESCENTS, _FAINT + _WEAK * nonsmooth * (1 - self.smooth_share))
        if noisy:  # CMA-ES averages over its samples, which suits noise
            self.bandit.charge(LSHADE, _STRONG)
            if self.n_descents == 1:
                self.virtual_times[CMAES] = _NEXT

    def mixed_integer_gained(self) -> None:
        self.bandit.reward(MIXED_INTEGER)
        self.n_stalled_steps = 0
        self.free_programmes += _FREE_PER_GAIN

    def mixed_integer_step_ended(self, work: float, *, gain_possible: bool) -> None:
        """Lower the mixed-integer weight, and charge for the solver's `work`.

        `work` is in units of a small programme; see `MasterProblem.work`.
        """
        self.bandit.charge(MIXED_INTEGER, _WEAK if gain_possible else _MODERATE)
        self.n_stalled_steps += 1
        budget_ratio = self.task.budget / (_CHEAP_BUDGET * self.task.domain.dimension)
        charged = max(work - self.free_programmes, 0.0) * max(budget_ratio**2 - 1, 0.0)
        self.free_programmes = max(self.free_programmes - work, 0.0)
        delay = (self.n_stalled_steps - 1) * math.sqrt(work) + charged
        self.virtual_times[MIXED_INTEGER] += _PROGRAMME_COST * delay

    def cmaes_ended(self) -> None:
        self.bandit.charge(CMAES, _MODERATE)
