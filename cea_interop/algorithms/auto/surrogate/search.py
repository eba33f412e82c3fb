"""The surrogate phase: an initial design, then whichever arm is worth most at each evaluation."""

import functools
import math
from collections.abc import Callable

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.margins import nearby_round_point
from cea_interop.algorithms.auto.shared_state import CLEAR_VIOLATION_GAIN, RELATIVE_TOLERANCE
from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.algorithms.auto.surrogate.arms import ArmSelector
from cea_interop.algorithms.auto.surrogate.beyond_failures import step_beyond_failures
from cea_interop.algorithms.auto.surrogate.design_phase import DesignPhase
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.fitting import ModelFitter
from cea_interop.algorithms.auto.surrogate.improvement import ExpectedImprovement
from cea_interop.algorithms.auto.surrogate.initial_design import InitialDesign
from cea_interop.algorithms.auto.surrogate.problem import SurrogateProblem
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.algorithms.auto.surrogate.trust_region import TrustRegionSearch
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.ranks import WORST_RANK, Rank, is_gain, rank_at, rank_of
from cea_interop.numerics.arrays import Floats

_FAR, _NEAR, _CLOSE = 0.5, 0.1, 0.01  # first trust radii: the better a start is known, the smaller
_HIDDEN_GAIN = 0.1  # of its tolerance: what a paused search may still find by checking its models
_MAX_EMPTY_TURNS = 12  # in one proposal, before random points make it up


