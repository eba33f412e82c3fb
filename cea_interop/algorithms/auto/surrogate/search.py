"""The surrogate phase: an initial design, then local searches, one after another."""

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.margins import nearby_round_point
from cea_interop.algorithms.auto.surrogate.design_phase import DesignPhase
from cea_interop.algorithms.auto.surrogate.direct_search import DirectSearch
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.fitting import ModelFitter
from cea_interop.algorithms.auto.surrogate.initial_design import InitialDesign
from cea_interop.algorithms.auto.surrogate.problem import SurrogateProblem
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.algorithms.auto.surrogate.trust_region import TrustRegionSearch
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.ranks import WORST_RANK, Rank, is_gain, rank_of
from cea_interop.numerics.arrays import Floats

# The kinds of trust-region search with their first radii, which are smaller the better the start is
# known to be. "first" starts at the design's centre, "best" at a best point that came from
# elsewhere, and "polish" at the best point with a finer tolerance. The others start after a move of
# that name. The kind "direct" is a direct search, and has no radius.
_RADII = {
    "first": 0.5,
    "maximin": 0.5,
    "best": 0.1,
    "perturb": 0.1,
    "neighbour": 0.1,
    "branch": 0.1,
    "polish": 0.01,
}
_RESTART_CYCLE = "maximin", "perturb", "polish", "maximin"  # half explore, and half exploit
_NEIGHBOURS_PER_TURN = 2  # with discrete variables, so many come before each kind of the cycle
_PRECISION = 1e-6  # the least gain worth a step, as a share of f: finer ones delay the restarts
_POLISHED_PRECISION = 1e-12  # the same when polishing: near the rounding error of f
_VIOLATION_GAIN = 0.5  # an infeasible point must halve the violation to interrupt a search
_LAST_EVALUATIONS = 2  # per variable: too few for another basin, so they polish
_MAX_TURNS = 8  # in one proposal, before random points make it up

# The start points of restarts.
_RESAMPLE_CHANCE = 0.5  # of a perturbation, against a normal step: neither suits all problems
_PERTURBATION_SIZES = 0.1, 0.5  # of that step, in the variables' scales: long, as restarts are few
_NEIGHBOURS_PER_DRAW = 5  # more find nearer untried values, and take time
_RECENT = 500  # points that a start is compared with, which bounds that time


