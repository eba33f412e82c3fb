"""The hypervolume of fronts (Zitzler and Thiele, 1998), in normalised objectives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cea_interop.benchmark.cases import Case
from cea_interop.goals.thinning import nondominated
from cea_interop.numerics.arrays import Floats, Ints

REFERENCE = 1.1  # beyond the nadir point, so that the ends of a front count too
MOST_EXACT_OBJECTIVES = 4  # the exact volume's cost grows exponentially with their number
_DIRECTIONS = 2**13  # of the quasi-random estimate that takes its place


@dataclass(frozen=True)
class Normalisation:
    """Maps each objective's `ideal` value to 0 and its `nadir` to 1. Both have the user's signs."""

    ideal: Floats
    nadir: Floats

    @classmethod
    def of(cls, case: Case, fronts: Sequence[Floats]) -> Self:
        """The one that the case states, or else that of the joint front of all runs."""
        if case.ideal:
            return cls(np.array(case.ideal), np.array(case.nadir))
        signs = case.objective_signs
        if not len(f := np.concatenate([np.empty((0, case.n_obj)), *fronts]) * signs):
            return cls(np.zeros(case.n_obj), signs)
        ideal, nadir = f.min(axis=0), f[nondominated(f)].max(axis=0)
        # Where the joint front has no extent, that of all designs serves, or else any.
        for fallback in (f.max(axis=0), ideal + np.maximum(np.abs(ideal), 1.0)):
            nadir = np.where(nadir > ideal, nadir, fallback)
        return cls(ideal * signs, nadir * signs)

    def apply(self, f: Floats) -> Floats:
        """The objectives f (k, n_obj) on this scale, on which all are minimised."""
        return (f - self.ideal) / (self.nadir - self.ideal)


def hypervolumes(points: Floats, counts: Ints) -> Floats:
    """The hypervolume of the first so many normalised points, for each of the rising `counts`."""
    front, volume, start, volumes = points[:0], 0.0, 0, []
    for stop in counts.tolist():
        new = points[start:stop]
        if len(new := new[(new < REFERENCE).all(axis=1)]):
            front = np.concatenate((front, new))
            front = front[nondominated(front)]
            volume = _hypervolume(front)
        volumes.append(volume)
        start = stop
    return np.array(volumes)


def _hypervolume(front: Floats) -> float:
    import moocore

    reference = np.full(front.shape[1], REFERENCE)
    if front.shape[1] <= MOST_EXACT_OBJECTIVES:
        return float(moocore.hypervolume(front, ref=reference))
    return float(moocore.hv_approx(front, ref=reference, nsamples=_DIRECTIONS, method="DZ2019-HW"))
