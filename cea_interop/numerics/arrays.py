"""Array types, and the conversion of what users pass."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_FLOAT = np.dtype(np.float64)


def sum_of_squares(values: Floats) -> float:
    """The sum of all squares, which is the quickest test for NaN, infinities and huge values."""
    if values.size <= 10_000:  # BLAS would wake its threads for more
        return float(np.vdot(values, values))
    return float(np.einsum("i,i", values.ravel(), values.ravel()))


def squared_distances(a: Floats, b: Floats) -> Floats:
    """The squared distance (len(a), len(b)) between each row of `a` and each of `b`."""
    squares: Floats = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    return np.maximum(squares, 0.0, out=squares)


def as_floats(value: Any, name: str) -> Floats:
    """A float array that shares no memory with `value`. Raises ValueError, citing `name`."""
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return value.copy()
    try:
        array = np.asarray(value)
        if array.dtype.kind == "c":
            raise TypeError("complex numbers have no order")
        return array.astype(np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
