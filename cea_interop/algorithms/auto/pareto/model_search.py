"""The surrogate phase for several objectives: an initial design, then steps of two kinds."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.pareto.acquisition import Acquisition
from cea_interop.algorithms.auto.pareto.assessment import Assessment
from cea_interop.algorithms.auto.pareto.candidates import CandidatePool
from cea_interop.algorithms.auto.pareto.centres import Centres
from cea_interop.algorithms.auto.pareto.global_models import GlobalFitter, GlobalModels
from cea_interop.algorithms.auto.pareto.local_models import LocalSurrogates
from cea_interop.algorithms.auto.pareto.schedule import GLOBAL, LOCAL, StepSchedule
from cea_interop.algorithms.auto.ratio_test import POOR_RATIO
from cea_interop.algorithms.auto.surrogate.design_phase import DesignPhase
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.fitting import ModelFitter
from cea_interop.algorithms.auto.surrogate.selection import MANY_FEATURES, MAX_POINTS
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats

_DESIGN_STEP = 0.3  # of each scale: longer than for one objective, as a front spans the box
_MAX_CORRECTIONS = 3  # steps in a row from points that miss an equality; each squares the miss
_MAX_DESIGN_TURNS = 3  # in one proposal: the start, its steps, and points for idle workers

_LESS_VIOLATION = 0.95  # or, from an infeasible centre, the share of the violation it may leave


@dataclass
class ModelStep(PlainData):
    """A step of some `kind` from `centre` to `x`, where the models predict the objectives `f`.

    `corrections` counts the steps before it that have missed an equality in the same place.
    """

    kind: int
    centre: Floats
    radius: float
    corrections: int
    x: Floats
    f: Floats


class ModelSearch(PlainData):
    """Proposes the points where the surrogates expect the front to gain most.

    It reads all results from the archive. Pending steps count at their predicted values, which is
    the kriging believer of Ginsbourger, Le Riche and Carraro (2010).
    """

    # These are set with the schedule, once the initial design is complete.
    feature_map: FeatureMap
    global_fitter: GlobalFitter

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        self.n_outputs = task.n_obj + task.n_ineq + task.n_eq
        self.local_fitter = ModelFitter(self.n_outputs, task.n_obj)
        self.design_phase, self.centres = DesignPhase(task, rng, _DESIGN_STEP), Centres(task, rng)
        self.schedule: StepSchedule | None = None
        self.pending: list[ModelStep] = []
        self.to_correct: list[ModelStep] = []  # would have gained, but for an equality
        self.n_proposed = 0

    def propose(self, count: int | None) -> Floats:
        """Claim `count` points, or else one or more. Fewer come only if the space has no more."""
        archive = self.task.archive
        data, wanted, points = TrainingData(archive), count or 1, archive.x[:0]
        results = Assessment(self.task, data) if len(data.centres) else None
        for _ in range(_MAX_DESIGN_TURNS):
            if self.schedule is None and (room := wanted - len(points)) > 0:
                points = np.concatenate((points, self._design(data, results, room, not count)))
        if self.schedule is not None and results is not None:
            self._learn(results, self.schedule)
            for _ in range(wanted - len(points)):
                points = np.concatenate((points, self._step(results, self.schedule)))
        rest = archive.claim_random(self.rng, max(wanted - len(points), 0))
        self.n_proposed += len(points) + len(rest)
        return np.concatenate((points, rest))

    def _design(
        self, data: TrainingData, results: Assessment | None, room: int, whole: bool
    ) -> Floats:
        """Claim points of the initial design or, once it is complete, begin the schedule."""
        phase, best = self.design_phase, None if results is None else int(results.front[0])
        if (points := phase.propose(data, best, room, self.n_proposed, whole=whole)) is not None:
            return points
        assert phase.design is not None
        self.feature_map = phase.design.feature_map
        self.global_fitter = GlobalFitter(
            self.feature_map, self.task.n_obj, self.n_outputs, self.rng
        )
        self.schedule = StepSchedule(len(self.feature_map))
        return data.x[:0]

    def _learn(self, results: Assessment, schedule: StepSchedule) -> None:
        """Judge the steps whose results have come, and forget those that were withdrawn."""
        self.feature_map.follow(np.abs(results.data.x[results.data.centres]).max(axis=0))
        steps, self.pending = self.pending, []
        for step in steps:
            if (row := results.data.row(step.x)) is not None:
                self._judge(step, row, results, schedule)
            elif not self.task.archive.is_new(step.x[None])[0]:
                self.pending.append(step)

    def _judge(
        self, step: ModelStep, row: int, results: Assessment, schedule: StepSchedule
    ) -> None:
        """Update the schedule and the radii by the result of `step` in `row`."""
        violation, centre = results.violation[row], results.data.row(step.centre)
        success = centre is not None and violation < _LESS_VIOLATION * results.violation[centre]
        gain = 0.0
        if violation == 0 or (self.task.n_eq and violation < np.inf):
            f = np.array([results.f[row], results.scaling(step.f)])
            gain, predicted = results.region_without(row, self.rng).gains(f).tolist()
            as_predicted = gain > POOR_RATIO * predicted
            success |= as_predicted and violation == 0
            if as_predicted and violation and step.corrections < _MAX_CORRECTIONS:
                self.to_correct.append(step)
        if results.feasible:
            schedule.note_gain(step.kind, 0.0 if violation else gain)
        else:
            schedule.reward(step.kind, float(success and row == results.front[0]))
        if step.kind == LOCAL:
            self._resize(step, success)

    def _resize(self, step: ModelStep, success: bool) -> None:
        """Set the radius of a local step's point and, after a failure, that of its centre."""
        z = self.feature_map.offsets(step.x, step.centre)
        length = float(np.abs(z[: len(self.feature_map.ordered)]).max(initial=0.0))
        if success:
            self.centres.note_success(step.x, step.radius, length)
        else:
            for x in (step.x, step.centre):
                self.centres.note_failure(x, step.radius, length)

    def _step(self, results: Assessment, schedule: StepSchedule) -> Floats:
        """Claim the point (1, n) of the next step, or none if it finds no new one."""
        kind, missed = LOCAL, self.to_correct.pop() if self.to_correct else None
        if missed is None and len(self.feature_map) <= MANY_FEATURES:
            kind = schedule.next_kind()
        centre = results.data.x[self.centres.choose(results)].copy() if missed is None else missed.x
        try:
            if kind == GLOBAL:
                pool = self._global_pool(results, centre)
            else:
                pool = self._local_pool(results, centre, correcting=missed is not None)
        except np.linalg.LinAlgError:  # values at the ends of the floating-point range
            return results.data.x[:0]
        archive, domain = self.task.archive, self.task.domain
        if (x := pool.best(np.concatenate((archive.x, archive.pending)))) is None:
            x = domain.snap(moves.resample(domain, self.rng, centre, 1))[0]
        if len(claimed := archive.claim(x[None].copy())):
            f = pool.acquisition.objectives(x)
            corrections = 0 if missed is None else missed.corrections + 1
            self.pending.append(ModelStep(kind, centre, pool.radius, corrections, x.copy(), f))
        return claimed

    def _global_pool(self, results: Assessment, centre: Floats) -> CandidatePool:
        """Candidates from the whole box."""
        data = results.data
        claimed = np.concatenate((data.x[~data.usable], self.task.archive.pending))[-MAX_POINTS:]
        models = self.global_fitter.fit(data.x[data.usable], results.outputs, centre, claimed)
        radius = float((self.task.domain.width / self.feature_map.scale).max())
        pool = CandidatePool(self._acquisition(results, models), centre, radius)
        pool.search(data.x[results.front])
        return pool

    def _local_pool(
        self, results: Assessment, centre: Floats, *, correcting: bool
    ) -> CandidatePool:
        """Candidates from the trust region of `centre` or, if `correcting`, its correction."""
        data, feature_map = results.data, self.feature_map
        radius = float(self.centres.radii(centre[None])[0])
        z, rates = feature_map.offsets(data.x[data.usable], centre), feature_map.log_rates(centre)
        surrogates = self.local_fitter.fit(z, results.outputs, rates, radius)
        models = LocalSurrogates(surrogates, feature_map, centre)
        pool = CandidatePool(self._acquisition(results, models), centre, radius)
        if correcting:
            pool.correct(models)
        else:
            pool.search(data.x[results.front])
            pool.refine(models)
        return pool

    def _acquisition(
        self, results: Assessment, models: GlobalModels | LocalSurrogates
    ) -> Acquisition:
        pending = np.reshape([step.f for step in self.pending], (-1, self.task.n_obj))
        return Acquisition(self.task, results, models, pending, self.rng)
