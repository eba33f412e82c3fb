"""Finding results that a study has already, in a table that a spreadsheet has rounded."""

import math
from decimal import Decimal

import numpy as np

from cea_interop.goals.outputs import Outputs
from cea_interop.goals.seeds import may_share_seed
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Bools, Floats, Ints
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
    With `seeds`, the rows are runs of a noisy study, so a stored result matches one at most.
    """

    def __init__(self, x: Floats, outputs: Outputs, values: Values, seeds: Ints | None) -> None:
        from scipy.spatial import KDTree

        self._x, self._outputs, self._values, self._seeds = x, outputs, values, seeds
        self._failed, self._tree = values.failed, KDTree(_logarithms(x))
        self.found: Bools = np.zeros(len(x), dtype=bool)

    def mark(self, stored: Candidates, compared: Bools, seeds: Ints) -> None:
        """Compare with those of some candidates that are flagged. They have these `seeds`."""
        places = np.flatnonzero(compared)
        own_f, stored_f = self._values.stacked()[:, 0], stored.values.stacked()[:, 0]
        nearby = self._tree.query_ball_point(_logarithms(stored.x[places]), _TOLERANCE, p=np.inf)
        for at, failed, near in zip(
            places.tolist(), stored.values.failed[places], nearby, strict=True
        ):
            rows = np.array(near, dtype=np.int64)
            rows = rows[~self.found[rows] & (self._failed[rows] == failed)]
            with np.errstate(invalid="ignore"):  # the nearest in f first, among many repeats
                gaps = np.abs(own_f[rows] - stored_f[at])
            for row in rows[gaps.argsort()[:_NEIGHBOURS]].tolist():
                if self._seeds is None or may_share_seed(self._seeds[row], seeds[at]):
                    self.found[row] = self._is_copy(row, stored, at)
                if self._seeds is not None and self.found[row]:
                    break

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
