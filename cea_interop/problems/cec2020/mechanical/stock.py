"""Parts that come in listed sizes, chosen by an integer variable."""

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel


@kernel
def stock_size(sizes: Floats, position: float) -> float:
    """The size at a position that counts from 1."""
    if not 1 <= position <= len(sizes):  # Compiled code would read past the table.
        raise ValueError("a variable that picks a size from a table is NaN or outside its bounds")
    return float(sizes[int(position) - 1])
