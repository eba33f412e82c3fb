"""Cuts for separable quadratics: a plane plus squares of single variables, as for losses in pipes.

Tangent planes of such a sum need a step for nearly every combination of its terms. In an extended
formulation with a variable for each square, one term's tangents hold whatever the others are
(Hijazi, Bonami and Ouorou, 2014).
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.discrete.linearisation import Linearisation
from cea_interop.algorithms.auto.discrete.master_problem import CutRows
from cea_interop.numerics.arrays import Bools, Floats

_SPARE_POINTS = 5  # beyond those that fix the squares' factors, so that a fit is no accident
_UNEXPLAINED = 1e-3  # the most that the squares may leave of the plane's errors
_TANGENTS = 12  # of each square: more are more accurate, and each is a row


@dataclass(frozen=True)
class SeparableQuadratic:
    """The `explained` functions are a plane plus `factors` (reals, explained) times the squares."""

    explained: Bools
    factors: Floats

    @classmethod
    def fitted(cls, plane: Linearisation, x: Floats, errors: Floats) -> "SeparableQuadratic | None":
        """Fit squares to the `errors` of `plane` at `x`. None if they explain no function."""
        squares = plane.features(x)[:, len(plane.columns) :] ** 2
        if not 0 < squares.shape[1] <= len(x) - _SPARE_POINTS:
            return None
        factors = np.linalg.lstsq(squares, -errors)[0].clip(min=0.0)
        size = np.abs(errors).max(axis=0)
        explained = np.abs(squares @ factors + errors).max(axis=0) < _UNEXPLAINED * size
        factors[factors < _UNEXPLAINED * size] = 0.0
        return cls(explained, factors[:, explained]) if explained.any() else None

    def extend(self, rows: CutRows, plane: CutRows, box: Floats) -> tuple[CutRows, Floats]:
        """The master's rows and box, with a variable t ≥ d² for each real step d that needs one.

        `plane` has the rows of the explained functions. Each tangent, t ≥ 2ad − a², is a function
        of its own.
        """
        curved = np.flatnonzero(self.factors.any(axis=1))
        count, width = len(curved), rows.slopes.shape[1]
        tangent_points = np.linspace(box[0, curved], box[1, curved], _TANGENTS).ravel()
        owners, each = np.tile(np.arange(count), _TANGENTS), np.arange(len(tangent_points))
        tangents = np.zeros((len(tangent_points), width + count))
        tangents[each, width - box.shape[1] + curved[owners]] = 2 * tangent_points
        tangents[each, width + owners] = -1.0
        n_functions = int(rows.functions.max()) + 1
        widened = np.pad(rows.slopes, ((0, 0), (0, count)))
        old = CutRows(rows.functions, rows.offsets, widened)
        parts = [
            old[:n_functions],
            CutRows(n_functions + each, -(tangent_points**2), tangents),
            old[n_functions:],
            CutRows(
                plane.functions, plane.offsets, np.hstack((plane.slopes, self.factors[curved].T))
            ),
        ]
        return CutRows.joined(parts), np.hstack((box, np.tile([[0.0], [1.0]], count)))
