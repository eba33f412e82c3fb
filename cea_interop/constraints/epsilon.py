"""The ε-constrained method of Takahama and Sakai. Equation numbers are the EDAmv paper's."""

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints


def initial_level(violation: Floats, share: float = 0.2) -> float:
    """ε(0) of eq. 14: the θ-th least violation, θ = share · n. A failed point cannot set it."""
    finite = np.sort(violation[np.isfinite(violation)])
    theta = min(max(round(share * len(violation)), 1), len(finite))
    return float(finite[theta - 1]) if theta else 0.0


def level_at(elapsed: float, initial: float, cp: float) -> float:
    """ε of eq. 14, where `elapsed` is G / Tc."""
    return float(initial * (1 - elapsed) ** cp) if elapsed < 1 else 0.0


def epsilon_order(f: Floats, violation: Floats, level: float) -> Ints:
    """Indices from best to worst by eq. 13. Ties keep their order."""
    return np.lexsort((f, np.maximum(violation, level)))
