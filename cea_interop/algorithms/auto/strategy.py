"""`auto`: fills each batch from the searches that are paying off."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.algorithms.auto.adaptation import Adaptation, usual_size
from cea_interop.algorithms.auto.evolution import Evolution
from cea_interop.algorithms.auto.hopping import Hopping
from cea_interop.algorithms.auto.knowledge import Knowledge
from cea_interop.algorithms.auto.lane import Lane
from cea_interop.algorithms.auto.local.descent import Descent
from cea_interop.algorithms.auto.local.model import Point
from cea_interop.algorithms.auto.tune import T
from cea_interop.core.arrays import Floats
from cea_interop.core.evaluations import Evaluations
from cea_interop.core.options import Options
from cea_interop.core.strategy import Strategy, Task

LOCAL, EVOLUTION, ADAPTATION = range(3)


@dataclass(frozen=True, kw_only=True)
class AutoOptions(Options):
    batch_size: int | None = None

    def __post_init__(self) -> None:
        size = self.batch_size
        self.require("batch_size", size is None or 1 <= size <= 100_000, "from 1 to 100,000")


class Auto(Strategy):
    """The default: SQP descents, basin hopping, L-SHADE and CMA-ES on one shared budget."""

    name = "auto"
    options_type = AutoOptions
    options: AutoOptions

    def __init__(self, task: Task, options: AutoOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        self.given: Point | None = None
        self.known: Knowledge | None = None
        self.lanes: list[list[Lane]] = [[], [], []]
        self.sent: list[tuple[int, Lane, int]] = []
        self.clock = [0.0, 0.0, 0.0]
        self.spent = [0, 0, 0]
        self.promise = 1.0
        self.lean = 0.5
        self.n_descents = 0
        self.n_adaptations = 0
        self.n_large = 0
        self.to_refine: tuple[Floats, Point | None, float] | None = None
        self.found_by = ""
        self.reference = None
        self.log = []

    def start(self, x: Floats, values: Evaluations) -> None:
        self.given = Point.at(x, values, values.best())

    def propose(self) -> Floats:
        if self.known is None:
            count = self.options.batch_size or min(self.task.domain.dimension + 4, 12)
            return self.task.domain.sample(self.rng, count)
        with np.errstate(all="ignore"):
            return self._fill()

    def _shares(self) -> list[float]:
        local = T.get("floor", 0.05) + T.get("top", 0.85) * self.promise
        if any(lane.search.leads for lane in self.lanes[LOCAL]):
            local = max(local, 0.9)
        lean = T.get("lean", self.lean)
        return [local, (1 - local) * (1 - lean) + 1e-9, (1 - local) * lean + 1e-9]

    def _fill(self) -> Floats:
        room, shares = self.options.batch_size, self._shares()
        arms = sorted(range(3), key=self.clock.__getitem__) if self.n_descents else [LOCAL]
        pieces, self.sent = [], []
        for arm in arms if room else arms[:1]:
            wanted = 1 + min(self.n_descents // T.get("ramp", 15), T.get("lanes", 4)) if arm == LOCAL else 1
            at = 0
            while room != 0 and (at < max(wanted, len(self.lanes[arm])) or (room and arm == LOCAL)):
                if at == len(self.lanes[arm]):
                    self.lanes[arm].append(self._open(arm))
                lane, at = self.lanes[arm][at], at + 1
                pieces.append(piece := lane.send(room))
                self.sent.append((arm, lane, len(piece)))
                self.clock[arm] += len(piece) / shares[arm] if self.n_descents else 0
                self.spent[arm] += len(piece)
                room = room and room - len(piece)
        if not any(self.clock[1:]) and self.n_descents:
            self.clock[1:] = [T.get("wait", 30) * (self.task.domain.dimension + 1.0)] * 2
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _open(self, arm: int) -> Lane:
        known, domain, rng = self.known, self.task.domain, self.rng
        if arm == EVOLUTION:
            return Lane(Evolution(self.task, known, rng))
        if arm == ADAPTATION:
            size = usual_size(domain.dimension)
            self.n_adaptations += 1
            if self.n_adaptations % 2 and not self.known.best.failed:
                sigma = 0.1 if self.n_adaptations == 1 else 10 ** rng.uniform(-3, -0.7)
                size *= 1 + min(self.n_large, 4)
                return Lane(Adaptation(self.task, known, rng, known.best.x, sigma, size))
            self.n_large += 1
            size = min(size * 2 ** min(self.n_large + 1, 7), max(size, (self.task.budget - self.task.n_evals) // 300))
            return Lane(Adaptation(self.task, known, rng, domain.sample(rng, 1)[0], 0.25, size))
        while True:
            if self.to_refine is not None:
                descent, self.to_refine = self.hopping.refine(*self.to_refine), None
            else:
                evolutions = [lane.search for lane in self.lanes[EVOLUTION]]
                descent = self.hopping.next_descent(evolutions[0] if evolutions else None)
            if descent.points is not None:
                return Lane(descent)
            self._ended(LOCAL, descent)

    def update(self, x: Floats, values: Evaluations) -> None:
        with np.errstate(all="ignore"):
            if self.known is None:
                self._learn_the_space(x, values)
            else:
                self._deliver(x, values)

    def _learn_the_space(self, x: Floats, values: Evaluations) -> None:
        if values.failed.all():
            return
        self.known = known = Knowledge.from_sample(x, values)
        self.hopping = Hopping(self.task, known, self.rng)
        if self.given is not None and self.given.rank <= known.best.rank:
            known.best = self.given
        self.reference = known.best
        self.to_refine = known.best.x, known.best, T.get("r0", 0.2)

    def _deliver(self, x: Floats, values: Evaluations) -> None:
        known, row, first = self.known, values.best(), 0
        improved = (values.violation[row], values.f[row]) < known.best.rank
        if improved:
            known.best = Point.at(x, values, row)
        for arm, lane, count in self.sent:
            rows = slice(first, first + count)
            if improved and first <= row < first + count:
                self._credit(arm, lane)
            first += count
            lane.receive(*((x, values) if count == len(x) else (x[rows], values[rows])))
            if lane.search.points is None:
                self.lanes[arm].remove(lane)
                self._ended(arm, lane.search)
        self.sent = []

    def _credit(self, arm: int, lane: Lane) -> None:
        known = self.known
        if not known.clearly_better(known.best, self.reference):
            return
        self.reference = known.best
        self.found_by = lane.search.start.kind if arm == LOCAL else "de" if arm == EVOLUTION else "cma"
        self.found_at = self.task.n_evals
        if arm == LOCAL:
            self.promise = max(self.promise, T.get("reset", 1.0) if self.holder == LOCAL else 0.3) if hasattr(self, "holder") else 1.0
        else:
            self.promise *= T.get("pg", 0.7)
            self.lean += 0.1 * ((0.9 if arm == ADAPTATION else 0.1) - self.lean)
            self.to_refine = known.best.x, known.best, 0.01
        if arm != LOCAL or lane.search.start.kind not in ("given", "member"):
            self.holder = arm

    def _ended(self, arm: int, search: Any) -> None:
        known = self.known
        if arm == LOCAL:
            self.n_descents += 1
            self.hopping.learn(search)
            self.log.append((search.start.kind, search.why)) if T.get("log") else None
            found = search.outcome
            if known.clearly_better(known.best, found):
                self.promise *= T.get("pr", 0.85) if search.rough else T.get("pn", 0.995)
            else:
                self.promise *= T.get("pf_", 0.8) if search.start.kind == "fresh" or search.rough else T.get("ph", 0.97)
        elif arm == EVOLUTION:
            self.to_refine = self.to_refine or (search.member(0), None, 0.01)
