"""Cuts for outputs that are a plane plus squares of single variables, such as losses in pipes.

Tangent planes of such a sum need a step for nearly every combination of its terms. With a variable
for each square, one term's tangents hold whatever the others are (Hijazi, Bonami and Ouorou, 2014).
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.discrete.linearisation import Linearisation
from cea_interop.algorithms.auto.discrete.programme import Rows
from cea_interop.numerics.arrays import Bools, Floats

_SPARE_POINTS = 5  # beyond those that fix the squares' factors, to show whether they are all of it
_UNEXPLAINED = 1e-3  # the most that the squares may leave of the plane's errors
_TANGENTS = 12  # of each square


@dataclass(frozen=True)
class Squares:
    """The `wanted` sides exceed a plane by `factors` (reals, wanted) times the squared steps."""

    wanted: Bools
    factors: Floats

    @classmethod
    def fitted(cls, plane: Linearisation, x: Floats, errors: Floats) -> "Squares | None":
        """From the `errors` of the plane at `x`, if squares explain those of any side."""
        squares = plane.features(x)[:, len(plane.columns) :] ** 2
        if not 0 < squares.shape[1] <= len(x) - _SPARE_POINTS:
            return None
        factors = np.linalg.lstsq(squares, -errors)[0].clip(min=0.0)
        size = np.abs(errors).max(axis=0)
        wanted = np.abs(squares @ factors + errors).max(axis=0) < _UNEXPLAINED * size
        factors[factors < _UNEXPLAINED * size] = 0.0
        return cls(wanted, factors[:, wanted]) if wanted.any() else None

    def extend(self, rows: Rows, plane: Rows, box: Floats) -> tuple[Rows, Floats]:
        """The programme's rows and box, with a variable t ≥ d² for each real step d that needs one.

        `plane` has the rows of the wanted sides. Each tangent, t ≥ 2ad − a², is a side of its own.
        """
        curved = np.flatnonzero(self.factors.any(axis=1))
        count, width = len(curved), rows.slopes.shape[1]
        touches = np.linspace(box[0, curved], box[1, curved], _TANGENTS).ravel()
        owners, each = np.tile(np.arange(count), _TANGENTS), np.arange(len(touches))
        tangents = np.zeros((len(touches), width + count))
        tangents[each, width - box.shape[1] + curved[owners]] = 2 * touches
        tangents[each, width + owners] = -1.0
        n_sides, widened = int(rows.sides.max()) + 1, np.pad(rows.slopes, ((0, 0), (0, count)))
        old = Rows(rows.sides, rows.offsets, widened)
        parts = [
            old[:n_sides],
            Rows(n_sides + each, -(touches**2), tangents),
            old[n_sides:],
            Rows(plane.sides, plane.offsets, np.hstack((plane.slopes, self.factors[curved].T))),
        ]
        return Rows.joined(parts), np.hstack((box, np.tile([[0.0], [1.0]], count)))
