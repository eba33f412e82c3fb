"""The feasible neighbour that distance penalties and repairs refer to."""

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.numerics.kernel import kernel


@kernel
def nearest_feasible(x: Floats, feasible: Bools) -> tuple[Ints, Floats]:
    """For each row of x (n, d): the nearest feasible row, and the squared Euclidean distance.

    A feasible row is its own neighbour. At least one row must be feasible.
    """
    nearest, least = np.empty(len(x), np.int64), np.empty(len(x))
    for row in range(len(x)):
        nearest[row], least[row] = row, 0.0 if feasible[row] else np.inf
    for candidate in range(len(x)):
        if not feasible[candidate]:
            continue
        for row in range(len(x)):
            if feasible[row]:
                continue
            squared = 0.0
            for column in range(x.shape[1]):
                squared += (x[row, column] - x[candidate, column]) ** 2
            if squared < least[row]:
                nearest[row], least[row] = candidate, squared
    return nearest, least
