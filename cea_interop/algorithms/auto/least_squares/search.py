"""The sequence of a fit's local searches, and where each starts."""

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.least_squares.coordinates import (
    FitCoordinates,
    first_scale,
    whole_domain,
)
from cea_interop.algorithms.auto.least_squares.data import FitData
from cea_interop.algorithms.auto.least_squares.stencil import Stencil
from cea_interop.algorithms.auto.least_squares.trust_region import GaussNewtonSearch
from cea_interop.algorithms.auto.search import MAX_EMPTY_TURNS
from cea_interop.algorithms.auto.shared_state import CLEAR_VIOLATION_GAIN, RELATIVE_TOLERANCE
from cea_interop.algorithms.auto.surrogate.initial_design import central_point
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.ranks import WORST_RANK, Rank, is_gain, rank_at
from cea_interop.numerics.arrays import Floats

# The least gain that is worth a step in another basin, whose minimum need only be compared with the
# best one, as a share of the sum of squares.
_COARSE_PRECISION = 1e-3
_CLEAR_GAIN = 1e-4  # of the sum of squares: a point from elsewhere that gains less is not refined
_NEARLY_CONVERGED = 2e-3  # the expected gain below which errors are worth more than further steps
# Restarts are about the user's start, which is a guess at the solution, about the best point, and
# far from all points.
_RESTART_CYCLE = "start", "best", "start", "maximin"
_RESTART_SPREAD = 0.5  # in the variables' scales: shorter moves mostly return to the same optimum
_NEIGHBOURS_PER_TURN = 2  # with discrete variables, so many come before each kind of the cycle


class FitSearch(PlainData):
    """Runs one Gauss-Newton search after another, and a stencil about each new best fit.

    It reads all results from the archive.
    """

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        self.local: GaussNewtonSearch | None = None
        self.start: Floats | None = None
        self.scale = task.domain.width  # of the variables, as the start suggests it
        self.stencil = Stencil(task)
        self.searched_rank = WORST_RANK  # the best that a search has had
        self.confirmed_rank = WORST_RANK  # from which a search has set out after a stencil
        self.n_restarts = 0
        self.idle = False  # nothing is left to do without a restart or a gain

    def note(self, values: Evaluations) -> None:
        """End the idleness if any of these new results is a clear gain."""
        self.idle = self.idle and not _is_clear_gain(values, values.best(), self.searched_rank)

    def propose(self, count: int | None, *, restarts: bool) -> Floats:
        """Claim up to `count` points, or else those that are due. There may be none."""
        task, pieces = self.task, [self.task.archive.x[:0]]
        if self.idle and not restarts and not self._is_ending(count):
            return pieces[0]
        data, room = FitData(task.archive), count or 1
        for _ in range(MAX_EMPTY_TURNS + room):
            if (points := self._advance(data, count and room, restarts)) is None:
                break
            pieces.append(points)
            if (room := room - len(points)) <= 0:
                break
        return np.concatenate(pieces)

    def _is_ending(self, count: int | None) -> bool:
        """Whether the rest of the budget only just pays for a stencil."""
        task = self.task
        left = task.budget - task.n_evals - len(task.archive.pending)
        return left < self.stencil.size + (count or 1)

    def _advance(self, data: FitData, room: int | None, restarts: bool) -> Floats | None:
        """Claim the next points. None says that there is nothing to do for now."""
        best = data.best
        if best is None and self.task.archive.inside.any():  # no run has given residuals
            return None
        if self.start is None:
            self._begin_first(data)
        if best is not None:
            self._follow(data, best)
            if len(points := self._stencil_points(data, best, room)):
                return points
            if self.local is None:
                self._begin_next(data, best, restarts)
        if (local := self.local) is None:
            self.idle = not self.stencil.is_waiting
            return None
        at_best = best is None or local.owns(data.x[best])
        points = local.propose(data, room, RELATIVE_TOLERANCE if at_best else _COARSE_PRECISION)
        if local.ended:
            self.local = None
        if at_best:
            self.stencil.hyper = local.hyper
        return points

    def _begin_first(self, data: FitData) -> None:
        """Begin at the best or the first of the user's points, or else near the middle."""
        domain, best = self.task.domain, data.best
        given = self.task.archive.pending[:1] if best is None else data.x[best : best + 1]
        self.start = start = (given if len(given) else central_point(domain, self.rng))[0].copy()
        self.scale = first_scale(domain, start, given=bool(len(given)))
        self._begin(start)

    def _stencil_points(self, data: FitData, best: int, room: int | None) -> Floats:
        """Claim a stencil's points between searches, and at the end of the budget.

        There, a search that still gains goes on, and one elsewhere stops: if it found a better
        point, nothing would be left for its errors.
        """
        local, ending = self.local, self._is_ending(room)
        at_best = local is not None and local.owns(data.x[best])
        if local and (not ending or (at_best and local.expected_gain > _NEARLY_CONVERGED)):
            return data.x[:0]
        return self.stencil.propose(data, best, self.scale, room, again=ending and not at_best)

    def _begin_next(self, data: FitData, best: int, restarts: bool) -> None:
        """Confirm a new best fit by the stencil's exact slopes, or else restart if that is due."""
        if not self.stencil.is_waiting and _is_clear_gain(data.values, best, self.confirmed_rank):
            self.confirmed_rank = data.rank(best)
            self._begin(data.x[best]).hyper = self.stencil.hyper
        elif restarts:
            self._restart(data.x[best])

    def _follow(self, data: FitData, best: int) -> None:
        """Begin a search at a new best point that the open search knows nothing of."""
        if self.local is not None and self.local.owns(data.x[best]):
            self.searched_rank = data.rank(best)
        elif _is_clear_gain(data.values, best, self.searched_rank):
            self.searched_rank = data.rank(best)
            self._begin(data.x[best])

    def _begin(self, x: Floats, *, fixed: bool = False) -> GaussNewtonSearch:
        self.local = GaussNewtonSearch(self.task, self.rng, x, self.scale, fixed=fixed)
        return self.local

    def _restart(self, best: Floats) -> None:
        task, rng, known = self.task, self.rng, self.task.archive.x
        domain = whole_domain(task.domain)
        has_neighbours = domain.discrete.any() or domain.has_branches
        turn, within = divmod(self.n_restarts, 1 + _NEIGHBOURS_PER_TURN * has_neighbours)
        self.n_restarts += 1
        kind = _RESTART_CYCLE[turn % len(_RESTART_CYCLE)]
        if has_neighbours and within < _NEIGHBOURS_PER_TURN:
            near = domain.other_branches(best, rng)
            if len(near) and not (within and domain.discrete.any()):
                self._begin(moves.least_tried_branches(near, best, known)[0])
                return
            if domain.discrete.any():
                start = moves.least_tried_neighbours(domain, rng, best, task.archive, known)[0]
                self._begin(start, fixed=True)
                return
        if kind == "maximin":
            self._begin(moves.maximin_point(task.domain, rng, known))
            return
        x = self.start if kind == "start" and self.start is not None else best
        deviations = _RESTART_SPREAD * FitCoordinates(domain, x, self.scale).full_scale
        self._begin(domain.snap(moves.gaussian_step(domain, rng, x, 1, deviations)[0]))


def _is_clear_gain(values: Evaluations, row: int, old: Rank) -> bool:
    return is_gain(rank_at(values, row), old, _CLEAR_GAIN * values.f[row], CLEAR_VIOLATION_GAIN)
