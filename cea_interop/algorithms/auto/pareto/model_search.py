"""The surrogate phase for several objectives: an initial design, then steps of four kinds."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.pareto.acquisition import Acquisition
from cea_interop.algorithms.auto.pareto.assessment import Assessment
from cea_interop.algorithms.auto.pareto.candidates import CandidatePool
from cea_interop.algorithms.auto.pareto.centres import Centres
from cea_interop.algorithms.auto.pareto.hypervolume import FreeRegion
from cea_interop.algorithms.auto.pareto.schedule import END, EXPLORE, GLOBAL, LOCAL, StepSchedule
from cea_interop.algorithms.auto.surrogate.design_phase import DesignPhase
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.fitting import ModelFitter
from cea_interop.algorithms.auto.surrogate.models import SurrogateModels
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats

_DESIGN_STEP = 0.25  # of each scale: longer than for one objective, as a front spans the box
_MAX_DESIGN_TURNS = 3  # in one proposal: the start, its steps, and points for idle workers

# The models of global steps. More points and work fit better, and take time.
_GLOBAL_POINTS, _GLOBAL_WORK = 80, 40_000
_NEAREST_PART = 3  # of more results, a third are the nearest and the rest are drawn at random

# The share of the objectives' deviations that a step counts on. More explores, and gains less.
_OPTIMISM = {GLOBAL: 0.5, LOCAL: 0.5, END: 0.0, EXPLORE: 2.0}
_FAR_CHANCE = 0.15  # that a global or local step takes the far reference point

# Deviations by which steps keep inside the constraints. These rates make two in three feasible.
_MORE_CAUTION, _LESS_CAUTION, _MAX_CAUTION = 0.4, 0.2, 2.0

_SUCCESS = 0.1  # the share of its predicted gain that a step must achieve
_LESS_VIOLATION = 0.95  # or, from an infeasible centre, the share of the violation it may leave
_MAX_CORRECTIONS = 3  # steps in a row from points that miss an equality; each squares the miss

# The share of the usual gain that a step must expect. Models know least about explorations.
_WORTHWHILE = {GLOBAL: 0.0, LOCAL: 0.1, END: 0.2, EXPLORE: 1e-3}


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

    feature_map: FeatureMap  # set with the schedule, once the initial design is complete

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        n_outputs = task.n_obj + task.n_ineq + task.n_eq
        self.local_fitter = ModelFitter(n_outputs, task.n_obj)
        self.global_fitter = ModelFitter(n_outputs, task.n_obj, _GLOBAL_WORK)
        self.design_phase, self.centres = DesignPhase(task, rng, _DESIGN_STEP), Centres(task, rng)
        self.schedule: StepSchedule | None = None
        self.pending: list[ModelStep] = []
        self.to_correct: list[ModelStep] = []  # would have gained, but for an equality
        self.caution, self.n_proposed = _MORE_CAUTION, 0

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
        self.schedule = StepSchedule(self.task.n_obj, len(self.feature_map))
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
        """Update the schedule, the caution and the radii by the result of `step` in `row`."""
        violation, centre = results.violation[row], results.data.row(step.centre)
        success = centre is not None and violation < _LESS_VIOLATION * results.violation[centre]
        gain = 0.0
        if violation == 0 or (self.task.n_eq and violation < np.inf):
            f = np.array([results.f[row], results.scaling(step.f)])
            gain, predicted = results.region_without(row, self.rng).gains(f).tolist()
            as_predicted = gain > _SUCCESS * predicted
            success |= as_predicted and violation == 0
            if as_predicted and violation and step.corrections < _MAX_CORRECTIONS:
                self.to_correct.append(step)
        if results.feasible:
            schedule.note_gain(step.kind, 0.0 if violation else gain)
        else:
            schedule.reward(step.kind, float(success and row == results.front[0]))
        if results.feasible and step.kind != EXPLORE and violation < np.inf:
            violated = (results.data.values.g[row] > 0).any()
            self.caution += _MORE_CAUTION if violated else -_LESS_CAUTION
            self.caution = min(max(self.caution, 0.0), _MAX_CAUTION)
        if step.kind in (LOCAL, END):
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
        try:
            if self.to_correct:
                missed = self.to_correct.pop()
                kind, corrections = LOCAL, missed.corrections + 1
                pool = self._pool(results, kind, missed.x, None)
                pool.correct()
            else:
                (kind, pool), corrections = self._take_turn(results, schedule), 0
        except np.linalg.LinAlgError:  # values at the ends of the floating-point range
            return results.data.x[:0]
        archive, domain, centre = self.task.archive, self.task.domain, pool.acquisition.centre
        if (x := pool.best(np.concatenate((archive.x, archive.pending)))) is None:
            x = domain.snap(moves.resample(domain, self.rng, centre, 1))[0]
        if len(claimed := archive.claim(x[None].copy())):
            f = pool.acquisition.objectives(x)
            self.pending.append(ModelStep(kind, centre, pool.radius, corrections, x.copy(), f))
        return claimed

    def _take_turn(self, results: Assessment, schedule: StepSchedule) -> tuple[int, CandidatePool]:
        """The kind of the next step, and its candidates.

        A kind of which trusted models expect little gives way to a global step.
        """
        kind, front = schedule.next_kind(), results.data.x[results.front]
        end = (schedule.turns[END] - 1) % self.task.n_obj if kind == END else None
        centre = results.data.x[self.centres.choose(results, end)].copy()
        pool = self._pool(results, kind, centre, end if schedule.is_first else None)
        if kind == EXPLORE:
            pool.explore(front, trusting=schedule.trusts_models)
        else:
            pool.search(front)
        judged = results.feasible and schedule.trusts_models and not schedule.is_first
        if not judged or pool.expected_gain >= _WORTHWHILE[kind] * schedule.usual_gain:
            return kind, pool
        schedule.reward(kind, 0.0)
        if kind != EXPLORE:
            self.centres.note_failure(centre, pool.radius, pool.radius)
        models = pool.acquisition.models if kind == EXPLORE else None
        pool = self._pool(results, GLOBAL, centre, None, models)
        pool.search(front)
        return GLOBAL, pool

    def _fit(
        self, results: Assessment, kind: int, centre: Floats, radius: float
    ) -> SurrogateModels:
        z = self.feature_map.offsets(results.data.x[results.data.usable], centre)
        rates = self.feature_map.log_rates(centre)
        if kind in (LOCAL, END):
            return self.local_fitter.fit(z, results.outputs, rates, radius)
        rows = (z * z).sum(axis=1).argsort(kind="stable")
        if len(rows) > (most := max(_GLOBAL_POINTS, 2 * z.shape[1] + 1)):
            self.rng.shuffle(rows[most // _NEAREST_PART :])
        return self.global_fitter.fit_all(z[rows[:most]], results.outputs[rows[:most]], rates)

    def _pool(
        self,
        results: Assessment,
        kind: int,
        centre: Floats,
        end: int | None,
        models: SurrogateModels | None = None,
    ) -> CandidatePool:
        """An empty pool for a step of this `kind`, with new `models` unless they are given."""
        task, feature_map = self.task, self.feature_map
        radius = float(self.centres.radii(centre[None])[0])
        if kind in (GLOBAL, EXPLORE):
            radius = float((task.domain.width / feature_map.scale).max())
        models = models or self._fit(results, kind, centre, radius)
        front = results.f[results.front if results.feasible else results.front[:0]]
        front = np.vstack([front, *(results.scaling(step.f) for step in self.pending)])
        far = kind == END or self.rng.random() < _FAR_CHANCE
        free = FreeRegion(front, results.far_reference if far else results.reference, self.rng)
        acquisition = Acquisition(
            task,
            results,
            feature_map,
            centre,
            models,
            free,
            _OPTIMISM[kind],
            self.caution,
            end,
            kind in (LOCAL, END),
        )
        return CandidatePool(acquisition, radius, self.rng)
