"""Cholesky's method for the small banded matrices of finite elements.

A band holds entry (j + k, j) of a symmetric or lower triangular matrix at [j, k]. SciPy's banded
solver cannot be called from a kernel, and one call of it costs more than a whole evaluation.
"""

import math

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.kernel import kernel


@kernel
def factorise(band: Floats) -> None:
    """Replace A by L, where A = L Lᵀ, but keep the reciprocals of L's diagonal."""
    size, width = band.shape
    for j in range(size):
        reach = min(width, size - j)
        scale = 1.0 / math.sqrt(band[j, 0])
        band[j, 0] = scale
        for k in range(1, reach):
            band[j, k] *= scale
        for k in range(1, reach):
            multiplier = band[j, k]
            for offset in range(reach - k):
                band[j + k, offset] -= multiplier * band[j, k + offset]


@kernel
def solve_lower(factor: Floats, b: Floats) -> None:
    """Replace b by L⁻¹ b."""
    size, width = factor.shape
    for j in range(size):
        b[j] *= factor[j, 0]
        for k in range(1, min(width, size - j)):
            b[j + k] -= factor[j, k] * b[j]


@kernel
def solve_upper(factor: Floats, b: Floats) -> None:
    """Replace b by L⁻ᵀ b."""
    size, width = factor.shape
    for j in range(size - 1, -1, -1):
        remainder = b[j]
        for k in range(1, min(width, size - j)):
            remainder -= factor[j, k] * b[j + k]
        b[j] = remainder * factor[j, 0]
