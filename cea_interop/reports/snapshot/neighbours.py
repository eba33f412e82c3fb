"""Distances from the best design, and the choice of neighbours for its local models."""

import itertools

import numpy as np

from cea_interop.core.run_state import RunState
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.space.variables import Categorical, Integer, Ordinal, Real, Variable

MOST_VARIABLES = 200  # the models' cost grows with the cube
_FINE_GRID = 1e-4  # of the range: a variable with finer steps counts as continuous
_NEAREST = 1e-10  # closer points differ by little but rounding
_CLASSES_PER_DECADE = 2


class LocalCoordinates:
    """Scaled steps from the point `centre`, in its continuous variables.

    A step is the change of a variable, or of its logarithm, divided by its range. `free` has the
    columns of the continuous variables, and `held` those of the discrete ones that are not fixed.
    `grids` has every variable's grid spacing in these coordinates, which is 0 for a plain real.
    """

    def __init__(self, state: RunState, centre: Floats) -> None:
        space, self.centre = state.space, centre
        log, widths = _widths(state)
        varies = space.lower < space.upper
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
        """The steps (n, free variables) from the centre to the points `x`."""
        centre = self.centre[self.free]
        steps: Floats = x[:, self.free] - centre
        steps[:, self._log] = np.log(x[:, self.free[self._log]] / centre[self._log])
        steps /= self._widths
        return steps

    def rows(self, steps: Floats) -> Floats:
        """The points that lie at `steps` from the centre."""
        x = np.tile(self.centre, (len(steps), 1))
        moves = steps * self._widths
        x[:, self.free[self._log]] *= np.exp(moves[:, self._log])
        x[:, self.free[~self._log]] += moves[:, ~self._log]
        return x


def _widths(state: RunState) -> tuple[Bools, Floats]:
    """Which variables have a log scale, and their ranges on it. The search box ends open ones."""
    space = state.space
    bounds = np.array([space.lower, space.upper])
    ends = np.where(np.isfinite(bounds), bounds, state.box.ends)
    log = np.array([getattr(variable, "log", False) for variable in space.variables])
    ends[:, log] = np.log(ends[:, log])
    return log, ends[1] - ends[0]


def differences(state: RunState, x: Floats, other: Floats) -> Floats:
    """How far the designs `x` are from `other` in each variable, as a share of its range.

    Two options of a categorical variable are a whole range apart.
    """
    log, widths = _widths(state)
    steps = np.abs(x - other)
    steps[:, log] = np.abs(np.log(x[:, log] / other[log]))
    categorical = [isinstance(variable, Categorical) for variable in state.space.variables]
    return np.where(categorical, steps > 0, steps / np.where(widths > 0, widths, np.inf))


def _step(variable: Variable, value: float) -> float:
    if isinstance(variable, Real | Integer):
        return float(variable.step or isinstance(variable, Integer))
    if isinstance(variable, Ordinal):
        return min((abs(other - value) for other in variable.values if other != value), default=1)
    return np.inf


def distance_classes(steps: Floats) -> Ints:
    """The logarithmic class of each step's length, from 0. Steps that are too short get -1."""
    lengths = np.hypot.reduce(np.abs(steps), axis=1).clip(_NEAREST / 2, 1e3)
    return np.asarray(np.floor(_CLASSES_PER_DECADE * np.log10(lengths / _NEAREST)), dtype=np.int64)


def choose_neighbours(steps: Floats, count: int) -> Ints:
    """The indices of up to `count` steps, shortest first.

    Each distance class gives equally many. Within a class, QR with column pivoting picks directions
    that differ.
    """
    from scipy.linalg import qr

    lengths, class_of_row = np.linalg.norm(steps, axis=1), distance_classes(steps)
    queues = []
    for distance_class in np.unique(class_of_row[class_of_row >= 0]):
        rest, queue = np.flatnonzero(class_of_row == distance_class), list[int]()
        while len(rest) and len(queue) < count:
            order = qr((steps[rest] / lengths[rest, None]).T, mode="r", pivoting=True)[1]
            taken = max(steps.shape[1], 4)
            queue += rest[order[:taken]].tolist()
            rest = rest[order[taken:]]
        queues.append(queue)
    in_turn = (row for turn in itertools.zip_longest(*queues) for row in turn if row is not None)
    chosen = np.array([*itertools.islice(in_turn, count)], dtype=np.int64)
    return chosen[np.argsort(lengths[chosen], kind="stable")]
