"""Finding results that a study has already, in a table that a spreadsheet has rounded."""

import math
from decimal import Decimal

import numpy as np

from cea_interop.goals.outputs import Outputs
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.running.studies.conflicts import SPREADSHEET_PRECISION
from cea_interop.storage.study_tables import Candidates

_FEWEST_DIGITS = 3  # to which a number is taken to be rounded: 2 is no rounding of 2.1
_CONVINCING_DIGITS = 5  # so many would hardly agree by chance
_TOLERANCE = 10.0 ** (1 - _CONVINCING_DIGITS)
_LARGEST_IN_FULL = 1e11  # spreadsheets write smaller whole numbers with all their digits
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
            _logarithms(stored.x), _NEIGHBOURS, p=np.inf, distance_upper_bound=_TOLERANCE
        )
        rows, failed = np.asarray(nearest), stored.values.failed
        for at, rank in np.argwhere((rows < len(self._x)) & stored.told[:, None]).tolist():
            row = rows[at, rank]
            if not self.found[row] and failed[at] == self._failed[row]:
                self.found[row] = self._is_copy(row, stored, at)

    def _is_copy(self, row: int, stored: Candidates, at: int) -> bool:
        digits = _digits_kept(self._x[row], stored.x[at])
        if min(digits, default=_CONVINCING_DIGITS) < _CONVINCING_DIGITS:
            return False  # 1.07 may well be another design than 1.069
        if self._failed[row]:
            return True
        series = {*(self._outputs.series[row] or ())} & {*(stored.outputs.series[at] or ())}
        one, other = self._outputs.entries(row, series), stored.outputs.entries(at, series)
        for name in one.keys() & other.keys():
            digits += _digits_kept(one[name], other[name])
        if digits and (not min(digits) or max(digits) < _CONVINCING_DIGITS):
            return False
        # One may have a formula's value, and the other its parts.
        new, old = self._values[[row]].stacked(), stored.values[[at]].stacked()
        needs_values = bool(one.keys() - other.keys() and other.keys() - one.keys())
        return not needs_values or np.allclose(new, old, _TOLERANCE, _TOLERANCE)


def _logarithms(x: Floats) -> Floats:
    """Coordinates in which distance is relative difference."""
    coordinates: Floats = np.log(np.abs(x) + np.finfo(float).tiny) + 1e4 * (x < 0)
    return coordinates


def _digits_kept(one: Floats, other: Floats) -> list[int]:
    """`_rounded_digits` for each pair of entries that differ."""
    if len(one) != len(other):
        return [0]
    differ = ~np.isclose(one, other, SPREADSHEET_PRECISION, 0, equal_nan=True)
    return list(map(_rounded_digits, one[differ].tolist(), other[differ].tolist()))


def _rounded_digits(a: float, b: float) -> int:
    """The digits to which one of two different numbers is the other rounded, or 0 if it is not."""
    are_whole = a.is_integer() and b.is_integer() and abs(a) < _LARGEST_IN_FULL
    if are_whole or not math.isfinite(a - b):
        return 0
    exact = [Decimal(repr(number)).normalize() for number in (a, b)]
    digits = max(min(len(number.as_tuple().digits) for number in exact), _FEWEST_DIGITS)
    last_place = max(number.adjusted() for number in exact) + 1 - digits
    return digits if abs(exact[0] - exact[1]) <= Decimal("0.5").scaleb(last_place) else 0
