"""Hidden constraints: planes between the points where evaluations fail and where they succeed.

They serve the searches for fits, fronts and random simulators, whose steps take linear constraints.
The trust-region search has `FailureModel`, which also follows curved edges.
"""

import numpy as np

from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.quadratic import solve_qp

_REACH = 12.0  # in radii: points further away say little about the boundary here
_POINTS_PER_FEATURE = 8  # of each kind: more place a plane better, and enlarge its QP
_MAX_PLANES = 5  # more follow a curved boundary better, and each costs some QPs
_CAUTION = 0.8  # from 0, halfway to the failures, to 1, level with the furthest success
_MAX_COEFFICIENT = 1e4  # sets that need a larger one are too close to count as separable
_OFFSET_WEIGHT = 1e-4  # on b²: nearly free, but the solver needs a strictly convex QP


def planes_against_failures(
    data: TrainingData, z: Floats, centre: int, radius: float
) -> tuple[Floats, Floats]:
    """The `separating_planes` of each kind of failure that row `centre` is free of.

    `z` are the offsets of all of `data` from that centre.
    """
    sets = [(good, bad) for good, bad in data.pass_fail_sets if good[centre]]
    planes = [separating_planes(z[good], z[bad], radius) for good, bad in sets]
    rows, rhs = map(np.concatenate, zip(*planes, strict=True))
    return rows, rhs


def separating_planes(good: Floats, bad: Floats, radius: float) -> tuple[Floats, Floats]:
    """Rows and right-hand sides, so that rows @ z ≤ rhs keeps away from the offsets `bad`.

    Each plane has the widest margin between the nearest failures that are left and the offsets
    `good`, as in a linear support vector machine. The centre is on the good side of all.
    """
    rows: list[Floats] = []
    rhs = []
    if len(bad):
        good, bad = _near(good / radius), _near(bad / radius)
    while len(bad) and len(rows) < _MAX_PLANES:
        plane, count = None, len(bad)
        while plane is None and count:
            plane, count = _widest_margin(good, bad[:count]), count // 2
        if plane is None:  # a failure among successes, which no plane can keep out
            bad = bad[1:]
            continue
        normal, length = plane[1:], np.linalg.norm(plane[1:])
        rows.append(normal / length)
        rhs.append(radius * (-_CAUTION - plane[0]) / length)
        bad = bad[bad @ normal + plane[0] < 0]
    return np.reshape(rows, (len(rows), good.shape[1])), np.array(rhs)


def _near(z: Floats) -> Floats:
    lengths = np.abs(z).max(axis=1)
    order = lengths.argsort(kind="stable")[: _POINTS_PER_FEATURE * (z.shape[1] + 1)]
    near: Floats = z[order[lengths[order] <= _REACH]]
    return near


def _widest_margin(good: Floats, bad: Floats) -> Floats | None:
    """(b, w) with the least |w| for which b + w·z is at most -1 on `good`, at least 1 on `bad`."""
    d = good.shape[1] + 1
    rows = np.column_stack((np.ones(len(good) + len(bad)), np.concatenate((good, bad))))
    rows[: len(good)] *= -1
    low = np.append(np.full(d, -_MAX_COEFFICIENT), np.ones(len(rows)))
    high = np.append(np.full(d, _MAX_COEFFICIENT), np.full(len(rows), np.inf))
    found = solve_qp(
        np.diag(np.append(_OFFSET_WEIGHT, np.ones(d - 1))), np.zeros(d), rows, low, high
    )
    return None if found is None else found[0]
