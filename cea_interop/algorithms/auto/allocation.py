"""Budget allocation among the descents, L-SHADE, CMA-ES and the mixed-integer steps.

All weights and rates here are tuned. Each trades how soon a search that makes gains gets the budget
against how soon one that has merely been unlucky loses it.
"""

from cea_interop.algorithms.auto.handover import n_features
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task

DESCENTS, LSHADE, CMAES, MIXED_INTEGER = range(4)
_NEXT = -1.0  # a virtual time before all others
_MAX_VARIABLES = 1000  # beyond this only L-SHADE runs, since it needs no n × n matrix
_LATE_EVALUATIONS = 10_000  # from here on, searches share a batch to save overhead
_LATE_SLACK = 0.01  # how far ahead of its turn a search may then go, per evaluation so far

# The descents' share of the budget, and how `descent_weight` sets it.
_MIN_DESCENT_SHARE = 0.03  # keeps them able to refine what the populations find
_DESCENT_SHARE_RANGE = 0.87  # added at weight 1, which leaves the populations a tenth
_MIN_WEIGHT_IF_DISCRETE = 0.25  # the weight's floor where all variables are discrete
_EARLY_WEIGHT = 0.4  # its floor early in a smooth run, while populations have little to give
_EARLY_EVALUATIONS = 100  # per variable: after these, that floor falls as 1 / evaluations
_POPULATION_DELAY = 30.0  # evaluations per variable by which the descents start ahead
_FIRST_DESCENT_ITERATIONS = 40  # for which the first may keep mixed-integer steps waiting
_WEIGHT_AFTER_NOISY_GAIN = 0.6  # less than 1, since such a gain may be luck

# Factors on `descent_weight`: the more an event says against further descents, the smaller.
_DECAY_NOISY = 0.5  # a descent found strong noise
_DECAY_REPEATED_OPTIMUM = 0.6  # a random start led to the best value again
_DECAY_POPULATION_GAIN = 0.7  # a population made a gain
_DECAY_NONSMOOTH = 0.93  # a descent could not use its gradients, like most before it
_DECAY_RARELY_NONSMOOTH = 0.99  # the same, where most descents could
_DECAY_OTHER = 0.998  # any other descent ended

# `smooth_share` is a running mean over the descents.
_MIN_SMOOTH_RATE = 0.1  # weight of the newest, so that about the last ten count
_PARTLY_SMOOTH = 0.3  # above this, descents are favoured early on and over CMA-ES
_MOSTLY_SMOOTH = 0.5  # above this, a non-smooth end counts as an exception

# CMA-ES's part of the populations' share, `cmaes_weight`.
_FIRST_CMAES_WEIGHT = 0.5  # no preference
_CMAES_WEIGHT_IF_NOISY = 0.85  # it averages over its samples, which suits noise
_CMAES_WEIGHT_RATE = 0.1  # how far one gain moves the weight towards the finder's target
_CMAES_TARGET, _LSHADE_TARGET = 0.9, 0.1  # short of 1 and 0, so that neither starves
_CMAES_RUN_DECAY, _MIN_CMAES_WEIGHT = 0.85, 0.05  # each finished run lowers it, to a floor
_CMAES_FULL_VARIABLES = 25  # on smooth problems with more, its part falls as 1 / n²
_CMAES_MANY_VARIABLES = 100  # with more, it does so on any problem

# The mixed-integer steps' share, against 1 for all other searches together.
_MIN_MIXED_INTEGER_SHARE, _MIXED_INTEGER_RANGE = 0.05, 4.0  # 80% of all at weight 1
_DECAY_GAIN_POSSIBLE = 0.95  # factor on their weight after a step that might have gained
_DECAY_NO_GAIN_POSSIBLE = 0.75  # and after one whose convex cuts ruled a gain out
_MAX_MIXED_INTEGER_FEATURES = 500  # limits the size of the master problem
# A master problem takes far longer than a cheap evaluation, so each step without a gain delays the
# next by this many more evaluations, or more after a large one.
_PROGRAMME_COST = 10
_DELAY_EXPONENT = 0.5  # of its work: below 1, so that large problems still get turns
# A budget beyond this many evaluations per variable suggests that they are cheap, so the solver's
# work is charged too.
_CHEAP_BUDGET = 500
_FREE_PROGRAMMES, _FREE_PER_GAIN = 25, 2  # work that is not charged, in small programmes


