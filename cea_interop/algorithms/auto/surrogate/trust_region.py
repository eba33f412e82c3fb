"""One local search on models: its centre, its next points, and its end."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.surrogate.geometry import Coverage
from cea_interop.algorithms.auto.surrogate.planner import Planner
from cea_interop.algorithms.auto.surrogate.radius import POOR, Radius
from cea_interop.algorithms.auto.surrogate.samples import Samples
from cea_interop.algorithms.auto.surrogate.step import Step
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats

_SMALLEST_RADIUS = 1e-10
_IDLE_STEPS, _IDLE_STEPS_PER_VARIABLE = 6, 2  # in a row without a clear gain: it has stalled
_DISCRETE_PATIENCE = 3  # poor steps in a row, after which discrete variables are held
_BOLD_EVERY = 3  # of so many steps without a failure, one disregards the earlier failures
_PENALTY_MEMORY = 0.5
_LEAST_REPAIR = 1e-3  # the share of the violation that a step must promise to remove
_CLEAR_REPAIR, _MOST_STUCK = 0.05, 3  # after so many steps that remove less, start elsewhere
_LEAST_SIGNAL = 0.3  # the gain that a step must promise, in units of its noise
_DOUBT = 2.0  # standard deviations by which slopes may be off, when convergence is checked
_SETTLING_STEPS, _SETTLING_LENGTH = 3, 0.05  # before these, no search is given up as hopeless
_HOPES = 5.0, 50.0  # further gains, in units of the next: from inside the region, and its edge
_OTHER_LENGTHS = 0.4, 2.0, 4.0  # of the step, for spare workers
_SPARE_SPREAD = 0.3  # of their further points about its end, in its length
_FAILURES_PER_LEAP = 2
_LEAP_LENGTHS = 0.1, 0.4
_LEAPING = 0.6  # the share of the variables that take part in a leap
_SAME = 0.2  # steps that end this close, for their length, are the same


@dataclass
class Trial(PlainData):
    """A point that is out. Only the result of a leading `step` can shrink the radius."""

    x: Floats
    length: float
    radius: float
    step: Step | None


class TrustRegion(PlainData):
    """It is given up if it cannot get feasible or, unless it `leads`, cannot beat the best point.

    When it has `ended`, `rough` says whether that was for want of useful slopes.
    """

    def __init__(self, centre: Floats, radius: float, *, leads: bool, held: bool = False) -> None:
        self.centre, self.radius, self.leads = centre, Radius(radius), leads
        self.trials: list[Trial] = []
        self.last: Step | None = None
        self.n_steps = self.n_checks = self.n_idle = self.n_safe = self.n_blocked = self.n_stuck = 0
        self.n_discrete_poor = _DISCRETE_PATIENCE * held
        self.ended = self.rough = False

    def owns(self, x: Floats) -> bool:
        return any((x == own).all() for own in (self.centre, *(trial.x for trial in self.trials)))

    def learn(self, samples: Samples) -> None:
        """Judge the trials whose results have come."""
        out, centre = [], samples.row(self.centre)
        for trial in self.trials:
            if (row := samples.row(trial.x)) is None:
                out.append(trial)
                continue
            improves = centre is not None and self._improves(samples, row, centre)
            if (step := trial.step) is not None:
                self._judge(trial, step, samples.outputs[row], samples.allowed[row], improves)
            if improves:
                self.centre, centre = trial.x, row
                if step is None:
                    self.radius.reach(trial.length)
        self.trials = out

    def _judge(
        self, trial: Trial, step: Step, outputs: Floats, allowed: bool, improves: bool
    ) -> None:
        ratio = step.ratio(outputs) if allowed else -np.inf
        if step is self.last and not improves:  # it has only beaten the smoothed centre
            ratio = min(ratio, 0.0)
        if allowed:
            self.radius.judge(step, ratio, trial.radius)
        else:
            self.radius.after_failure(step, len(trial.x))
        self.n_blocked += not allowed and step.fenced
        self.n_safe = self.n_safe + 1 if allowed else 0
        self.n_idle = 0 if ratio >= POOR and step.gain > step.noise else self.n_idle + 1
        repairs = ratio >= POOR and step.gain > _CLEAR_REPAIR * min(step.start, 1.0)
        if not (step.feasible or (improves and repairs)):
            self.n_stuck += 1
        elif improves:
            self.n_stuck = 0
        if step.discrete:
            self.n_discrete_poor = 0 if ratio > 0 else self.n_discrete_poor + 1

    def _improves(self, samples: Samples, row: int, centre: int) -> bool:
        if self.last is None or not (samples.allowed[row] and samples.allowed[centre]):
            return bool(samples.allowed[row] and not samples.allowed[centre])
        new, old = self.last.merit(samples.outputs[[row, centre]])
        return bool(new < old)

    def propose(self, planner: Planner, tolerance: float, count: int) -> Floats:
        """Up to `count` claimed points. Gains in f below `tolerance` are not worth a step."""
        n_out, radius = len(self.trials), self.radius
        if self.last is not None and self.last.merit.penalty < np.inf:
            planner.old_penalty = _PENALTY_MEMORY * self.last.merit.penalty
        if radius.setback:
            poor_geometry = Coverage(planner, self.centre, radius.value, radius.floor).has_gap
            if radius.recover(poor_geometry) and count == 1:
                self._probe(planner, self.centre, radius.value / 2, 1)
        if self.n_blocked >= _FAILURES_PER_LEAP:
            self._leap(planner)
        if len(self.trials) < n_out + count:
            step = self.last = self._plan(planner, tolerance)
            radius.note_noise(step)
            self._lead(planner, step, tolerance)
            if not self.ended and len(self.trials) < n_out + count:
                self._assist(planner, step, n_out + count)
        return np.reshape([trial.x for trial in self.trials[n_out:]], (-1, len(self.centre)))

    def _leap(self, planner: Planner) -> None:
        """A long step of some variables that disregards failures, in case it gets beyond them."""
        self.n_blocked = 0
        region = planner.region(np.exp(planner.rng.uniform(*np.log(_LEAP_LENGTHS))), cautious=False)
        moves = planner.rng.random(len(region.low)) < _LEAPING
        region.low, region.high = region.low * moves, region.high * moves
        if (step := planner.step(region)).gain > 0:
            self._send(planner, step, False)

    def _plan(self, planner: Planner, tolerance: float) -> Step:
        """The first step that is worthwhile, of those in regions with ever other rules."""
        cautious = (self.n_safe + 1) % _BOLD_EVERY != 0
        rules = [(False, cautious)]
        if self.n_discrete_poor < _DISCRETE_PATIENCE and not planner.coordinates.real.all():
            rules.insert(0, (True, cautious))
        if cautious and len(planner.plane_tops):
            rules.append((False, False))
        self.n_steps += 1
        for discrete, cautious in rules:
            step = planner.step(
                planner.region(self.radius.value, discrete=discrete, cautious=cautious)
            )
            if _worthwhile(planner, step, tolerance):
                break
        return step

    def _lead(self, planner: Planner, step: Step, tolerance: float) -> None:
        """Send the step or, if it promises nothing, a point that could prove the models wrong."""
        if _repeats(planner, step, [trial.x for trial in self.trials if trial.step is not None]):
            return
        n_real = int(planner.coordinates.real.sum())
        idle = self.n_idle > _IDLE_STEPS + _IDLE_STEPS_PER_VARIABLE * n_real
        lands = step.feasible and step.f < planner.incumbent - tolerance
        if idle or self.radius.value < _SMALLEST_RADIUS:
            self.ended, self.rough = True, not step.fenced
        elif self._hopeless(planner, step):
            self.ended = True
        elif (lands or _worthwhile(planner, step, tolerance)) and self._send(planner, step, True):
            self.n_checks = 0
        elif self.n_checks >= 2 * n_real or not self._check(planner, step, tolerance):
            self.ended, self.rough = True, bool(planner.subproblem.constant[0])

    def _hopeless(self, planner: Planner, step: Step) -> bool:
        settling = self.n_steps >= _SETTLING_STEPS and step.length < _SETTLING_LENGTH
        if not step.feasible:
            return self.n_stuck >= _MOST_STUCK
        if self.leads or not settling:
            return False
        return step.f - planner.incumbent > _HOPES[self._at_edge(step)] * step.gain_in_f

    def _at_edge(self, step: Step) -> bool:
        return step.length > 0.9 * self.radius.value

    def _check(self, planner: Planner, step: Step, tolerance: float) -> bool:
        """Try where there would be a gain if the slopes were off as far as they may be."""
        self.n_checks += 1
        if not step.feasible:
            self.n_stuck += 1
            radius = max(0.1 * self.radius.value, self.radius.floor)
            has_gap = Coverage(planner, self.centre, radius, self.radius.floor).has_gap
            return has_gap and self._probe(planner, self.centre, radius, 1)
        doubts, region = _DOUBT * planner.doubts(step), planner.region(self.radius.value)
        for tilt in (doubts[0], -doubts[0], doubts[1:].sum(axis=0), -doubts[1:].sum(axis=0)):
            if tilt.any() and _worthwhile(
                planner, hope := planner.tilted(region, step, tilt), tolerance
            ):
                return self._send(planner, hope, False)
        return False

    def _assist(self, planner: Planner, step: Step, wanted: int) -> None:
        """Fill spare workers with steps of other lengths, then with points about the step's end."""
        for factor in _OTHER_LENGTHS if self._at_edge(step) else _OTHER_LENGTHS[:1]:
            if len(self.trials) < wanted and step.gain > 0:
                other = planner.step(planner.region(factor * step.length, discrete=step.discrete))
                if not _repeats(planner, other, [self.centre, *(trial.x for trial in self.trials)]):
                    self._send(planner, other, False)
        spread = max(_SPARE_SPREAD * step.length, 1e-3 * self.radius.value, self.radius.floor)
        self._probe(planner, step.x, spread, wanted - len(self.trials))

    def _send(self, planner: Planner, step: Step, leading: bool) -> bool:
        if not len(planner.task.archive.claim(step.x[None])):
            return False
        self.trials.append(Trial(step.x, step.length, self.radius.value, step if leading else None))
        return True

    def _probe(self, planner: Planner, base: Floats, radius: float, count: int) -> bool:
        points = Coverage(planner, base, radius, self.radius.floor).fill(count)
        points = planner.task.archive.claim(points)
        self.trials += [Trial(x.copy(), 0.0, self.radius.value, None) for x in points]
        return len(points) > 0


def _worthwhile(planner: Planner, step: Step, tolerance: float) -> bool:
    if not planner.task.archive.is_new(step.x[None])[0]:
        return False
    if step.merit.penalty == np.inf:
        return step.gain > _LEAST_REPAIR * min(step.start, 1.0)
    return step.gain_in_f > tolerance and step.gain > _LEAST_SIGNAL * step.noise


def _repeats(planner: Planner, step: Step, points: list[Floats]) -> bool:
    offsets = planner.coordinates.offsets(np.reshape(points, (-1, len(step.x))), step.x)
    return bool((np.abs(offsets).max(axis=1) <= _SAME * step.length).any())
