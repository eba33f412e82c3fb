"""The runs of a random simulator, summed up by the point at which they were made."""

import numpy as np
from scipy import special

from cea_interop.common.plain_data import PlainData
from cea_interop.goals.seeds import FRESH
from cea_interop.numerics.arrays import Bools, Floats, Ints

_FAILURE_LEVEL = 0.03  # failures that chance explains less often than this belong to their site


class Sites(PlainData):
    """Sufficient statistics of the runs. A site is a point, in one block of common random numbers.

    Attributes:
        x: The points (N, n).
        block: Each site's block, or `FRESH`.
        streams: The first and the last stream (N, 2) of its runs.
        count, failures: Its runs that gave values, and those that did not.
        mean, squares: The mean (N, m) of each output, and the sum of squares about it.
        extremes: The least and the greatest value (2, m) of each output in any run.
        two_valued: Whether an output has had no other values than those.
    """

    _COLUMNS = "x", "block", "streams", "count", "failures", "mean", "squares"

    def __init__(self, dimension: int, n_outputs: int) -> None:
        self.x = np.empty((0, dimension))
        self.block, self.streams = np.empty(0, np.int64), np.empty((0, 2), np.int64)
        self.count, self.failures = np.empty(0), np.empty(0)
        self.mean, self.squares = np.empty((0, n_outputs)), np.empty((0, n_outputs))
        self.extremes = np.repeat([[np.inf], [-np.inf]], n_outputs, axis=1)
        self.two_valued = np.ones(n_outputs, dtype=bool)
        self._keys: list[int] = []

    def __len__(self) -> int:
        return len(self.x)

    def add(self, x: Floats, keys: list[int], outputs: Floats, streams: Ints, blocks: Ints) -> None:
        """Take in runs at the points `x`, with these `keys`. Failed `outputs` are infinite."""
        rows = self._rows(x, keys, streams, blocks)
        good = np.isfinite(outputs[:, 0])
        np.add.at(self.failures, rows[~good], 1)
        np.minimum.at(self.streams[:, 0], rows, streams)
        np.maximum.at(self.streams[:, 1], rows, streams)
        if good.any():
            self._merge(rows[good], outputs[good])
            self._note_values(outputs[good])

    def _rows(self, x: Floats, keys: list[int], streams: Ints, blocks: Ints) -> Ints:
        """The site of each run. New ones are appended."""
        known = dict(zip(self._keys, range(len(self)), strict=True))
        labels = (key ^ (block + 1) for key, block in zip(keys, blocks.tolist(), strict=True))
        rows = np.array([known.setdefault(label, len(known)) for label in labels], dtype=np.int64)
        if len(known) > len(self):
            sites, runs = np.unique(rows, return_index=True)
            runs = runs[sites >= len(self)]
            given = {"x": x, "block": blocks, "streams": np.column_stack((streams, streams))}
            for name in self._COLUMNS:
                old = getattr(self, name)
                new = given[name][runs] if name in given else np.zeros((len(runs), *old.shape[1:]))
                setattr(self, name, np.concatenate((old, new)))
            self._keys = list(known)
        return rows

    def _merge(self, rows: Ints, outputs: Floats) -> None:
        """Update means and sums of squares, from deviations that are zero for an exact output."""
        sites, first, site_of, counts = np.unique(rows, True, True, True)
        origin = np.where(self.count[sites, None] > 0, self.mean[sites], outputs[first])
        deviations, (sums, squares) = outputs - origin[site_of], np.zeros((2, *origin.shape))
        np.add.at(sums, site_of, deviations)
        np.add.at(squares, site_of, deviations**2)
        self.count[sites] += counts
        shift = sums / self.count[sites, None]
        self.mean[sites] = origin + shift
        self.squares[sites] += np.maximum(squares - shift * sums, 0.0)

    def _note_values(self, outputs: Floats) -> None:
        seen = np.vstack((outputs, self.extremes[np.isfinite(self.extremes[:, 0])]))
        self.extremes = np.array([seen.min(axis=0), seen.max(axis=0)])
        self.two_valued &= (seen[:, None] == self.extremes).any(axis=1).all(axis=0)

    def subset(self, rows: Ints) -> "Sites":
        """A table of these sites alone."""
        part = Sites(self.x.shape[1], self.mean.shape[1])
        vars(part).update({name: getattr(self, name)[rows] for name in self._COLUMNS})
        part.extremes, part.two_valued = self.extremes.copy(), self.two_valued.copy()
        part._keys = [self._keys[row] for row in rows.tolist()]
        return part

    def failing(self) -> Bools:
        """Whether most runs of a site failed, and more than failures at random would explain."""
        runs, working = self.count + self.failures, self.count > 0
        # One success is what made a site count as working, so it is no evidence.
        rate = self.failures[working].sum() / max((runs[working] - 1).sum(), 1)
        by_chance = special.betainc(np.maximum(self.failures, 1), self.count + 1, rate)
        failing: Bools = (self.failures > self.count) & (by_chance < _FAILURE_LEVEL)
        return failing

    def overlap(self) -> Floats:
        """The covariance (N, N) of the means, if each stream added one number of unit variance."""
        first, last = self.streams.T
        shared = np.maximum(np.minimum.outer(last, last) - np.maximum.outer(first, first) + 1, 0)
        weights = (self.block != FRESH) / (last - first + 1)
        overlap: Floats = shared * np.outer(weights, weights)
        return overlap
