"""One derivative-free trust-region search on the surrogates.

It follows the framework of Conn, Scheinberg and Vicente (2009): a step on the models, a ratio test,
geometry points after a poor step, and a check of the models before convergence is believed.
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.ratio_test import MIN_RADIUS, POOR_RATIO
from cea_interop.algorithms.auto.surrogate import DEVIATIONS, TRIES
from cea_interop.algorithms.auto.surrogate.geometry import SampleGeometry
from cea_interop.algorithms.auto.surrogate.problem import SurrogateProblem
from cea_interop.algorithms.auto.surrogate.radius import TrustRadius
from cea_interop.algorithms.auto.surrogate.restoration import RestorationSchedule
from cea_interop.algorithms.auto.surrogate.step import TrialStep
from cea_interop.algorithms.auto.surrogate.subproblem import PENALTY_DECAY
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats

# Ending. More patience costs evaluations that a restart could use.
_STALLED_STEPS, _STALLED_STEPS_PER_VARIABLE = 6, 2  # in a row without a clear gain
_MIN_REPAIR = 1e-3  # the share of the violation that a step must be predicted to remove
_CLEAR_REPAIR = 0.05  # a step that removes less of the violation has stalled
_INFEASIBLE_STALLS_PER_VARIABLE = 0.25  # such steps in a row, if that is more than `TRIES`
_MIN_SIGNAL = 0.3  # the least predicted gain that is worth a step, in units of its noise
_CONVERGING_LENGTH = 0.05  # it is not abandoned on longer steps
# What it may still gain, in units of the next step's gain: if that step ends inside the trust
# region, and if at its boundary.
_REMAINING_GAINS = 5.0, 50.0
_AT_BOUNDARY = 0.9  # a step of this share of the radius is limited by it

# Steps.
_REPAIR_DISTANCE = 0.5  # in radii, of a geometry point after a poor step: the radius is in doubt
_CHECK_DISTANCE = 0.1  # the same where no step is feasible: near, for an accurate gradient

# Filling a batch.
_OTHER_LENGTHS = 0.4, 2.0, 4.0  # of the step, in case the radius is too large or too small
_SAME_STEP = 0.2  # steps that end this close, for their length, are not both worth evaluating
_EXTRA_SPREAD = 0.3  # of further points about the step's end, in its length: for the next models
_MIN_EXTRA_SPREAD = 1e-3  # in radii, for a step of no length


@dataclass
class PendingTrial(PlainData):
    """A point that waits for its result. Only a main `step` can shrink the radius."""

    x: Floats
    length: float
    radius: float
    step: TrialStep | None


class TrustRegionSearch(PlainData):
    """A trust-region search from `centre`. With `fixed`, its discrete variables do not move.

    It is abandoned if it cannot get feasible or, unless it started `from_best`, cannot beat the
    best point. When it has `ended`, `nonsmooth` says whether that was for want of useful gradients.
    """

    def __init__(
        self, centre: Floats, radius: float, *, from_best: bool, fixed: bool = False
    ) -> None:
        self.centre, self.radius, self.from_best = centre, TrustRadius(radius), from_best
        self.trials: list[PendingTrial] = []
        self.last: TrialStep | None = None
        self.restoration = RestorationSchedule()
        self.n_steps = 0
        self.n_checks = 0  # of convergence, since the last main step
        self.n_stalled = 0  # steps in a row without a clear gain
        self.n_failures, self.probe_at = 0, TRIES  # failed steps, and how many call for a probe
        self.failed_length = 0.0  # of a step that has just failed
        self.n_infeasible_stalls = 0  # steps that came no nearer to feasibility
        self.n_discrete_poor = TRIES * fixed  # in a row: then those variables are fixed
        self.ended = self.nonsmooth = False

    def owns(self, x: Floats) -> bool:
        """Whether `x` is its centre or one of its pending points."""
        return any((x == own).all() for own in (self.centre, *(trial.x for trial in self.trials)))

    def is_under_way(self, data: TrainingData) -> bool:
        """Whether it has taken a step, or its start has proved feasible."""
        row = data.row(self.centre)
        return bool(self.n_steps or (row is not None and data.values.feasible[row]))

    def learn(self, data: TrainingData) -> None:
        """Update the centre and the radius from the trials whose results have come."""
        pending, centre = [], data.row(self.centre)
        for trial in self.trials:
            if (row := data.row(trial.x)) is None:
                pending.append(trial)
                continue
            self.restoration.note_result(bool(data.values.feasible[row]))
            improves = centre is not None and self._improves(data, row, centre)
            if (step := trial.step) is not None:
                self._assess_step(trial, step, data.outputs[row], data.allowed[row], improves)
            if improves:
                self.centre, centre = trial.x, row
                if step is None:
                    self.radius.extend(trial.length)
        self.trials = pending

    def _assess_step(
        self, trial: PendingTrial, step: TrialStep, outputs: Floats, allowed: bool, improves: bool
    ) -> None:
        """Apply the ratio test to a main step, and update the counts that end the search."""
        ratio = step.ratio(outputs) if allowed else -np.inf
        if step is self.last and not improves:  # it has only beaten the smoothed centre
            ratio = min(ratio, 0.0)
        if allowed:  # a failure says nothing of the surrogates' accuracy
            self.radius.update(step, ratio, trial.radius)
        self.n_failures += not allowed
        self.failed_length = 0.0 if allowed else step.length
        self.n_stalled = 0 if ratio >= POOR_RATIO and step.gain > step.noise else self.n_stalled + 1
        repairs = ratio >= POOR_RATIO and step.gain > _CLEAR_REPAIR * min(step.start, 1.0)
        if not (step.feasible or (improves and repairs)):
            self.n_infeasible_stalls += 1
        elif improves:
            self.n_infeasible_stalls = 0
        if step.discrete:
            self.n_discrete_poor = 0 if ratio > 0 else self.n_discrete_poor + 1

    def _improves(self, data: TrainingData, row: int, centre: int) -> bool:
        if self.last is None or not (data.allowed[row] and data.allowed[centre]):
            return bool(data.allowed[row] and not data.allowed[centre])
        new, old = self.last.merit(data.outputs[[row, centre]])
        return bool(new < old)

    def propose(self, problem: SurrogateProblem, tolerance: float, count: int) -> Floats:
        """Claim up to `count` points. Gains in f below `tolerance` are not worth a step."""
        n_pending, radius = len(self.trials), self.radius
        if self.last is not None and self.last.merit.penalty < np.inf:
            problem.old_penalty = PENALTY_DECAY * self.last.merit.penalty
        if radius.rejected_length:
            n_gaps = SampleGeometry(problem, self.centre, radius.value, radius.floor).n_gaps
            if radius.recover(n_gaps, int(problem.feature_map.real.sum())) and count == 1:
                self._send_geometry_points(problem, self.centre, _REPAIR_DISTANCE * radius.value, 1)
        if self.failed_length and len(self.trials) < n_pending + count:
            self._answer_failure(problem)
        if len(self.trials) < n_pending + count:
            step = self.last = self._compute_step(problem, tolerance)
            radius.note_noise(step)
            self._restore(problem, step, tolerance)
            if len(self.trials) < n_pending + count:
                self._send_main_step(problem, step, tolerance)
            if not self.ended and len(self.trials) < n_pending + count:
                self._fill_batch(problem, step, n_pending + count)
        return np.reshape([trial.x for trial in self.trials[n_pending:]], (-1, len(self.centre)))

    def _answer_failure(self, problem: SurrogateProblem) -> None:
        """Send a point that tells the models what a failed step could not, if one is due."""
        length, self.failed_length = self.failed_length, 0.0
        if self.n_failures >= self.probe_at:
            # The models' own optimum may lie past the failures. It is tried ever more rarely.
            self.probe_at *= 2
            if (probe := problem.step(problem.region(1.0), avoid_failures=False)).gain > 0:
                self._send(problem, probe, False)
        elif SampleGeometry(problem, self.centre, length, self.radius.floor).n_gaps:
            self._send_geometry_points(problem, self.centre, _REPAIR_DISTANCE * length, 1)

    def _restore(self, problem: SurrogateProblem, step: TrialStep, tolerance: float) -> None:
        """Send a restoration step if one is due, and would give a new best point."""
        n_left = problem.task.budget - problem.task.n_evals
        due = self.restoration.is_due(n_left, has_feasible=problem.incumbent_f < np.inf)
        if due and step.feasible and step.merit.infeasibility(problem.models.centre):
            short = problem.restoration_step(problem.region(self.radius.value))
            if short.feasible and short.f < problem.incumbent_f - tolerance:
                self.restoration.n_attempts += self._send(problem, short, False)

    def _compute_step(self, problem: SurrogateProblem, tolerance: float) -> TrialStep:
        """The first worthwhile step, or else the last one computed.

        It tries a step in all variables, then in the real ones. If neither is worthwhile, another
        branch of `requires` may be, however far away it is.
        """
        self.n_steps += 1
        moves_all = self.n_discrete_poor < TRIES and not problem.feature_map.real.all()
        for discrete in (True, False) if moves_all else (False,):
            step = problem.step(problem.region(self.radius.value, discrete=discrete))
            if _worthwhile(problem, step, tolerance):
                return problem.step_in_best_branch(step, self.radius.value)
        return problem.step_in_best_branch(step, np.inf)

    def _send_main_step(self, problem: SurrogateProblem, step: TrialStep, tolerance: float) -> None:
        """Send the step or, if it predicts no gain, a convergence check, or end the search."""
        if _repeats(problem, step, [trial.x for trial in self.trials if trial.step is not None]):
            return
        n_real = int(problem.feature_map.real.sum())
        stalled = self.n_stalled > _STALLED_STEPS + _STALLED_STEPS_PER_VARIABLE * n_real
        beats_incumbent = step.feasible and step.f < problem.incumbent_f - tolerance
        wanted = beats_incumbent or _worthwhile(problem, step, tolerance)
        can_check = self.n_checks < 2 * n_real  # one each way
        if stalled or self.radius.value < MIN_RADIUS:
            self.ended, self.nonsmooth = True, not step.near_failures
        elif self._should_abandon(problem, step):
            self.ended = True
        elif wanted and self._send(problem, step, True):
            self.n_checks = 0
        elif not (can_check and self._send_convergence_check(problem, step, tolerance)):
            self.ended, self.nonsmooth = True, bool(problem.subproblem.constant[0])

    def _should_abandon(self, problem: SurrogateProblem, step: TrialStep) -> bool:
        converging = self.n_steps >= TRIES and step.length < _CONVERGING_LENGTH
        if not step.feasible:
            patience = max(TRIES, _INFEASIBLE_STALLS_PER_VARIABLE * len(step.x))
            return self.n_infeasible_stalls >= patience
        if self.from_best or not converging:
            return False
        remaining = _REMAINING_GAINS[self._at_boundary(step)] * step.gain_in_f
        return step.f - problem.incumbent_f > remaining

    def _at_boundary(self, step: TrialStep) -> bool:
        return step.length > _AT_BOUNDARY * self.radius.value

    def _send_convergence_check(
        self, problem: SurrogateProblem, step: TrialStep, tolerance: float
    ) -> bool:
        """Send a point that could prove the models wrong, and return whether there was one.

        It lies where there would be a gain if the gradients were off as far as they may be.
        """
        self.n_checks += 1
        if not step.feasible:
            self.n_infeasible_stalls += 1
            radius = max(_CHECK_DISTANCE * self.radius.value, self.radius.floor)
            has_gap = SampleGeometry(problem, self.centre, radius, self.radius.floor).n_gaps > 0
            return has_gap and self._send_geometry_points(problem, self.centre, radius, 1)
        deviations = DEVIATIONS * problem.gradient_deviations(step)
        largest, others = deviations[0], deviations[1:].sum(axis=0)
        region = problem.region(self.radius.value)
        for shift in (largest, -largest, others, -others):
            if not shift.any():
                continue
            shifted = problem.step_with_shifted_gradient(region, step, shift)
            if _worthwhile(problem, shifted, tolerance) and not shifted.near_failures:
                return self._send(problem, shifted, False)
        return False

    def _fill_batch(self, problem: SurrogateProblem, step: TrialStep, wanted: int) -> None:
        """Fill the batch with steps of other lengths, then with points about the step's end."""
        for factor in _OTHER_LENGTHS if self._at_boundary(step) else _OTHER_LENGTHS[:1]:
            if len(self.trials) < wanted and step.gain > 0:
                other = problem.step(problem.region(factor * step.length, discrete=step.discrete))
                if not _repeats(problem, other, [self.centre, *(trial.x for trial in self.trials)]):
                    self._send(problem, other, False)
        spread = max(
            _EXTRA_SPREAD * step.length, _MIN_EXTRA_SPREAD * self.radius.value, self.radius.floor
        )
        self._send_geometry_points(problem, step.x, spread, wanted - len(self.trials))

    def _send(self, problem: SurrogateProblem, step: TrialStep, is_main: bool) -> bool:
        if not len(problem.task.archive.claim(step.x[None])):
            return False
        self.trials.append(
            PendingTrial(step.x, step.length, self.radius.value, step if is_main else None)
        )
        return True

    def _send_geometry_points(
        self, problem: SurrogateProblem, base: Floats, radius: float, count: int
    ) -> bool:
        points = SampleGeometry(problem, base, radius, self.radius.floor).fill(count)
        points = problem.task.archive.claim(points)
        self.trials += [PendingTrial(x.copy(), 0.0, self.radius.value, None) for x in points]
        return len(points) > 0


def _worthwhile(problem: SurrogateProblem, step: TrialStep, tolerance: float) -> bool:
    """Whether the step is to a new point, with a predicted gain above tolerance and noise."""
    if not problem.task.archive.is_new(step.x[None])[0]:
        return False
    if step.merit.penalty == np.inf:
        return step.gain > _MIN_REPAIR * min(step.start, 1.0)
    return step.gain_in_f > tolerance and step.gain > _MIN_SIGNAL * step.noise


def _repeats(problem: SurrogateProblem, step: TrialStep, points: list[Floats]) -> bool:
    """Whether the step ends close to any of `points`."""
    offsets = problem.feature_map.offsets(np.reshape(points, (-1, len(step.x))), step.x)
    return bool((np.abs(offsets).max(axis=1) <= _SAME_STEP * step.length).any())
