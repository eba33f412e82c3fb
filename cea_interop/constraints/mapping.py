"""The mappings of EDA++ (Shirazi, Ceberio and Lozano, 2022, section V).

An infeasible point steps towards a feasible centre until it is feasible itself.
"""

from typing import Literal

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel
from cea_interop.numerics.random_stream import Stream, new_stream, uniform

# Linear or bisecting, deterministic or stochastic.
MappingKind = Literal["LD", "LS", "BD", "BS"]


class Mapping(PlainData):
    """Maps points (n, d), each towards its own row of `centres` (n, d), a batch per step.

    Evaluate `points` and call `tell` until `done`. Then `x` and `f` hold the first feasible point
    of each path, or the centre for the rows listed in `outside`.
    """

    def __init__(
        self,
        points: Floats,
        centres: Floats,
        centre_f: Floats,
        kind: MappingKind,
        n_steps: int,
        rng: np.random.Generator,
    ) -> None:
        self.points = points
        self.x, self.f = centres.copy(), centre_f.copy()
        self.outside = np.arange(len(points))
        self.linear, self.stochastic = kind[0] == "L", kind[1] == "S"
        self.n_steps = n_steps
        self.stream = new_stream(rng)
        self.step = 0
        self.done = not len(points)

    def tell(self, evaluated: Floats, f: Floats, violation: Floats) -> None:
        """Keep the feasible points, and move the others one step on.

        `evaluated` is `points` after rounding. The paths go on unrounded, lest they stall.
        """
        self.step += 1
        # What is left of a straight path, over the steps that are left, is the δ of eq. 10.
        divisor = max(self.n_steps - self.step + 1, 1) if self.linear else 2  # eq. 12
        self.points, self.outside = _keep_or_move(
            self.points,
            evaluated,
            f,
            violation,
            self.outside,
            self.x,
            self.f,
            divisor,
            self.stochastic,
            self.stream,
        )
        at_centre = divisor == 1 and not self.stochastic
        self.done = at_centre or self.step > self.n_steps or not len(self.outside)


@kernel
def _keep_or_move(
    points: Floats,
    evaluated: Floats,
    f: Floats,
    violation: Floats,
    rows: Ints,
    mapped_x: Floats,
    mapped_f: Floats,
    divisor: int,
    stochastic: bool,
    stream: Stream,
) -> tuple[Floats, Ints]:
    """Store feasible points in `mapped_x`, and return the others, moved, with their rows.

    A row of `mapped_x` holds the centre until a feasible point takes its place.
    """
    count = 0
    for value in violation:
        count += value != 0
    moved, outside = np.empty((count, points.shape[1])), np.empty(count, np.int64)
    share, at = 1 / divisor, 0
    for i, row in enumerate(rows):
        if violation[i] == 0:
            mapped_f[row] = f[i]
            for j in range(points.shape[1]):
                mapped_x[row, j] = evaluated[i, j]
            continue
        for j in range(points.shape[1]):
            r = uniform(stream) if stochastic else 1.0
            moved[at, j] = points[i, j] + r * share * (mapped_x[row, j] - points[i, j])  # eq. 11
        outside[at] = row
        at += 1
    return moved, outside
