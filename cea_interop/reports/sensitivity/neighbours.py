"""Steps from the best point in its continuous variables, and a choice of points to model."""

import itertools

import numpy as np

from cea_interop.core.run_state import RunState
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.space.variables import Integer, Ordinal, Real, Variable

MOST_VARIABLES = 200  # the models' cost grows with the cube
_FINE_GRID = 1e-4  # of the range: a variable with finer steps counts as continuous
_NEAREST = 1e-10  # closer points differ by little but rounding
_SHELLS_PER_DECADE = 2


class Coordinates:
    """Each continuous variable, or its logarithm, less that of `centre` and divided by its range.

    `free` has their columns, and `held` those of the discrete variables that are not fixed.
    `grids` has the step of every variable in these coordinates, which is 0 for a plain real.
    """

    def __init__(self, state: RunState, centre: Floats) -> None:
        space, self.centre = state.space, centre
        bounds = np.array([space.lower, space.upper])
        ends = np.where(np.isfinite(bounds), bounds, state.box.ends)
        log = np.array([getattr(variable, "log", False) for variable in space.variables])
        ends[:, log] = np.log(ends[:, log])
        widths, varies = ends[1] - ends[0], space.lower < space.upper
        self.ranges: Floats = widths * np.where(log, centre, 1.0)  # dx/ds at the centre
        grids = np.array([*map(_step, space.variables, centre)], dtype=float)
        for at, precision in state.box.precisions.items():
            grids[at] = max(grids[at], 10.0 ** precision.exponent(float(centre[at])))
        grids /= np.where(varies, self.ranges, 1.0)
        smooth = varies & (grids <= _FINE_GRID)
        self.free, self.held = np.flatnonzero(smooth), np.flatnonzero(varies & ~smooth)
        self.grids: Floats = grids
        self._log, self._widths, self._others = log[smooth], widths[smooth], ~smooth

    @property
    def can_be_modelled(self) -> bool:
        return 0 < len(self.free) <= MOST_VARIABLES

    def comparable(self, x: Floats) -> Bools:
        """Whether each row differs from the centre in free variables only."""
        return np.asarray((x[:, self._others] == self.centre[self._others]).all(axis=1))

    def steps(self, x: Floats) -> Floats:
        centre = self.centre[self.free]
        steps: Floats = x[:, self.free] - centre
        steps[:, self._log] = np.log(x[:, self.free[self._log]] / centre[self._log])
        steps /= self._widths
        return steps

    def rows(self, steps: Floats) -> Floats:
        """The inverse of `steps`."""
        x = np.tile(self.centre, (len(steps), 1))
        moves = steps * self._widths
        x[:, self.free[self._log]] *= np.exp(moves[:, self._log])
        x[:, self.free[~self._log]] += moves[:, ~self._log]
        return x


def _step(variable: Variable, value: float) -> float:
    if isinstance(variable, Real | Integer):
        return float(variable.step or isinstance(variable, Integer))
    if isinstance(variable, Ordinal):
        return min((abs(other - value) for other in variable.values if other != value), default=1)
    return np.inf


def shells(steps: Floats) -> Ints:
    """Each step's class of length, from 0 for the shortest of any use. Shorter ones get -1."""
    lengths = np.hypot.reduce(np.abs(steps), axis=1).clip(_NEAREST / 2, 1e3)
    return np.asarray(np.floor(_SHELLS_PER_DECADE * np.log10(lengths / _NEAREST)), dtype=np.int64)


def choose(steps: Floats, count: int) -> Ints:
    """Up to `count` rows, as many from each shell, in directions that differ. Nearest first."""
    from scipy.linalg import qr

    lengths, shell_of_row = np.linalg.norm(steps, axis=1), shells(steps)
    queues = []
    for shell in np.unique(shell_of_row[shell_of_row >= 0]):
        rest, queue = np.flatnonzero(shell_of_row == shell), list[int]()
        while len(rest) and len(queue) < count:
            order = qr((steps[rest] / lengths[rest, None]).T, mode="r", pivoting=True)[1]
            taken = max(steps.shape[1], 4)
            queue += rest[order[:taken]].tolist()
            rest = rest[order[taken:]]
        queues.append(queue)
    in_turn = (row for turn in itertools.zip_longest(*queues) for row in turn if row is not None)
    chosen = np.array([*itertools.islice(in_turn, count)], dtype=np.int64)
    return chosen[np.argsort(lengths[chosen], kind="stable")]
