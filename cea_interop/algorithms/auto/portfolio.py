"""The portfolio: descents, L-SHADE, CMA-ES and mixed-integer steps that run side by side."""

import numpy as np

from cea_interop.algorithms.auto import cmaes
from cea_interop.algorithms.auto.allocation import (
    CMAES,
    DESCENTS,
    LSHADE,
    MIXED_INTEGER,
    BudgetAllocator,
)
from cea_interop.algorithms.auto.basin_hopping import GLOBAL_START_RADIUS, BasinHopping
from cea_interop.algorithms.auto.discrete.outer_approximation import (
    MixedIntegerStep,
    OuterApproximation,
)
from cea_interop.algorithms.auto.local.descent import Descent, DescentStart
from cea_interop.algorithms.auto.local.polishing import PolishingSchedule
from cea_interop.algorithms.auto.lshade_search import LshadeSearch
from cea_interop.algorithms.auto.margins import nearby_round_point
from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.search import (
    MAX_EMPTY_TURNS,
    EvaluatedPoints,
    ExtraPoints,
    PortfolioSearch,
    SearchBuffer,
)
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.ranks import rank_at
from cea_interop.numerics.arrays import Floats

_REFINING_RADIUS = 0.01  # first trust radius, in ranges, from a point that is already good
# After every so many descents, one more runs at a time. That saves batches, but each starts without
# the others' results.
_DESCENTS_PER_EXTRA, _MAX_EXTRA_DESCENTS = 15, 4


