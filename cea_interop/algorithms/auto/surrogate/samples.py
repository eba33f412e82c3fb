"""The archive as the models see it."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.coordinates import Coordinates
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Bools, Floats, Ints

_PENALTY_GAP = 1e3  # how many times larger than all others a value must be to stand for a failure
_SPARE_POINTS = 3
_REPEATS = 3  # of one value at different points, before that is taken to be by design


class Samples:
    """Points `x` (N, n) with their `outputs` (N, m): f, then g, then h.

    `usable` rows have values. Of those, `allowed` ones also pass the constraints that give only a
    yes or a no. Such constraints read -1 throughout, as they have no slope to follow. `verdicts`
    has the rows that pass and those that do not: for having values, then for each of these.
    `best` is the row that the feasibility rules put first, of those that can be a centre.
    """

    def __init__(self, archive: Archive) -> None:
        self.x, self.values = archive.x, (values := archive.values)
        self.outputs = np.column_stack((values.f, values.g, values.h))
        self.usable = usable = ~values.failed
        if usable.any():
            usable[usable] = ~_penalised(self.outputs[usable])
        self.allowed, self.verdicts = usable.copy(), [(usable, ~usable)]
        for column in _yes_or_no(self.x[usable], values.g[usable]) if usable.any() else ():
            holds = values.g[:, column] <= 0
            self.verdicts.append((usable & holds, usable & ~holds))
            self.allowed &= holds
            self.outputs[:, 1 + column] = -1.0
        rows = np.flatnonzero(usable & archive.inside)
        self.best = int(rows[values[rows].best()]) if len(rows) else None

    def row(self, point: Floats) -> int | None:
        rows = np.flatnonzero((self.x == point).all(axis=1))
        return int(rows[-1]) if len(rows) else None

    def are_linear(self, coordinates: Coordinates) -> bool:
        """Whether planes go through all outputs, at enough points for that to be no accident."""
        z = coordinates.offsets(self.x, self.x[0])
        if not self.allowed.all() or len(z) <= z.shape[1] + _SPARE_POINTS:
            return False
        changes = self.outputs - self.outputs[0]
        misfit = np.abs(z @ np.linalg.lstsq(z, changes)[0] - changes).max(axis=0)
        return bool((misfit <= 1e-10 * np.abs(self.outputs).max(axis=0)).all())

    def rank(self, row: int) -> tuple[float, float]:
        """What the feasibility rules compare: the violation, then f."""
        return float(self.values.violation[row]), float(self.values.f[row])


def _penalised(outputs: Floats) -> Bools:
    """Rows with a value such as 1e20, which simulators give instead of failing."""
    top = outputs.max(axis=0)
    at_top = outputs == top
    rest = np.where(at_top, 0.0, np.abs(outputs)).max(axis=0)
    apart = (top >= _PENALTY_GAP * np.maximum(rest, 1.0)) & ~at_top.all(axis=0)
    power_of_ten = np.log10(np.maximum(top, 1.0)) % 1 == 0
    repeated = (at_top.sum(axis=0) >= _REPEATS) & (rest > 0)
    penalised: Bools = at_top[:, apart & (power_of_ten | repeated)].any(axis=1)
    return penalised


def _yes_or_no(x: Floats, g: Floats) -> Ints:
    """Columns that have the same value wherever they hold, and that no plane explains."""
    holds = g <= 0
    level = np.where(holds, g, -np.inf).max(axis=0) == g.min(axis=0)
    columns = np.flatnonzero(level & (holds.sum(axis=0) >= _REPEATS) & ~holds.all(axis=0))
    if not len(columns):
        return columns
    plane = np.column_stack((np.ones(len(x)), (x - x[0]) / (np.ptp(x, axis=0) + 1e-300)))
    misfit = np.abs(plane @ np.linalg.lstsq(plane, g[:, columns])[0] - g[:, columns]).max(axis=0)
    found: Ints = columns[misfit > 1e-6 * np.ptp(g[:, columns], axis=0)]
    return found
