"""The values of recently evaluated points, in a fixed amount of memory."""

import numpy as np
from numpy.typing import NDArray

from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel

_LEAST_CAPACITY = 2**15


class EvaluationCache(PlainData):
    """A ring buffer of values, keyed by a 64-bit hash of the point, whatever its length.

    Entries are numbered as they come, and those of one hash bucket are chained from new to old. So
    eviction takes no work: a chain ends at the first number that the ring has overwritten. An entry
    that is found in the older half is written again, which keeps points that are in use.
    """

    def __init__(self, largest_batch: int) -> None:
        # With four batches to the ring, a batch never overwrites an entry that it has found.
        self.capacity = max(_LEAST_CAPACITY, 1 << (4 * largest_batch).bit_length())
        self.fingerprints = np.zeros(self.capacity, np.uint64)
        self.newest_in_bucket = np.full(self.capacity, -1)
        self.next_older = np.full(self.capacity, -1)
        self.f, self.violation = np.zeros(self.capacity), np.zeros(self.capacity)
        self.n_entries = 0
        self.slots = self.new_slots = np.empty(0, np.int64)

    def look_up(self, points: Floats) -> Floats:
        """The distinct rows of `points` (n, d) whose values are unknown. `store` those next."""
        unknown, self.slots, self.new_slots, self.n_entries = _look_up(
            points,
            self.fingerprints,
            self.newest_in_bucket,
            self.next_older,
            self.f,
            self.violation,
            self.n_entries,
        )
        return unknown

    def store(self, f: Floats, violation: Floats) -> None:
        """Record the values of the points that the last `look_up` returned."""
        self.f[self.new_slots], self.violation[self.new_slots] = f, violation

    def learn(self, points: Floats, f: Floats, violation: Floats) -> None:
        """Record any number of evaluated points. The last ones are kept longest."""
        for start in range(0, len(points), self.capacity // 4):
            rows = slice(start, start + self.capacity // 4)
            self.look_up(np.ascontiguousarray(points[rows]))
            self.f[self.slots], self.violation[self.slots] = f[rows], violation[rows]

    def recall(self) -> tuple[Floats, Floats]:
        """f and the violation of every row of the last look-up."""
        return self.f[self.slots], self.violation[self.slots]


@kernel
def _fingerprint(points: Floats, row: int) -> np.uint64:
    """The sum of the coordinates' bits, each salted with its column and mixed as in SplitMix64."""
    total = salt = np.uint64(0)
    for j in range(points.shape[1]):
        salt += np.uint64(0x9E3779B97F4A7C15)
        bits: np.uint64 = np.float64(points[row, j] + 0.0).view(np.uint64) + salt  # no -0.0
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        total += bits ^ (bits >> np.uint64(31))
    return total


@kernel
def _look_up(
    points: Floats,
    fingerprints: NDArray[np.uint64],
    newest_in_bucket: Ints,
    next_older: Ints,
    f: Floats,
    violation: Floats,
    n_entries: int,
) -> tuple[Floats, Ints, Ints, int]:
    capacity, mask = len(fingerprints), len(fingerprints) - 1
    slots, new_slots = np.empty(len(points), np.int64), np.empty(len(points), np.int64)
    unknown, n_unknown = np.empty(points.shape), 0
    for row in range(len(points)):
        fingerprint = _fingerprint(points, row)
        bucket = np.int64(fingerprint & np.uint64(mask))
        entry, oldest = newest_in_bucket[bucket], max(n_entries - capacity, 0)
        while entry >= oldest and fingerprints[entry & mask] != fingerprint:
            entry = next_older[entry & mask]
        if entry >= max(n_entries - capacity // 2, 0):
            slots[row] = entry & mask
            continue
        slots[row] = slot = n_entries & mask
        if entry >= oldest:
            f[slot], violation[slot] = f[entry & mask], violation[entry & mask]
        else:
            new_slots[n_unknown] = slot
            for j in range(points.shape[1]):
                unknown[n_unknown, j] = points[row, j]
            n_unknown += 1
        fingerprints[slot], next_older[slot] = fingerprint, newest_in_bucket[bucket]
        newest_in_bucket[bucket] = n_entries
        n_entries += 1
    return unknown[:n_unknown], slots, new_slots[:n_unknown], n_entries
