"""The warning for a constraint that is written as a condition, and so gives True or False."""

import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

AT_MOST_ZERO = (
    "A constraint holds where its value is at most 0, so True counts as 1, which is BROKEN, and "
    "False as met. For a >= b, give b - a: the amount also guides the search"
)
_ENOUGH_VALUES = 6  # after these, a quantity would hardly still be exactly 0 or 1


def has_booleans(value: Any) -> bool:
    """Whether a value, an array or a nested list has True or False in it."""
    if isinstance(value, list | tuple):
        return any(map(has_booleans, value))
    return not isinstance(value, float) and np.asarray(value).dtype.kind == "b"


class BooleanCheck:
    """Warns once in a run, whichever of its constraints give True or False."""

    def __init__(self) -> None:
        self._warned = False
        self._numeric: set[str | int] = set()  # those seen with another value than 0 or 1
        self._counts: Counter[str | int] = Counter()
        self._seen_with_one: set[str | int] = set()

    def warn(self, constraint: str | int, explanation: str = AT_MOST_ZERO) -> None:
        """Report a constraint whose value came as True or False."""
        self._warn_once(f"the value of constraint {constraint!r} is True or False. {explanation}")

    def check_floats(self, constraint: str | int, values: Iterable[float]) -> None:
        """For a host that converts values to floats: suspect a constraint of only 0s and 1s.

        One that is always 0 is not suspect, since many are clipped to 0 where they hold.
        """
        for value in values:
            if value in (0, 1):
                self._counts[constraint] += 1
                if value:
                    self._seen_with_one.add(constraint)
            elif np.isfinite(value):
                self._numeric.add(constraint)
                return
        is_suspect = constraint in self._seen_with_one and constraint not in self._numeric
        if is_suspect and self._counts[constraint] >= _ENOUGH_VALUES:
            self._warn_once(
                f"constraint {constraint!r} has only been 0 or 1, as if its value were True or "
                f"False. {AT_MOST_ZERO}"
            )

    def check_columns(self, *arrays: NDArray[np.float64]) -> None:
        """`check_floats` for the columns of arrays (n, m), numbered through from 0."""
        if not self._warned and len(self._numeric) < sum(array.shape[1] for array in arrays):
            for number, column in enumerate(np.hstack(arrays).T):
                if number not in self._numeric:
                    self.check_floats(number, column.tolist())

    def _warn_once(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(message, stacklevel=4)
