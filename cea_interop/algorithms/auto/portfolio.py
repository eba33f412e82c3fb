"""The searches of a run: which are open, what each has asked for, and what follows its end."""

import numpy as np

from cea_interop.algorithms.auto import cmaes
from cea_interop.algorithms.auto.allocation import CMAES, DESCENTS, GRID, LSHADE, BudgetAllocator
from cea_interop.algorithms.auto.discrete.search import GridStep, Walk
from cea_interop.algorithms.auto.findings import Findings
from cea_interop.algorithms.auto.hair import round_point
from cea_interop.algorithms.auto.hopping import FAR_RADIUS, Hopping
from cea_interop.algorithms.auto.local.descent import Descent, Start
from cea_interop.algorithms.auto.local.model import Point
from cea_interop.algorithms.auto.lshade_search import LshadeSearch
from cea_interop.algorithms.auto.search import Evaluated, Search, SearchBuffer, Trial
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats

_REFINING_RADIUS = 0.01
_MOST_FREE_TURNS = 8  # on known points alone, before random ones keep the run moving


class Portfolio(PlainData):
    """The open searches of a run. The user's start points, `given`, join the first population."""

    def __init__(
        self, task: Task, known: Findings, rng: np.random.Generator, given: Evaluated | None
    ) -> None:
        self.task, self.known, self.rng, self.given = task, known, rng, given
        self.allocator, self.hopping = BudgetAllocator(task), Hopping(task, known, rng)
        self.buffers: list[list[SearchBuffer]] = [[] for _ in self.allocator.clocks]  # by kind
        self.walk: Walk | None = None
        self.n_cmaes_runs = 0
        self.credited = known.best  # the best point at the last clear gain
        self.next_start: Start | None = self._refinement(known.best.x, known.best, FAR_RADIUS)

    def _refinement(self, x: Floats, point: Point | None, radius: float) -> Start:
        return Start("refine", x[None].copy(), radius, np.zeros(len(x), dtype=bool), point=point)

    def gather(self, size: int | None) -> Floats:
        """Exactly `size` new points or, without a size, what the searches that are due ask for."""
        pieces = self._collect(size)
        for _ in range(_MOST_FREE_TURNS):
            if (missing := (size or 1) - sum(map(len, pieces))) <= 0:
                return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
            # The searches have asked for known points, or are all waiting for pending ones.
            pieces += self._collect(missing if not self._update_searches() or size else None)
        missing = max((size or 1) - sum(map(len, pieces)), 0)
        return np.concatenate([*pieces, self.task.archive.claim_random(self.rng, missing)])

    def _collect(self, size: int | None) -> list[Floats]:
        queue = self.allocator.queue() if size else self.allocator.due()
        pieces, room = [], size
        leads = any(
            isinstance(s := buffer.search, Descent) and s.leads for buffer in self.buffers[DESCENTS]
        )
        for kind in queue:
            buffers, at = self.buffers[kind], 0
            # Spare workers get further descents. So do long runs, where that saves batches.
            unlimited = size is not None and (kind == DESCENTS or len(queue) == 1)
            wanted = 1 + min(self.allocator.n_descents // 15, 4) if kind == DESCENTS else 1
            while room != 0 and (at < max(wanted, len(buffers)) or unlimited):
                if opened := at == len(buffers):
                    buffers.append(SearchBuffer(self.task, self._open(kind)))
                pieces.append(piece := buffers[at].send(room))
                # A search that only meets known points must lose its turn too.
                self.allocator.charge(kind, len(piece) or size is None, leads)
                unlimited &= len(piece) > 0 or not opened
                at, room = at + 1, None if room is None else room - len(piece)
        return pieces

    def _open(self, kind: int) -> Search:
        if kind == LSHADE:
            given, self.given = self.given, None
            return LshadeSearch(self.task, self.known, self.rng, given)
        if kind == GRID:
            self.walk = self.walk or Walk(self.task, self.known, self.rng)
            return GridStep(self.walk)
        if kind == CMAES:
            self.n_cmaes_runs += 1
            return cmaes.restart(self.task, self.known, self.rng, self.n_cmaes_runs - 1)
        start, self.next_start = self.next_start, None
        start = start or self.hopping.next_start(self.population())
        descent = Descent(self.task, self.known, start, self.rng)
        if descent.points is None:  # a known point with no variable to move
            self._ended(descent)
            return self._open(kind)
        return descent

    def population(self) -> Floats:
        """That of L-SHADE, best first. It may be empty."""
        for buffer in self.buffers[LSHADE]:
            if isinstance(buffer.search, LshadeSearch):
                return buffer.search.ranked()
        return np.empty((0, self.task.domain.dimension))

    def deliver(self, x: Floats, values: Evaluations) -> None:
        """Take any results. Those that no search has asked for only compete for the best."""
        row = values.best()
        if (values.violation[row], values.f[row]) < self.known.best.rank:
            self.known.best = Point.at(x, values, row)
            self._credit()
        self._update_searches()

    def _update_searches(self) -> bool:
        """Whether any had all of its results."""
        updated = False
        for buffers in self.buffers:
            for buffer in [*buffers]:
                updated |= buffer.update()
                if buffer.search.points is None:
                    buffers.remove(buffer)
                    self._ended(buffer.search)
        return updated

    def _finder(self, x: Floats) -> tuple[int, Search | None]:
        (key,) = self.task.archive.keys(x[None])
        for kind, buffers in enumerate(self.buffers):
            for buffer in buffers:
                if key in buffer.keys:
                    return kind, buffer.search
        return DESCENTS, None

    def _credit(self) -> None:
        best = self.known.best
        if not self.known.clearly_better(best, self.credited):
            return
        self.credited = best
        kind, search = self._finder(best.x)
        if kind == GRID:
            self.allocator.grid_gained()
        elif not isinstance(search, Descent):
            if search is not None:
                self.allocator.population_gained(kind)
            self.next_start = self._refinement(best.x, best, _REFINING_RADIUS)
        elif search.start.kind not in ("refine", "member"):
            self.allocator.descent_gained(noisy=search.differences.noise.strong)

    def _ended(self, search: Search) -> None:
        if isinstance(search, Descent):
            self.hopping.learn(search)
            self.allocator.descent_ended(
                rough=search.rough,
                noisy=search.differences.noise.strong,
                matched_best=not self.known.clearly_better(self.known.best, search.outcome),
                fresh=search.start.kind == "fresh",
            )
            self._try_round_point(search)
        elif isinstance(search, GridStep):
            self.allocator.grid_step_ended(search.work, hopeful=search.hopeful)
            if (descent := search.descent) is not None:
                self.hopping.learn(descent)
                self._try_round_point(descent)
                if descent.points is not None and descent.leads:  # it was cut short
                    self.next_start = self._refinement(
                        descent.point.x, descent.point, _REFINING_RADIUS
                    )
        elif isinstance(search, LshadeSearch):
            refinement = self._refinement(search.ranked()[0], None, _REFINING_RADIUS)
            self.next_start = self.next_start or refinement
        elif isinstance(search, cmaes.CmaEs):
            self.allocator.cmaes_ended()

    def _try_round_point(self, descent: Descent) -> None:
        best = self.known.best
        all_but_feasible = descent.all_but_feasible and descent.point.f < self.known.incumbent
        if not all_but_feasible and self.known.clearly_better(best, descent.outcome):
            return
        x = descent.point.x if all_but_feasible else best.x
        if len(point := round_point(self.task.domain, x, feasible=not all_but_feasible)):
            self.buffers[DESCENTS].append(SearchBuffer(self.task, Trial(point)))
