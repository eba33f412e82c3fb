"""Where the designs of a front lie on it, and which of them stand for the whole."""

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.spread import spread_out

LARGEST = 1e300  # differences stay finite
_DIGITS_OF_EXTENT = 4


class FrontShape:
    """A front of k designs, from their minimised objectives f (k, n_obj).

    Attributes:
        ideal: The best value of each objective.
        extent: How far each objective's worst value on the front is from its best.
        shortfalls: Each objective (k, n_obj) from 0 at its best to 1 at its worst.
        balanced: The row of the balanced design.
        ends: For each objective, the row that is best in it, and among such, in the others.
        marked: The rows of the balanced design and of the ends, each once.
    """

    def __init__(self, f: Floats, balanced: int) -> None:
        f = f.clip(-LARGEST, LARGEST)
        self.ideal, self.extent, self.balanced = f.min(axis=0), np.ptp(f, axis=0), balanced
        self.shortfalls = (f - self.ideal) / np.where(self.extent > 0, self.extent, 1.0)
        totals = self.shortfalls.sum(axis=1)
        self.ends = [int(np.where(own == own.min(), totals, np.inf).argmin()) for own in f.T]
        self.marked = [*dict.fromkeys([balanced, *self.ends])]

    def spread(self, most: int) -> Ints:
        """In their order, the marked rows and others that cover the front evenly, up to `most`."""
        count = max(most, len(self.marked))
        return np.sort(spread_out(self.shortfalls, count, first=self.marked))

    def digits(self, objective: int, least: int) -> int:
        """Enough significant digits to tell the front's values of an objective apart."""
        size, extent = abs(self.ideal[objective]), self.extent[objective]
        needed = _DIGITS_OF_EXTENT + int(np.log10(size / extent)) if size > extent > 0 else 0
        return min(max(needed, least), 17)

    def roles(self, row: int, names: tuple[str, ...], maximized: tuple[bool, ...]) -> str:
        """What a design is marked for, such as "balanced" or "least mass", or else nothing."""
        ends = (
            f"{'most' if is_maximized else 'least'} {name}"
            for name, is_maximized, end in zip(names, maximized, self.ends, strict=True)
            if end == row
        )
        return ", ".join((*["balanced"] * (row == self.balanced), *ends))
