"""Rounds of runs: their sizes, and the streams of random numbers that they use."""

import math

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.goals.seeds import FRESH
from cea_interop.numerics.arrays import Bools, Floats, Ints

_GROWTH = 0.15  # a round has this share of the runs so far, so their number is logarithmic
_QUIET_GROWTH = 0.05  # the same, while noise is negligible
_EXTRA_POINTS = 4  # in a round, beyond one for each feature: the design, and some curvature
_MIN_ROUNDS = 8  # a small budget gets smaller rounds, to have about so many
_REPEATING_BUDGET = 15  # times (features + 1): with less, new points say more than repeats
_INITIAL_SHARE = 0.2  # of the search, at most, goes to the initial design
_SURVEY_POINTS = 64  # in the initial design of a large budget, to find the best of several basins
_WIDEST = 4  # times the usual points: for the initial design, and for many workers


def _usual_shape(n_features: int, budget: int) -> tuple[int, int]:
    repeats = 2 if budget >= _REPEATING_BUDGET * (n_features + 1) else 1
    return min(n_features + _EXTRA_POINTS, max(budget // (_MIN_ROUNDS * repeats), 2)), repeats


def initial_shape(n_features: int, budget: int) -> tuple[int, int]:
    """The points and the repeats of the initial design, for a search of `budget` runs."""
    points, repeats = _usual_shape(n_features, budget)
    points = max(points, min(n_features + 2, (budget + 1) // 2))  # enough for slopes, if it can
    affordable = _INITIAL_SHARE * budget / repeats
    most = max(_WIDEST * points, min(affordable / 2, _SURVEY_POINTS))
    return int(np.clip(affordable, points, most)), repeats


def round_shape(
    n_features: int, spent: int, left: int, at_once: int, noisy: bool
) -> tuple[int, int]:
    """The points and the repeats of the next round, which has at least `at_once` runs.

    Unless noise is what limits the models, many small rounds do better than repeats.
    """
    points, repeats = _usual_shape(n_features, spent + left)
    repeats, growth = (repeats, _GROWTH) if noisy else (1, _QUIET_GROWTH)
    points = int(np.clip(at_once // repeats, points, _WIDEST * points))
    runs = max(growth * spent, points * repeats, at_once)
    if left < 1.5 * runs:  # what would be left is too little for another round
        runs = left
    repeats = max(round(runs / points), repeats)
    return math.ceil(runs / repeats), repeats


class Round(PlainData):
    """Hands out `repeats` runs of each of the `points`, a stream at a time.

    The points that are `common` use the streams from `first_stream` on, and the others fresh ones.
    """

    def __init__(self, points: Floats, common: Bools, repeats: int, first_stream: int) -> None:
        self.points, self.common, self.first_stream = points, common, first_stream
        self.size, self.taken = repeats * len(points), 0

    def __len__(self) -> int:
        return self.size - self.taken

    def take(self, most: int) -> tuple[Floats, Ints]:
        """The points and streams of the next runs."""
        runs = np.arange(self.taken, min(self.taken + most, self.size))
        self.taken += len(runs)
        repeat, rows = np.divmod(runs, len(self.points))
        return self.points[rows], np.where(self.common[rows], self.first_stream + repeat, FRESH)


class StreamBlocks(PlainData):
    """The blocks of consecutive streams that one set of points shares.

    Each round has a new block, so that the search is not fitted to the luck of a few streams.
    """

    def __init__(self) -> None:
        self.starts: list[int] = []
        self.end = 0

    def open(self, length: int) -> int:
        """The first stream of a new block."""
        self.starts.append(self.end)
        self.end += length
        return self.starts[-1]

    def adopt(self, streams: Ints, keys: list[int]) -> None:
        """Find the blocks of runs that an earlier strategy chose, by the `keys` of their points."""
        if (unknown := streams >= self.end).any():
            found, places = np.unique(streams[unknown], return_inverse=True)
            sums = np.zeros(len(found), dtype=np.uint64)
            np.add.at(sums, places, np.array(keys, dtype=np.uint64)[unknown])
            self.starts += found[np.append(True, sums[1:] != sums[:-1])].tolist()
            self.end = int(found[-1]) + 1

    def containing(self, streams: Ints) -> Ints:
        """The block of each stream, or `FRESH`."""
        return np.where(streams == FRESH, FRESH, np.searchsorted(self.starts, streams, "right"))