class Portfolio(PlainData):
    """Opens searches, collects their points, and passes results and credit back to them.

    The user's start points, `given`, join the first L-SHADE population.
    """

    def __init__(
        self,
        task: Task,
        shared: SharedState,
        rng: np.random.Generator,
        given: EvaluatedPoints | None,
    ) -> None:
        self.task, self.shared, self.rng, self.given = task, shared, rng, given
        self.allocator, self.basin_hopping = BudgetAllocator(task), BasinHopping(task, shared, rng)
        # The open searches, by kind.
        self.buffers: list[list[SearchBuffer]] = [[] for _ in self.allocator.virtual_times]
        self.outer: OuterApproximation | None = None
        self.n_cmaes_runs = 0
        self.credited = shared.best  # the best point at the last clear gain
        self.polishing = PolishingSchedule(task, shared)
        self.next_start: DescentStart | None = self._refinement(
            shared.best.x, shared.best, GLOBAL_START_RADIUS
        )

    def _refinement(self, x: Floats, point: Point | None, radius: float) -> DescentStart:
        return DescentStart(
            "refine", x[None].copy(), radius, np.zeros(len(x), dtype=bool), point=point
        )

    def gather(self, size: int | None) -> Floats:
        """Claim exactly `size` new points or, without a size, those of the searches now due."""
        pieces = self._collect(size)
        for _ in range(MAX_EMPTY_TURNS):
            if (missing := (size or 1) - sum(map(len, pieces))) <= 0:
                return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
            # The searches have asked for known points, or are all waiting for pending ones.
            pieces += self._collect(missing if not self._update_searches() or size else None)
        missing = max((size or 1) - sum(map(len, pieces)), 0)
        return np.concatenate([*pieces, self.task.archive.claim_random(self.rng, missing)])

    def _collect(self, size: int | None) -> list[Floats]:
        queue = self.allocator.queue() if size else self.allocator.due()
        pieces, room = [], size
        holds_best = any(
            isinstance(s := buffer.search, Descent) and s.holds_best
            for buffer in self.buffers[DESCENTS]
        )
        for kind in queue:
            buffers, at = self.buffers[kind], 0
            # Spare workers get further descents. So do long runs, where that saves batches.
            unlimited = size is not None and (kind == DESCENTS or len(queue) == 1)
            extra = min(self.allocator.n_descents // _DESCENTS_PER_EXTRA, _MAX_EXTRA_DESCENTS)
            wanted = 1 + extra if kind == DESCENTS else 1
            while room != 0 and (at < max(wanted, len(buffers)) or unlimited):
                if opened := at == len(buffers):
                    buffers.append(SearchBuffer(self.task, self._open(kind)))
                pieces.append(piece := buffers[at].send(room))
                # A search that only meets known points must lose its turn too.
                self.allocator.charge(kind, len(piece) or size is None, holds_best)
                unlimited &= len(piece) > 0 or not opened
                at, room = at + 1, None if room is None else room - len(piece)
        return pieces

    def _open(self, kind: int) -> PortfolioSearch:
        if kind == LSHADE:
            given, self.given = self.given, None
            return LshadeSearch(self.task, self.shared, self.rng, given)
        if kind == MIXED_INTEGER:
            self.outer = self.outer or OuterApproximation(self.task, self.shared, self.rng)
            return MixedIntegerStep(self.outer)
        if kind == CMAES:
            self.n_cmaes_runs += 1
            return cmaes.restart(self.task, self.shared, self.rng, self.n_cmaes_runs - 1)
        start, self.next_start = self.next_start, None
        if start is None and self.polishing.begin():
            start = self._refinement(self.shared.best.x, self.shared.best, _REFINING_RADIUS)
            start.polishing = True
        start = start or self.basin_hopping.next_start(self.population())
        descent = Descent(self.task, self.shared, start, self.rng)
        if descent.points is None:  # a known point with no variable to move
            self._ended(descent)
            return self._open(kind)
        return descent

    def population(self) -> Floats:
        """L-SHADE's current population, best first. It may be empty."""
        for buffer in self.buffers[LSHADE]:
            if isinstance(buffer.search, LshadeSearch):
                return buffer.search.ranked()
        return np.empty((0, self.task.domain.dimension))

    def deliver(self, x: Floats, values: Evaluations) -> None:
        """Take in any results. Those that no search has asked for only compete for the best."""
        row = values.best()
        if rank_at(values, row) < self.shared.best.rank:
            self.shared.best = Point.at(x, values, row)
            self._credit()
        self._update_searches()

    def _update_searches(self) -> bool:
        """Advance each search that has all of its results, and return whether any had."""
        updated = False
        for buffers in self.buffers:
            for buffer in [*buffers]:
                updated |= buffer.update()
                if buffer.search.points is None:
                    buffers.remove(buffer)
                    self._ended(buffer.search)
        return updated

    def _finder(self, x: Floats) -> tuple[int, PortfolioSearch | None]:
        """The kind of search that asked for `x`, and that search if it is still open."""
        (key,) = self.task.archive.keys(x[None])
        for kind, buffers in enumerate(self.buffers):
            for buffer in buffers:
                if key in buffer.keys:
                    return kind, buffer.search
        return DESCENTS, None

    def _credit(self) -> None:
        """Credit the finder of a gain, and queue its refinement unless that was a descent."""
        best = self.shared.best
        if not self.shared.clearly_better(best, self.credited):
            return
        self.credited = best
        self.polishing.postpone()
        kind, search = self._finder(best.x)
        if kind == MIXED_INTEGER:
            self.allocator.mixed_integer_gained()
        elif not isinstance(search, Descent):
            if search is not None:
                self.allocator.population_gained(kind)
            self.next_start = self._refinement(best.x, best, _REFINING_RADIUS)
        elif search.start.kind not in ("refine", "population"):
            self.allocator.descent_gained(noisy=search.differences.noise.strong)

    def _ended(self, search: PortfolioSearch) -> None:
        """Report a finished search to the allocator, and queue what follows from it."""
        if isinstance(search, Descent):
            self.basin_hopping.learn(search)
            self.allocator.descent_ended(
                nonsmooth=search.nonsmooth,
                noisy=search.differences.noise.strong,
                matched_best=not self.shared.clearly_better(self.shared.best, search.outcome),
                random_start=search.start.kind == "random",
            )
            self._try_round_point(search)
            if search.start.polishing and (narrowing := self.polishing.finish(search)):
                self.buffers[DESCENTS].append(SearchBuffer(self.task, narrowing))
        elif isinstance(search, MixedIntegerStep):
            self.allocator.mixed_integer_step_ended(search.work, gain_possible=search.gain_possible)
            if (descent := search.descent) is not None:
                self.basin_hopping.learn(descent)
                self._try_round_point(descent)
                if descent.points is not None and descent.holds_best:  # it was cut short
                    self.next_start = self._refinement(
                        descent.point.x, descent.point, _REFINING_RADIUS
                    )
        elif isinstance(search, LshadeSearch):
            refinement = self._refinement(search.ranked()[0], None, _REFINING_RADIUS)
            self.next_start = self.next_start or refinement
        elif isinstance(search, cmaes.CmaEs):
            self.allocator.cmaes_ended()

    def _try_round_point(self, descent: Descent) -> None:
        """Queue the round point next to a descent's end, if that matches or may beat the best."""
        best = self.shared.best
        nearly_feasible = descent.nearly_feasible and descent.point.f < self.shared.incumbent_f
        if not nearly_feasible and self.shared.clearly_better(best, descent.outcome):
            return
        x = descent.point.x if nearly_feasible else best.x
        if len(point := nearby_round_point(self.task.domain, x, feasible=not nearly_feasible)):
            self.buffers[DESCENTS].append(SearchBuffer(self.task, ExtraPoints(point)))
