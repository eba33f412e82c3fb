"""The sequence of a fit's local searches, and where each starts."""

import numpy as np

from cea_interop.algorithms.auto import moves
from cea_interop.algorithms.auto.least_squares.coordinates import (
    LocalCoordinates,
    first_scale,
    whole_domain,
)
from cea_interop.algorithms.auto.least_squares.data import FitData
from cea_interop.algorithms.auto.least_squares.stencil import Stencil
from cea_interop.algorithms.auto.least_squares.trust_region import GaussNewtonSearch
from cea_interop.algorithms.auto.surrogate.initial_design import central_point
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.ranks import WORST_RANK, Rank, is_gain, rank_at
from cea_interop.numerics.arrays import Floats

_MAX_TURNS = 8  # that give no point, before the portfolio makes up a proposal
_CLEAR_GAIN = 1e-4  # of the sum of squares: a point from elsewhere that gains less is not refined
_VIOLATION_GAIN = 0.5  # an infeasible one must halve the violation
_NEARLY_CONVERGED = 0.02  # the expected gain below which errors are worth more than further steps
# Restarts are about the user's start, which is a guess at the solution, about the best point, and
# far from all points.
_RESTART_CYCLE = "start", "best", "start", "maximin"
_RESTART_SPREAD = 0.5  # in the variables' scales: shorter moves mostly return to the same optimum
_NEIGHBOURS_PER_TURN = 2  # with discrete variables, so many come before each kind of the cycle
_NEIGHBOURS_PER_DRAW = 5  # more find nearer untried values, and take time
_RECENT = 500  # points that a start is compared with, which bounds that time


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
        self.rank = self.searched_rank = WORST_RANK  # the best of all, and that a search has had
        self.n_restarts = 0
        self.idle = False  # nothing is left to do without a restart or a gain

    def note(self, values: Evaluations) -> None:
        """Note the best of any new results."""
        self.rank = min(self.rank, rank_at(values, values.best()))
        self.idle &= not _is_clear_gain(self.rank, self.searched_rank)

    def propose(self, count: int | None, *, restarts: bool) -> Floats:
        """Claim up to `count` points, or else those that are due. There may be none."""
        task, pieces = self.task, [self.task.archive.x[:0]]
        if (
            self.idle and not restarts and not self._is_ending(count)
        ) or task.domain.categorical.all():
            return pieces[0]
        data, room = FitData(task.archive), count or 1
        for _ in range(_MAX_TURNS + room):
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
        archive, best = self.task.archive, data.best
        if best is None and archive.inside.any():  # no run has given residuals
            return None
        if self.start is None:
            given = archive.pending[:1] if best is None else data.x[best : best + 1]
            self.start = (given if len(given) else central_point(self.task.domain, self.rng))[
                0
            ].copy()
            self.scale = first_scale(self.task.domain, self.start, given=bool(len(given)))
            self._begin(self.start)
        if best is not None:
            self._follow(data, best)
            local, ending = self.local, self._is_ending(room)
            at_best = local is not None and local.owns(data.x[best])
            gaining = local is not None and at_best and local.expected_gain > _NEARLY_CONVERGED
            if local is None or (ending and not gaining):
                points = self.stencil.propose(
                    data, best, self.scale, room, again=ending and not at_best
                )
                if len(points):
                    return points
        if self.local is None:
            if best is None or not restarts:
                self.idle = not self.stencil.is_waiting
                return None
            if self.stencil.is_waiting and not len(archive.pending):
                return None
            self._restart(data.x[best])
        assert self.local is not None
        points = self.local.propose(data, room)
        if self.local.ended:
            if best is not None and self.local.owns(data.x[best]):
                self.stencil.hyper = self.local.hyper
            self.local = None
        return points

    def _follow(self, data: FitData, best: int) -> None:
        """Begin a search at a new best point that the open search knows nothing of."""
        if self.local is not None and self.local.owns(data.x[best]):
            self.searched_rank = data.rank(best)
        elif _is_clear_gain(data.rank(best), self.searched_rank):
            self.searched_rank = data.rank(best)
            self._begin(data.x[best])

    def _begin(self, x: Floats, *, fixed: bool = False) -> None:
        self.local = GaussNewtonSearch(self.task, self.rng, x, self.scale, fixed=fixed)

    def _restart(self, best: Floats) -> None:
        task, rng, recent = self.task, self.rng, self.task.archive.x[-_RECENT:]
        domain = whole_domain(task.domain)
        has_neighbours = domain.discrete.any() or domain.has_branches
        turn, within = divmod(self.n_restarts, 1 + _NEIGHBOURS_PER_TURN * has_neighbours)
        self.n_restarts += 1
        kind = _RESTART_CYCLE[turn % len(_RESTART_CYCLE)]
        if has_neighbours and within < _NEIGHBOURS_PER_TURN:
            near = domain.other_branches(best, rng)
            if len(near) and not (within and domain.discrete.any()):
                self._begin(moves.least_tried_branch(near, best, recent))
                return
            if domain.discrete.any():
                start = moves.least_tried_neighbour(
                    domain, rng, best, task.archive, recent, _NEIGHBOURS_PER_DRAW
                )
                self._begin(start, fixed=True)
                return
        if kind == "maximin":
            self._begin(moves.maximin_point(task.domain, rng, recent))
            return
        x = self.start if kind == "start" and self.start is not None else best
        deviations = _RESTART_SPREAD * LocalCoordinates(domain, x, self.scale).full_scale
        self._begin(domain.snap(moves.gaussian_step(domain, rng, x, 1, deviations)[0]))


def _is_clear_gain(new: Rank, old: Rank) -> bool:
    return is_gain(new, old, _CLEAR_GAIN * new[1], _VIOLATION_GAIN)