class BudgetAllocator(PlainData):
    """Decides which kind of search gets the next evaluations, as in weighted fair queueing.

    Each kind has a virtual time, which an evaluation advances by 1 / share. The kind with the
    earliest time goes next. The shares follow three weights between 0 and 1: `descent_weight` and
    `mixed_integer_weight` rise with that search's gains and decay without them, and `cmaes_weight`
    divides the rest between CMA-ES and L-SHADE. `smooth_share` is the share of recent descents that
    could use their gradients.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.descent_weight, self.smooth_share, self.cmaes_weight = 1.0, 1.0, _FIRST_CMAES_WEIGHT
        self.n_descents, self.mixed_integer_weight, self.n_stalled_steps = 0, 1.0, 0
        # Without real variables every descent ends as non-smooth, yet its start may be a gain.
        self.min_descent_weight = _MIN_WEIGHT_IF_DISCRETE * bool(task.domain.discrete.all())
        self.free_programmes = float(_FREE_PROGRAMMES)
        # A population needs many evaluations before it gives anything, so descents start ahead.
        self.virtual_times = [0.0] + [_POPULATION_DELAY * (task.domain.dimension + 1)] * 2
        if task.domain.discrete.any() and n_features(task.domain) <= _MAX_MIXED_INTEGER_FEATURES:
            self.virtual_times.append(_NEXT)

    @property
    def _sharing(self) -> bool:
        """Whether other searches get turns: after the first descent, or during a long one."""
        if self.n_descents or len(self.virtual_times) <= MIXED_INTEGER:
            return self.n_descents > 0
        return self.task.n_evals > _FIRST_DESCENT_ITERATIONS * (self.task.domain.dimension + 1)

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
        if kind == MIXED_INTEGER:
            share = _MIN_MIXED_INTEGER_SHARE + _MIXED_INTEGER_RANGE * self.mixed_integer_weight
            self.virtual_times[MIXED_INTEGER] += count / share
            return
        n, smooth = self.task.domain.dimension, self.smooth_share > _PARTLY_SMOOTH
        early = _EARLY_WEIGHT * min(_EARLY_EVALUATIONS * n / (self.task.n_evals + 1), 1.0) * smooth
        weight = max(self.descent_weight, early, self.min_descent_weight)
        descents = _MIN_DESCENT_SHARE + _DESCENT_SHARE_RANGE * (
            1.0 if descent_holds_best else weight
        )
        # CMA-ES needs some n² evaluations to learn what gradients tell at once.
        cmaes_weight = self.cmaes_weight
        if smooth or n > _CMAES_MANY_VARIABLES:
            cmaes_weight *= min((_CMAES_FULL_VARIABLES / n) ** 2, 1.0)
        shares = descents, (1 - descents) * (1 - cmaes_weight), (1 - descents) * cmaes_weight
        self.virtual_times[kind] += count / shares[kind]

    def descent_gained(self, *, noisy: bool) -> None:
        self.descent_weight = max(self.descent_weight, _WEIGHT_AFTER_NOISY_GAIN) if noisy else 1.0

    def population_gained(self, kind: int) -> None:
        self.descent_weight *= _DECAY_POPULATION_GAIN
        target = _CMAES_TARGET if kind == CMAES else _LSHADE_TARGET
        self.cmaes_weight += _CMAES_WEIGHT_RATE * (target - self.cmaes_weight)

    def descent_ended(
        self, *, nonsmooth: bool, noisy: bool, matched_best: bool, random_start: bool
    ) -> None:
        """Update the weights from how a descent ended.

        Finding the best value again from a random start suggests that few optima are left.
        """
        self.n_descents += 1
        rate = max(1 / self.n_descents, _MIN_SMOOTH_RATE)
        self.smooth_share += rate * ((not nonsmooth) - self.smooth_share)
        if noisy:  # hand over to the populations soon, and first of all to CMA-ES
            self.descent_weight *= _DECAY_NOISY
            if self.n_descents == 1:
                self.cmaes_weight, self.virtual_times[CMAES] = _CMAES_WEIGHT_IF_NOISY, _NEXT
        elif matched_best and random_start:
            self.descent_weight *= _DECAY_REPEATED_OPTIMUM
        elif nonsmooth:  # on a mostly smooth problem, that is one descent's bad luck
            rare = self.smooth_share > _MOSTLY_SMOOTH
            self.descent_weight *= _DECAY_RARELY_NONSMOOTH if rare else _DECAY_NONSMOOTH
        else:
            self.descent_weight *= _DECAY_OTHER

    def mixed_integer_gained(self) -> None:
        self.mixed_integer_weight, self.n_stalled_steps = 1.0, 0
        self.free_programmes += _FREE_PER_GAIN

    def mixed_integer_step_ended(self, work: float, *, gain_possible: bool) -> None:
        """Lower the mixed-integer weight, and charge for the solver's `work`.

        `work` is in units of a small programme; see `MasterProblem.work`.
        """
        decay = _DECAY_GAIN_POSSIBLE if gain_possible else _DECAY_NO_GAIN_POSSIBLE
        self.mixed_integer_weight *= decay
        self.n_stalled_steps += 1
        budget_ratio = self.task.budget / (_CHEAP_BUDGET * self.task.domain.dimension)
        charged = max(work - self.free_programmes, 0.0) * max(budget_ratio**2 - 1, 0.0)
        self.free_programmes = max(self.free_programmes - work, 0.0)
        delay = (self.n_stalled_steps - 1) * work**_DELAY_EXPONENT + charged
        self.virtual_times[MIXED_INTEGER] += _PROGRAMME_COST * delay

    def cmaes_ended(self) -> None:
        self.cmaes_weight = max(_CMAES_RUN_DECAY * self.cmaes_weight, _MIN_CMAES_WEIGHT)
