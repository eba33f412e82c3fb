"""Keeping a Pareto front bounded, by the ε-boxes of Laumanns, Thiele, Deb and Zitzler (2002).

A grid cuts the objective space into boxes, and each non-dominated box keeps one design. A design
that was dropped could dominate a later one, so a new design only enters where none can have: in a
box that no kept one's box dominates or equals, as a new best in an objective, or in the place of a
design that it dominates. So no kept design is dominated by any that was ever seen.
"""

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats

MOST_DESIGNS = 10_000
_FIRST_BOXES = 4 * MOST_DESIGNS  # along each objective; the grid is then coarsened as needed
_ROOM = 0.8  # of the most designs are left at most, so that the next batch does not overflow again
_FEW_DROPPED = 0.9  # while a pass leaves more, the first grid is coarsened along all axes at once
_BULK = 5, 95  # percentiles: a few far designs must not make the grid coarse for good


def nondominated(f: Floats) -> Bools:
    """Which rows of f (n, n_obj), minimised, no other dominates. Of equal rows, the first."""
    import moocore

    return np.asarray(moocore.is_nondominated(f), dtype=bool)


def _representatives(f: Floats, steps: Floats) -> Bools:
    """The first row in each non-dominated box, and the first best row in each objective."""
    kept = nondominated(np.floor(f / steps))
    kept[f.argmin(axis=0)] = True
    return kept


def thinned(f: Floats, undominated: Bools, steps: Floats) -> Bools:
    """Which rows stay. f has the present front first, and then the new designs."""
    kept = _representatives(f, steps)
    replaced = np.flatnonzero(kept & ~undominated)
    kept &= undominated
    if replaced.size:
        heirs = np.flatnonzero(undominated & ~kept)
        columns = np.ascontiguousarray(f[heirs].T)
        dominates = np.ones((len(replaced), len(heirs)), dtype=bool)
        for column, values in zip(columns, f[replaced].T, strict=True):
            dominates &= column <= values[:, None]
        if dominates.size:
            kept[heirs[dominates.argmax(axis=1)[dominates.any(axis=1)]]] = True
    return kept


def coarsened(f: Floats, steps: Floats | None) -> tuple[Bools, Floats]:
    """Fewer than MOST_DESIGNS rows of a front, and the steps of the grid that leaves so few.

    Steps are powers of 2 that only ever double, so each box lies within one of the next grid.
    """
    extent = np.ptp(np.percentile(f, _BULK, axis=0), axis=0)
    extent = np.where(extent > 0, extent, np.ptp(f, axis=0))
    if far_too_fine := steps is None:
        steps = 2.0 ** np.floor(np.log2(np.where(extent > 0, extent, 1.0) / _FIRST_BOXES))
    assert steps is not None
    steps, kept = steps.copy(), np.ones(len(f), dtype=bool)
    while (count := kept.sum()) > _ROOM * MOST_DESIGNS:
        steps[slice(None) if far_too_fine else (extent / steps).argmax()] *= 2
        kept[kept] = _representatives(f[kept], steps)
        far_too_fine &= kept.sum() > _FEW_DROPPED * count
    return kept, steps
