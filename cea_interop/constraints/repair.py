"""Repairs of infeasible individuals, from Simionescu, Beale and Dozier (2004), section III-B."""

from typing import Literal

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.constraints.nearest import nearest_feasible
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats, Ints

RepairMethod = Literal["none", "line_search", "crossover", "cloning"]

# A trial shortens the segment by a factor of e on average, so this many leave a 20,000th of it.
MOST_TRIALS = 10


class Repair(PlainData):
    """Moves infeasible individuals towards their nearest feasible one, changing `x` and `values`.

    The first `share` of the infeasible rows get `method` and the others `rest`. Until `done`,
    evaluate `trials` and pass them to `accept`. Without a feasible row, nothing is repaired.

    With `best`, a feasible point from outside and its values, line searches go towards that.
    """

    def __init__(
        self,
        x: Floats,
        values: Evaluations,
        method: RepairMethod,
        share: float = 1.0,
        rest: RepairMethod = "none",
        best: tuple[Floats, Evaluations] | None = None,
    ) -> None:
        self.x, self.values = x, values
        self.n_trials = 0
        feasible = values.feasible
        infeasible = np.nonzero(~feasible)[0]
        self.searching = self.crossing = infeasible[:0].copy()
        if not len(infeasible) or (best is None and len(infeasible) == len(x)):
            return
        split = round(share * len(infeasible))
        parts = {rest: infeasible[split:].copy(), method: infeasible[:split].copy()}
        if method == rest:
            parts[method] = infeasible
        self.searching = parts.get("line_search", self.searching)
        self.ends, self.end_values = x.copy(), values.take(np.arange(len(x)))
        if feasible.any():
            anchors = nearest_feasible(x, feasible)[0]
            self.ends, self.end_values = x[anchors], values.take(anchors)
            self.crossing = parts.get("crossover", self.crossing)
            self._clone(parts.get("cloning", infeasible[:0]))
        if best is not None:
            self.ends[self.searching], self.end_values[self.searching] = best

    @property
    def done(self) -> bool:
        return not (len(self.searching) or len(self.crossing))

    def trials(self, rng: np.random.Generator) -> Floats:
        """A random point of each line search's segment, then the midpoint of each crossover's."""
        rows = np.concatenate((self.searching, self.crossing))
        step = rng.random((len(rows), 1))
        step[len(self.searching) :] = 0.5
        start = self.x.take(rows, axis=0)
        return start + step * (self.ends.take(rows, axis=0) - start)

    def accept(self, x: Floats, values: Evaluations) -> None:
        """Replace each individual by its trial. A line search goes on from an infeasible one."""
        rows = np.concatenate((self.searching, self.crossing))
        self.x[rows], self.values[rows] = x, values
        self.searching = self.searching[values.violation[: len(self.searching)] > 0]
        self.crossing = rows[:0].copy()
        self.n_trials += 1
        if self.n_trials == MOST_TRIALS:
            self._clone(self.searching)
            self.searching = self.crossing

    def _clone(self, rows: Ints) -> None:
        self.x[rows], self.values[rows] = self.ends[rows], self.end_values[rows]
