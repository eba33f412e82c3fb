"""Finding results that a study has already, in a table that a spreadsheet has rounded."""

import math
from decimal import Decimal

import numpy as np

from cea_interop.goals.outputs import Outputs
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.running.studies.conflicts import SPREADSHEET_PRECISION
from cea_interop.storage.study_tables import Candidates

_FEWEST_DIGITS = 6  # what Excel's general format writes to CSV, as in 1.23457E-05
_LARGEST_ERROR = 10.0 ** (1 - _FEWEST_DIGITS)
_LARGEST_IN_FULL = 1e11  # that format writes smaller whole numbers with all their digits
_NEIGHBOURS = 16


class RoundedCopies:
    """Marks the rows of a table that differ from a stored result only by rounding.

    `found` (n,) says which rows have matched so far. Either side may be the rounded one.
    """

    def __init__(self, x: Floats, outputs: Outputs, values: Values) -> None:
        from scipy.spatial import KDTree

        self._x, self._outputs, self._values = x, outputs, values
        self._failed, self._tree = values.failed, KDTree(_logarithms(x))
        self.found: Bools = np.zeros(len(x), dtype=bool)

    def mark(self, stored: Candidates) -> None:
        """Compare with the results among some candidates."""
        _, nearest = self._tree.query(
            _logarithms(stored.x), _NEIGHBOURS, p=np.inf, distance_upper_bound=_LARGEST_ERROR
        )
        rows, failed = np.asarray(nearest), stored.values.failed
        for at, rank in np.argwhere((rows < len(self._x)) & stored.told[:, None]).tolist():
            row = rows[at, rank]
            if self.found[row] or failed[at] != self._failed[row]:
                continue
            self.found[row] = _are_alike(self._x[row], stored.x[at]) and (
                failed[at] or self._has_outputs_of(row, stored, at)
            )

    def _has_outputs_of(self, row: int, stored: Candidates, at: int) -> bool:
        one, other = _entries(self._outputs, row), _entries(stored.outputs, at)
        if not all(_are_alike(one[name], other[name]) for name in one.keys() & other.keys()):
            return False
        # One may have a formula's value, and the other its parts.
        new, old = self._values[[row]].stacked(), stored.values[[at]].stacked()
        return one.keys() == other.keys() or np.allclose(new, old, _LARGEST_ERROR, _LARGEST_ERROR)


def _logarithms(x: Floats) -> Floats:
    """Coordinates in which distance is relative difference."""
    coordinates: Floats = np.log(np.abs(x) + np.finfo(float).tiny) + 1e4 * (x < 0)
    return coordinates


def _entries(outputs: Outputs, row: int) -> dict[str, Floats]:
    reported = outputs.row(row) | (outputs.series[row] or {})
    return {name: np.ravel(value) for name, value in reported.items()}


def _are_alike(one: Floats, other: Floats) -> bool:
    return len(one) == len(other) and all(map(_is_rounding, one.tolist(), other.tolist()))


def _is_rounding(a: float, b: float) -> bool:
    """Whether the number with fewer digits is the other one, rounded."""
    if math.isclose(a, b, rel_tol=SPREADSHEET_PRECISION) or (math.isnan(a) and math.isnan(b)):
        return True
    if not math.isclose(a, b, rel_tol=_LARGEST_ERROR):
        return False
    if a.is_integer() and b.is_integer() and abs(a) < _LARGEST_IN_FULL:
        return False
    exact = [Decimal(repr(number)).normalize() for number in (a, b)]
    digits = max(min(len(number.as_tuple().digits) for number in exact), _FEWEST_DIGITS)
    last_place = max(number.adjusted() for number in exact) + 1 - digits
    return abs(exact[0] - exact[1]) <= Decimal("0.5").scaleb(last_place)