class SurrogateSearch(PlainData):
    """Runs the initial design, and then the arms that `ArmSelector` picks.

    The trust-region search of the arm "local" works at the best point. Those of "restart",
    "neighbour" and "beyond" start elsewhere, and take its place if they beat it. All results are
    read from the archive, so there is no method that takes them.
    """

    feature_map: FeatureMap  # set once the initial design is complete

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        self.fitter = ModelFitter(1 + task.n_ineq + task.n_eq)
        self.design_phase, self.arms = DesignPhase(task, rng), ArmSelector(task)
        self.spread: float | None = None  # of f, once the initial design is complete
        self.regions: dict[str, TrustRegionSearch] = {}  # the open and the paused ones, by arm
        self.starts = np.empty((0, task.domain.dimension))  # of the searches from neighbours
        self.stalled = False  # whether the models have failed at the best point, as on a plateau
        self.rank, self.f = WORST_RANK, math.inf  # of the best point as last seen
        self.global_expires = 0  # the size of the archive at which that arm's promise is stale
        self.is_linear = False  # whether planes fit all results, so models have no more to give
        self.n_ended = self.n_proposed = 0

    @property
    def converged(self) -> bool:
        """Whether the local search has nothing more to promise at the best point."""
        return self.is_linear or not self.arms.promises["local"]

    def propose(self, count: int | None, *, explore: bool = True) -> Floats:
        """Claim up to `count` points, or else any number. The rest are left to the portfolio.

        Without `explore`, only the local search runs.
        """
        archive = self.task.archive
        if self.is_linear and not self._is_gain(rank_at(archive.values, archive.values.best())):
            return archive.x[:0]
        data, pieces, room = TrainingData(archive), [archive.x[:0]], count or 1
        improvement = functools.cache(
            lambda best: ExpectedImprovement(self.task, data, best, self.feature_map, self.rng)
        )
        for _ in range(room + _MAX_EMPTY_TURNS):
            if self.spread is None:
                pieces.append(self._propose_design(data, room, whole=count is None))
            elif data.best is not None:
                self._learn(data, data.best)
                points = self._advance(data, data.best, room, improvement if explore else None)
                if points is None:
                    break
                pieces.append(points)
            if (room := (count or 1) - sum(map(len, pieces))) <= 0:
                break
        else:
            pieces.append(archive.claim_random(self.rng, room))
        points = np.concatenate(pieces)
        self.n_proposed += len(points)
        return points

    def _propose_design(self, data: TrainingData, room: int, *, whole: bool) -> Floats:
        """Claim points of the initial design or, once it is complete, begin the first search."""
        phase, best = self.design_phase, data.best
        if (points := phase.propose(data, best, room, self.n_proposed, whole=whole)) is not None:
            return points
        assert phase.design is not None and best is not None
        design = phase.design
        self.feature_map, row = design.feature_map, data.row(design.start)
        self.spread = float(np.ptp(data.values.f[data.usable]))
        self.rank, self.f = data.rank(best), float(data.values.f[best])
        # The start is amid its steps, so the models are best there, unless other points were given.
        alone = len(data.x) <= self.n_proposed + 1 and row is not None and data.allowed[row]
        start = design.start if alone else data.x[best]
        self.regions["local"] = TrustRegionSearch(start.copy(), _FAR, from_best=True)
        return data.x[:0]

    @property
    def _scale(self) -> float:
        """The size of the best f, unless that is nearly zero or is large only by a constant."""
        assert self.spread is not None
        return max(
            min(max(abs(self.f), RELATIVE_TOLERANCE * min(self.spread, 1.0)), self.spread), TINY
        )

    def _is_gain(self, rank: Rank) -> bool:
        return is_gain(rank, self.rank, RELATIVE_TOLERANCE * self._scale, CLEAR_VIOLATION_GAIN)

    def _learn(self, data: TrainingData, best: int) -> None:
        """Pass new results to the open searches, and reward the arms that they bear out."""
        x, f, arms = data.x[best], float(data.values.f[best]), self.arms
        finder = next((arm for arm, region in self.regions.items() if region.owns(x)), None)
        was_feasible = self.rank == rank_of(0.0, self.f)
        trials = self.regions["local"].trials if "local" in self.regions else []
        for region in self.regions.values():
            region.learn(data)
        for trial in trials:
            if (step := trial.step) is None or (row := data.row(trial.x)) is None:
                continue
            if self.regions["local"].owns(trial.x):
                if data.outputs[row, 0] < self.f or not was_feasible:  # else it has gone astray
                    arms.bandit.reward("local", step.ratio(data.outputs[row]))
            elif step.feasible:  # the next step will be shorter, and promise less
                arms.promises["local"] = max(step.gain_in_f, self.f - step.f, TINY)
        if self._is_gain(data.rank(best)):
            arms.promises["local"], self.stalled = math.inf, False
            self.is_linear = self.is_linear and data.are_linear(self.feature_map)
            if finder in ("restart", "neighbour", "beyond"):
                self.regions["local"] = self.regions.pop(finder)
                self.regions["local"].from_best = True
                arms.bandit.reward("local")
            elif finder is None:
                self.regions.pop("local", None)
                arms.reward(x, self.f - f if was_feasible else math.inf)
        self.rank, self.f = data.rank(best), f
        arms.forget_evaluated()

    def _advance(
        self,
        data: TrainingData,
        best: int,
        room: int,
        improvement: Callable[[int], ExpectedImprovement] | None,
    ) -> Floats | None:
        """Claim the points of the arm that is worth most. None leaves the turn to the portfolio."""
        arms, scale, feasible = self.arms, self._scale, data.values.feasible[best]
        if self.is_linear:
            return None
        # A feasible point comes before all else.
        if arms.promises["local"] and (improvement is None or not feasible):
            return self._local(data, best, room, RELATIVE_TOLERANCE * scale, final=True)
        if improvement is None:
            return None
        blocked = bool(feasible and not data.allowed.all())
        arms.offer(scale, blocked=blocked)
        arm, tolerance = arms.rival()
        wins = arm == "global" and tolerance >= arms.promises["local"]
        point, caution = None, arms.global_caution()
        if caution is not None and (wins or len(data.x) >= self.global_expires):
            point, value = improvement(best).maximise(caution)
            # That model is blind to failures, and a find takes some n + 1 successes to make use of.
            success = float(data.allowed.mean() ** (len(point) + 1))
            arms.promises["global"] = value * (success if feasible else scale)
            self.global_expires = len(data.x) + len(point) + 1
            arm, tolerance = arms.rival()
        if arms.promises["local"] > tolerance:
            least = RELATIVE_TOLERANCE**2 * scale
            return self._local(data, best, room, max(tolerance, least), final=tolerance <= least)
        if not (self.stalled or self.task.domain.has_branches or self.fitter.curved.any()):
            self.is_linear = data.are_linear(self.feature_map)
        if arm == "portfolio" or self.is_linear:
            return None
        if arm == "global":
            assert point is not None
            points = self.task.archive.claim(point[None])
        else:
            points = self._explore(arm, data, best, room, improvement)
        arms.charge(arm, points)
        return points

    def _local(
        self, data: TrainingData, best: int, room: int, tolerance: float, *, final: bool
    ) -> Floats:
        """Go on at the best point, unless no gain of `tolerance` is in sight. Then it pauses.

        If that tolerance is `final`, it promises nothing more until there is a new best point.
        """
        x, promises = data.x[best], self.arms.promises
        if "local" not in self.regions:
            distances = np.abs(self.feature_map.offsets(data.x, x)).max(axis=1)
            radius = max(distances[distances > 0].min(initial=_NEAR), _CLOSE)
            self.regions["local"] = TrustRegionSearch(x.copy(), float(radius), from_best=True)
        region = self.regions["local"]
        region.ended = False
        points = self._step(region, data, room, tolerance)
        self.arms.charge("local", points)
        promises["local"] = math.inf
        if not region.ended:
            return points
        self.n_ended += 1
        last, promise = region.last, _HIDDEN_GAIN * tolerance
        if (
            last is not None
            and last.feasible
            and last.gain_in_f < tolerance
            and not region.nonsmooth
        ):
            promise = max(promise, last.gain_in_f)
        else:  # it is stuck, so it will begin anew
            del self.regions["local"]
        promises["local"] = 0.0 if final else promise
        self.stalled |= region.nonsmooth
        if len(points) < room:
            points = np.concatenate((points, self._rounded(data, region.centre, best)))
        return points

    def _explore(
        self,
        arm: str,
        data: TrainingData,
        best: int,
        room: int,
        improvement: Callable[[int], ExpectedImprovement],
    ) -> Floats:
        """Claim the points of an arm that has no promise of its own."""
        domain, archive, x = self.task.domain, self.task.archive, data.x[best]
        if arm == "resample":
            moved = np.arange(len(x)) == self.rng.integers(len(x))
            return archive.claim(domain.snap(np.where(moved, domain.sample(self.rng, 1), x)))
        if arm == "beyond" and not (arm in self.regions and self.regions[arm].is_under_way(data)):
            far = step_beyond_failures(data, best, self.feature_map, self.rng)
            self.regions[arm] = TrustRegionSearch(far, _NEAR, from_best=False)
            return archive.claim(far[None].copy())
        if arm in self.regions:
            points = self._step(self.regions[arm], data, room, RELATIVE_TOLERANCE * self._scale)
            if self.regions[arm].ended:
                del self.regions[arm]
            return points
        if arm == "restart":
            start, radius, fixed = improvement(best).far_point(), _FAR, False
        else:
            start, radius = improvement(best).best_of(self._neighbours(x)), _NEAR
            fixed = bool((start != x)[domain.discrete].any())
            self.starts = np.vstack((self.starts, x, start))
        self.regions[arm] = TrustRegionSearch(start, radius, from_best=False, fixed=fixed)
        return archive.claim(start[None].copy())

    def _neighbours(self, x: Floats) -> Floats:
        """The least tried of the discrete values next to `x`, or of its other branches."""
        domain, archive, rng = self.task.domain, self.task.archive, self.rng
        branches, discrete = domain.other_branches(x, rng), domain.discrete.any()
        if len(branches) and not (discrete and rng.integers(2)):
            return moves.least_tried_branches(branches, x, archive.x)
        return (
            moves.least_tried_neighbours(domain, rng, x, archive, self.starts)
            if discrete
            else x[None]
        )

    def _rounded(self, data: TrainingData, x: Floats, best: int) -> Floats:
        """Claim the round point next to `x`, if `x` would be the best point were it feasible."""
        row, values = data.row(x), data.values
        if row is None or values.feasible[row] or data.rank(best) <= rank_of(0.0, values.f[row]):
            return data.x[:0]
        return self.task.archive.claim(nearby_round_point(self.task.domain, x, feasible=False))

    def _step(
        self, region: TrustRegionSearch, data: TrainingData, room: int, tolerance: float
    ) -> Floats:
        """Fit the models about the centre of `region`, and claim its next points."""
        archive, centre = self.task.archive, data.row(region.centre)
        if centre is None and not archive.is_new(region.centre[None])[0]:  # it is pending
            design = InitialDesign(self.feature_map, region.centre, self.rng)
            points = np.concatenate(
                (design.steps_along_axes(), design.extra_points(room, self.rng))
            )
            return archive.claim(points, room)
        eligible = data.allowed if data.allowed.any() else data.usable
        if centre is None or not eligible[centre]:
            region.ended = True
            return data.x[:0]
        self.feature_map.follow(region.centre)
        n_pending = len(region.trials)
        try:
            problem = SurrogateProblem(
                self.task,
                data,
                centre,
                region.radius.value,
                self.feature_map,
                self.fitter,
                self.rng,
            )
            points = region.propose(problem, tolerance, room)
        except np.linalg.LinAlgError:  # values at the ends of the floating-point range
            region.ended = region.nonsmooth = True
            return np.reshape(
                [trial.x for trial in region.trials[n_pending:]], (-1, data.x.shape[1])
            )
        if region.last is not None:
            self.fitter.update_importance(region.last.multipliers)
        return points
