"""One local search, from its start point to a local optimum or to giving up."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.knowledge import Knowledge
from cea_interop.algorithms.auto.lane import Search
from cea_interop.algorithms.auto.local.arc_search import ArcSearch
from cea_interop.algorithms.auto.local.differences import slopes, stencil
from cea_interop.algorithms.auto.local.model import LinearModel, Point, stacked
from cea_interop.algorithms.auto.local.noise import Noise, NoiseProbe
from cea_interop.algorithms.auto.local.restoration import Restoration
from cea_interop.algorithms.auto.local.sqp import Sqp
from cea_interop.core.arrays import Bools, Floats
from cea_interop.core.evaluations import Evaluations
from cea_interop.core.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.algorithms.auto.tune import T

_WINDOW = 4


@dataclass
class Start(PlainData):
    kind: str
    candidates: Floats
    radius: float
    held: Bools  # variables that keep their value
    feasibility_first: bool = False
    damping: float = 1e-4
    point: Point | None = None  # the candidate, if it is evaluated already
    parent: Point | None = None


class Descent(Search):
    """`points` wants evaluating, until it is None. Then `outcome` is where the descent ended.

    Each iteration takes slopes, plans a step by restoration or SQP, and searches along it. Ordered
    discrete variables take part in rounded steps for as long as those succeed.
    """

    def __init__(
        self, task: Task, known: Knowledge, start: Start, rng: np.random.Generator
    ) -> None:
        self.task, self.known, self.start, self.rng = task, known, start, rng
        self.columns = np.flatnonzero(~(start.held | task.domain.categorical))
        self.rounds = bool(task.domain.discrete[self.columns].any())
        self.restoration, self.sqp = Restoration(start.damping), Sqp(start.radius)
        self.restoring = start.feasibility_first
        self.order, self.n_iterations, self.n_failures = 1, 0, 0
        self.decreases: list[float] = []
        self.noise = known.noise
        self.probe: NoiseProbe | None = None
        self.arc: ArcSearch | None = None
        self.merit, self.distance = np.inf, np.inf
        self.phase = "start"
        self.points: Floats | None = start.candidates.copy()
        self.best: Point | None = None
        self.fineness = 1.0
        self.stage_merit = np.inf
        self.why = ""
        if start.point is not None:
            self._begin(start.point)

    def update(self, x: Floats, values: Evaluations) -> None:
        if self.phase == "slopes":
            self.slopes = slopes(self.task.domain, self.point, self.columns, x, stacked(values))
            self._plan()
        elif self.arc is not None:
            point = Point.at(x, values, 0)
            if point.rank < self.best.rank:
                self.best = point
            self.arc.judge(point)
            self._follow(self.arc)
        elif self.probe is not None:
            noise = self.probe.read(stacked(values))
            if noise is None:
                self.points = self.probe.points()
            else:
                self.noise, self.probe = noise, None
                self.known.noise = self.known.noise or noise
                self._take_slopes()
        else:
            if self.start.parent is not None:  # a move that changed nothing is no start
                moved = (x != self.start.parent.x).any(axis=1)
                if moved.any():
                    x, values = x[moved], values[moved]
            self._begin(Point.at(x, values, values.best()))

    def _begin(self, point: Point) -> None:
        self.point = self.best = point
        if point.failed or not len(self.columns):
            self._end("nothing")
        elif self.noise is None:
            self._probe_noise()
        else:
            self._take_slopes()

    def _probe_noise(self) -> None:
        if self.task.domain.discrete.all():
            self.noise = self.known.noise = Noise(np.zeros(len(self.point.outputs)), 1e-16)
            self._take_slopes()
            return
        self.probe = NoiseProbe(self.task.domain, self.point, self.known.spread, self.rng)
        self.phase, self.points = "noise", self.probe.points()

    def _take_slopes(self) -> None:
        assert self.noise is not None
        self.phase = "slopes"
        self.points = stencil(
            self.task.domain, self.point.x, self.columns, self.noise.relative * self.fineness, self.order
        )

    def _plan(self) -> None:
        assert self.noise is not None
        noise = self.noise.at(self.point)
        model = LinearModel(self.task, self.point, self.columns, self.slopes, noise)
        overshoot = np.abs(model.overshoot(model.values))
        self.distance = float(overshoot.max(initial=0.0)) if self.point.violation else 0.0
        self.n_iterations += 1
        self.sqp.observe(model)
        arc = None
        if not self.restoring or not self.point.violation:
            lands = len(self.columns) < T.get("ln", 20) or self.order == 2 or self.n_iterations % 4 == 0 or self.task.budget - self.task.n_evals < 4 * len(self.columns)
            arc = self.sqp.plan(model, self.rounds, self.known.bar if lands else -np.inf)
        if arc is None and self.point.violation:
            arc = self.restoration.plan(model, self.rounds)
        if self.rounds and (arc is None or not self._moves_on_grid(arc)):
            self._hold_discrete()
        elif arc is None:
            self._stall("no step")
        elif not arc.merit.restoring and self._converged(arc, float(noise[0])):
            self.merit = arc.start
            self._stall("converged")
        else:
            self._follow(arc)

    def _moves_on_grid(self, arc: ArcSearch) -> bool:
        changed = arc.trial is not None and (arc.trial != self.point.x) & self.task.domain.discrete
        return bool(np.any(changed)) and arc.predicted > 0

    def _hold_discrete(self) -> None:
        real = ~self.task.domain.discrete[self.columns]
        self.columns, self.slopes = self.columns[real], np.ascontiguousarray(self.slopes[:, real])
        self.sqp.restrict(real)
        self.rounds = False
        if len(self.columns):
            self._plan()
        else:
            self._end("grid")

    def _converged(self, arc: ArcSearch, noise: float) -> bool:
        if self.point.violation and arc.start < self.known.bar and self.distance > 0:
            return False
        return arc.predicted <= max(4 * noise, 1e-3 * self._precision(arc.start)) and self.distance < 1e-7

    def _precision(self, merit: float) -> float:
        """Gains below this do not matter."""
        return max(1e-10 * abs(merit), 1e-18 * float(self.known.spread[0]))

    def _follow(self, arc: ArcSearch) -> None:
        if arc.trial is not None:
            self.phase, self.arc, self.points = "step", arc, arc.trial[None].copy()
            return
        self.arc = None
        if arc.accepted is None and self.rounds:
            self._hold_discrete()
        elif arc.merit.restoring:
            self._after_restoration(arc)
        else:
            self._after_sqp(arc)

    def _after_restoration(self, arc: ArcSearch) -> None:
        self.restoration.learn(arc)
        self.merit = np.inf
        if self.restoration.stuck or self.n_iterations > self._most_iterations:
            self._end("infeasible")
        elif arc.accepted is None:
            self.restoration.slow_steps += 2
            self.restoring = True
            self._plan()
        else:
            near = arc.best_merit < 1e-3 if self.start.feasibility_first else self.restoration.reached
            self.point, self.restoring = arc.accepted, not near
            self._take_slopes()

    @property
    def _most_iterations(self) -> int:
        return T.get("mi", 100) + 20 * len(self.columns)

    def _after_sqp(self, arc: ArcSearch) -> None:
        self.sqp.learn(arc)
        self.restoring = arc.share < T.get("sr", 0.05) and self.distance > 1e-6
        if self.restoring:
            self.sqp.forget()
            self.sqp.radius = max(self.sqp.radius, 0.01)
        if arc.accepted is None:
            self.merit = arc.start
            self.n_failures += 1
            if self.restoring and self.n_failures < 5:
                self._plan()
            else:
                self._stall("line search")
            return
        self.point, self.merit = arc.accepted, arc.best_merit
        self.decreases = [*self.decreases[1 - _WINDOW :], arc.start - arc.best_merit]
        recent = sum(self.decreases) if len(self.decreases) == _WINDOW else np.inf
        gap = self.merit - self.known.bar
        if self.n_iterations > self._most_iterations:
            self._end("iterations")
        elif gap > T.get("gap", 30) * recent and self.distance < 1e-3:
            self._end("hopeless")
        elif gap > 0 and self.start.kind != "given" and self._near_best():
            self.merit = self.known.bar
            self._end("known")
        elif recent < self._precision(self.merit) * 1e-2:
            self._stall("slow")
        else:
            self._take_slopes()

    def _near_best(self) -> bool:
        offset = np.abs(self.point.x - self.known.best.x) / self.task.domain.width
        return self.best is not self.known.best and not self.leads and float(offset.max()) < T.get("near", 1e-3)

    @property
    def leads(self) -> bool:
        best = self.known.best
        return self.best is not None and (self.best.rank <= best.rank or self.merit < self.known.bar - self.known.tolerance(best.f) * 1e-3 and self.distance < 1e-2)

    @property
    def rough(self) -> bool:
        return self.why in ("line search", "nothing", "grid") or (self.why == "converged" and self.n_iterations <= 2) or (self.noise is not None and self.noise.relative > 1e-4)

    def _stall(self, why: str) -> None:
        """First-order slopes go no further. A promising descent goes on with second-order ones."""
        leads = self.leads
        if self.order == 1 and leads:
            self.order, self.decreases = 2, []
            self.sqp.radius = max(self.sqp.radius, 1e-3)
            self._probe_noise()
        elif why != "converged" and leads and self.fineness > 1e-20 and self.noise.relative < 1e-12 and T.get("fine", 1):
            self.fineness *= 1e-7
            self.decreases = []
            self.sqp.radius = max(self.sqp.radius, 1e-6)
            self._take_slopes()
        elif why != "converged" and self.sqp.n_updates > 0 and self.n_failures < 3 and (leads or why == "no step"):
            self.n_failures += 1
            self.sqp.forget()
            self.sqp.radius = max(self.sqp.radius, 1e-4)
            self._take_slopes()
        else:
            self._end(why)

    def _end(self, why: str) -> None:
        self.points, self.why = None, why

    @property
    def outcome(self) -> Point:
        """Where the descent ended. A point that is all but feasible counts with its merit as f."""
        if self.best.violation and self.distance < 1e-4 and (0.0, self.merit) < self.best.rank and self.merit < np.inf:
            outputs = self.point.outputs.copy()
            outputs[0] = max(self.merit, self.known.bar) if self.known.bar < np.inf else self.merit
            return Point(self.point.x, outputs, 0.0)
        return self.best
