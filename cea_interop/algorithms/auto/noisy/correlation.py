"""Whether common random numbers correlate an output's runs at different points."""

import numpy as np
from scipy import special

from cea_interop.numerics.arrays import Bools, Floats, Ints

_LEVEL = 0.005  # of the test, which is repeated in every round


def correlated_outputs(points: Ints, streams: Ints, blocks: Ints, outputs: Floats) -> Bools:
    """Whether each column of `outputs` (runs, m) has a stream effect, as in Friedman's test.

    `points` label the runs' points. In a block of r streams, the sums over each stream of
    independent, standardised residuals give a χ² with r - 1 degrees of freedom.
    """
    statistic, dof = np.zeros((2, outputs.shape[1]))
    for block in np.unique(blocks):
        runs = blocks == block
        rows, columns = (np.unique(a[runs], return_inverse=True)[1] for a in (points, streams))
        table = np.zeros((rows.max() + 1, columns.max() + 1, outputs.shape[1]))
        known = np.zeros((*table.shape[:2], 1))
        first = np.unique(rows, return_index=True)[1]
        table[rows, columns], known[rows, columns] = outputs[runs] - outputs[runs][first][rows], 1
        table -= known * table.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)
        sizes = np.sqrt((table**2).sum(axis=1, keepdims=True))
        table /= np.where(sizes > 0, sizes, 1.0)
        n_varying = (sizes > 0).sum(axis=(0, 1))
        own = (table.shape[1] - 1) * (n_varying > 1)
        statistic += own * (table.sum(axis=0) ** 2).sum(axis=0) / np.maximum(n_varying, 1)
        dof += own
    found: Bools = (dof > 0) & (special.chdtrc(np.maximum(dof, 1), statistic) < _LEVEL)
    return found