class SurrogateSearch(PlainData):
    """Runs the initial design and the local searches, and chooses where each starts.

    It reads all results from the archive, so it has no method that takes them.
    """

    feature_map: FeatureMap  # set once the initial design is complete

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        self.fitter = ModelFitter(1 + task.n_ineq + task.n_eq)
        self.design_phase = DesignPhase(task, rng)
        self.spread: float | None = None  # of f, once the initial design is complete
        self.local: TrustRegionSearch | DirectSearch | None = None
        self.kind = "first"  # of the open or the last local search
        # The best point's rank as last seen, and when the open search began.
        self.rank = self.rank_before = WORST_RANK
        self.min_gain = 0.0  # the tolerance in f at the best point
        self.nonsmooth = False  # whether models have stalled at the best point
        self.polished = False
        self.is_linear_programme = False  # with discrete variables, as far as the archive shows
        self.n_ended = self.n_restarts = self.n_proposed = 0

    def propose(self, count: int | None) -> Floats:
        """Claim `count` points, or else one or more. Fewer come only if the space has no more."""
        archive = self.task.archive
        data, pieces, room = TrainingData(archive), [], count or 1
        for _ in range(_MAX_TURNS):
            if self.spread is None:
                pieces.append(self._propose_design(data, room, whole=count is None))
            elif data.best is not None:
                pieces.append(self._advance(data, data.best, room))
            if (room := (count or 1) - sum(map(len, pieces))) <= 0:
                break
        points = np.concatenate([*pieces, archive.claim_random(self.rng, max(room, 0))])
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
        self._note_best(data, best)
        # The start is amid its steps, so the models are best there, unless other points were given.
        alone = len(data.x) <= self.n_proposed + 1 and row is not None and data.allowed[row]
        self._begin("first", design.start if alone else data.x[best])
        return data.x[:0]

    def _advance(self, data: TrainingData, best: int, room: int) -> Floats:
        """Claim the next points of the open local search, or the start of a new one."""
        self._follow_new_best(data, best)
        if (local := self.local) is None:
            return self._restart(data.x[best])
        local.learn(data)
        if isinstance(local, DirectSearch):
            points = local.propose(self.task.archive, room)
        else:
            points = self._step(local, data, room)
        if local.ended:
            if len(points) < room:
                points = np.concatenate((points, self._rounded(data, local.centre, best)))
            self.local, self.n_ended = None, self.n_ended + 1
            if self.task.domain.discrete.any():
                self.is_linear_programme = data.are_linear(self.feature_map)
            self.polished |= self.kind == "polish"
            if self.kind in ("first", "best") or self._gained(self.rank_before):
                self.nonsmooth = local.nonsmooth
        return points

    def _rounded(self, data: TrainingData, x: Floats, best: int) -> Floats:
        """Claim the round point next to `x`, if `x` would be the best point were it feasible."""
        row, values = data.row(x), data.values
        if row is None or values.feasible[row] or data.rank(best) <= rank_of(0.0, values.f[row]):
            return data.x[:0]
        return self.task.archive.claim(nearby_round_point(self.task.domain, x, feasible=False))

    def _step(self, region: TrustRegionSearch, data: TrainingData, room: int) -> Floats:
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
        precision = _POLISHED_PRECISION if self.kind == "polish" else _PRECISION
        tolerance, n_pending = self._tolerance(data.values.f[centre], precision), len(region.trials)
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

    def _tolerance(self, f: float, precision: float) -> float:
        """The least gain in `f` that counts.

        It is relative to f, unless that is nearly zero or is large only by a constant.
        """
        assert self.spread is not None
        return precision * min(max(abs(float(f)), _PRECISION * min(self.spread, 1.0)), self.spread)

    def _note_best(self, data: TrainingData, best: int) -> None:
        self.rank, self.min_gain = data.rank(best), self._tolerance(data.values.f[best], _PRECISION)

    def _gained(self, before: Rank) -> bool:
        """Whether the best point is clearly better than one of rank `before`."""
        return is_gain(self.rank, before, self.min_gain, _VIOLATION_GAIN)

    def _follow_new_best(self, data: TrainingData, best: int) -> None:
        """Begin a search at a new best point that the open search knows nothing of."""
        before = self.rank
        self._note_best(data, best)
        if self._gained(before):
            self.polished = False
            if self.local is None or not self.local.owns(data.x[best]):
                self._begin("best", data.x[best])

    def _begin(self, kind: str, x: Floats) -> None:
        self.kind, self.rank_before = kind, self.rank
        if kind == "direct":
            self.local = DirectSearch(x.copy(), self.feature_map, self.rng)
        else:
            from_best = kind in ("first", "best", "polish")
            self.local = TrustRegionSearch(
                x.copy(), _RADII[kind], from_best=from_best, fixed=kind == "neighbour"
            )

    def _restart(self, best: Floats) -> Floats:
        """Begin the next search, and claim its start if that is a new point."""
        kind = self._next_kind()
        start = self._start_point(kind, best)
        self._begin(kind, start)
        return self.task.archive.claim(start[None].copy())

    def _start_point(self, kind: str, best: Floats) -> Floats:
        domain, archive, rng = self.task.domain, self.task.archive, self.rng
        recent = archive.x[-_RECENT:]
        if kind == "maximin":
            return moves.maximin_point(domain, rng, np.concatenate((recent, archive.pending)))
        if kind == "perturb":
            if rng.random() < _RESAMPLE_CHANCE:
                return domain.snap(moves.resample(domain, rng, best, 1)[0])
            deviations = np.exp(rng.uniform(*np.log(_PERTURBATION_SIZES))) * self.feature_map.scale
            return domain.snap(moves.gaussian_step(domain, rng, best, 1, deviations)[0])
        if kind == "neighbour":
            return moves.least_tried_neighbour(
                domain, rng, best, archive, recent, _NEIGHBOURS_PER_DRAW
            )
        if kind == "branch" and len(near := domain.other_branches(best, rng)):
            return moves.least_tried_branch(near, best, recent)
        return best

    def _next_kind(self) -> str:
        """The kind of the next search.

        Where the models stall, direct searches and trust regions take turns at the best point while
        they gain. Otherwise the restart cycle goes on, in turn with other branches of `requires`.
        """
        task, gained = self.task, self._gained(self.rank_before)
        if self.kind == "direct":
            self.nonsmooth = False
            if gained:
                return "best"
        if self.nonsmooth:
            return "direct"
        ending = task.budget - task.n_evals < _LAST_EVALUATIONS * (task.domain.dimension + 1)
        if ending and not self.polished:
            return "polish"
        if task.domain.has_branches and (gained or self.kind != "branch"):
            return "branch"
        period = 1 + _NEIGHBOURS_PER_TURN * bool(task.domain.discrete.any())
        turn, within = divmod(self.n_restarts, period)
        self.n_restarts += 1
        kind = "neighbour" if within < period - 1 else _RESTART_CYCLE[turn % len(_RESTART_CYCLE)]
        return "perturb" if kind == "polish" and self.polished else kind
