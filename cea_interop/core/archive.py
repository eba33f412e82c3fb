"""The evaluated and the pending points of a run, for strategies that pay for no point twice.

After `KEPT` evaluations on real variables alone, whole batches are no longer checked for repeats,
since that would cost a quarter of `auto`'s own time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.space.domain import Domain

KEPT = 10_240  # the newest rows; older ones go when there are twice as many
LARGEST_WHOLE_SPACE = 2**15  # a space of no more points is kept whole, so that it can be exhausted
_LARGEST_LISTED_SPACE = 2**20
_HALF_WORD = np.uint64(32)
_DRAWS = 8  # rounds of random points, before a space counts as crowded
# The newest points of a fit keep their residuals: as many as 4 MB hold, within these multiples of
# n + 1. The least is what a model and a stencil need.
_RESIDUAL_ENTRIES, _RESIDUAL_ROWS = 2**19, (8, 50)


class Archive:
    """A run's points in the domain's coordinates, oldest first. Do not change its arrays.

    A point is known by a key of 64 bits, a multilinear hash of its coordinates. It has one row,
    or one for each of its results if the archive `keeps_repeats`. A strategy *claims* the points
    that it proposes, which makes them pending.

    With repeats, each row also has the id and the stream of random numbers of its evaluation.

    In a fit, `residuals` has those of the best point and of the newest ones, by row.
    """

    def __init__(
        self, domain: Domain, n_ineq: int, n_eq: int, *, n_obj: int = 1, repeats: bool = False
    ) -> None:
        self.keeps_repeats = repeats
        self._domain, self._size = domain, 0
        self._x, self._inside = np.empty((0, domain.dimension)), np.empty(0, dtype=bool)
        g, h = np.empty((0, n_ineq)), np.empty((0, n_eq))
        self._values = Evaluations(np.empty(0 if n_obj == 1 else (0, n_obj)), g, h, np.empty(0))
        self._runs = np.empty((0, 2 * repeats), dtype=np.int64)  # ids and streams
        self._multipliers = np.random.PCG64(0).random_raw(domain.dimension) | np.uint64(1)
        self._index: dict[int, int] = {}
        self._n_indexed = self._latest = 0
        self.skips_duplicate_check = False
        self._continuous = domain.size > _LARGEST_LISTED_SPACE and not domain.discrete.any()
        self.residuals: dict[int, Floats] = {}
        self._pending: list[Floats] = []
        self._pending_keys: set[int] = set()

    def __len__(self) -> int:
        return self._size

    @property
    def x(self) -> Floats:
        return self._x[: self._size]

    @property
    def values(self) -> Evaluations:
        return self._values[: self._size]

    @property
    def inside(self) -> Bools:
        """Whether each point is in the space. An added one may be out of it, or off its grid."""
        return self._inside[: self._size]

    @property
    def runs(self) -> Ints:
        """The id and the stream (n, 2) of each row. Without repeats, it has no columns."""
        return self._runs[: self._size]

    @property
    def ids(self) -> Ints:
        return self.runs[:, 0]

    @property
    def streams(self) -> Ints:
        return self.runs[:, 1]

    @property
    def pending(self) -> Floats:
        """Points that are handed out or claimed, and have no result here yet."""
        return np.concatenate([self._x[:0], *self._pending])

    def keys(self, points: Floats) -> list[int]:
        words = np.add(points, 0.0, order="C").view(np.uint64)  # -0.0 + 0.0 is 0.0
        words ^= words >> _HALF_WORD  # whole numbers have no low bits for a product to keep
        keys: list[int] = words.dot(self._multipliers).tolist()
        return keys

    @property
    def _rows(self) -> dict[int, int]:
        """The row of each key. Points are only hashed when somebody looks."""
        if (start := self._n_indexed) < self._size:
            keys = self.keys(self._x[start : self._size])
            self._index.update(zip(keys, range(start, self._size), strict=True))
            self._n_indexed = self._size
        return self._index

    def note_paid(self, n_evals: int) -> None:
        """Skip the check for duplicates late in a long run on real variables: it costs more."""
        self.skips_duplicate_check = n_evals >= KEPT and self._continuous

    def claim_unchecked(self, points: Floats) -> int:
        """Claim points, new or not. Returns their place among the pending ones, for `latest`."""
        self._pending.append(points)
        return sum(map(len, self._pending)) - len(points)

    def latest(self, place: int, points: Floats) -> Evaluations | None:
        """The results of these points, if they are at that place among the last to come."""
        rows = slice(self._latest + place, min(self._latest + place + len(points), self._size))
        if self._x[rows].tobytes() != points.tobytes():
            return None
        return Evaluations(*(array[rows].copy() for array in vars(self._values).values()))

    def values_of(self, keys: list[int]) -> Evaluations | None:
        """A copy of the results of these points, or None unless all are here."""
        try:
            rows = np.array(list(map(self._rows.__getitem__, keys)), dtype=np.int64)
        except KeyError:
            return None
        return self._values.take(rows)

    def is_evaluated(self, points: Floats) -> Bools:
        return np.array(list(map(self._rows.__contains__, self.keys(points))), dtype=bool)

    def is_new(self, points: Floats) -> Bools:
        """Whether each snapped point is neither evaluated, pending nor a repeat of an earlier."""
        keys = self.keys(points)
        if self._are_new(set(keys), len(keys)):
            return np.ones(len(keys), dtype=bool)
        new = np.zeros(len(keys), dtype=bool)
        new[list(self._new_rows(keys).values())] = True
        return new

    def _are_new(self, keys: set[int], count: int) -> bool:
        unknown = self._rows.keys().isdisjoint(keys) and self._pending_keys.isdisjoint(keys)
        return unknown and len(keys) == count

    def _new_rows(self, keys: list[int], most: int | None = None) -> dict[int, int]:
        new: dict[int, int] = {}
        evaluated = self._rows
        for row, key in enumerate(keys):
            if len(new) == most:
                break
            if key not in evaluated and key not in self._pending_keys:
                new.setdefault(key, row)
        return new

    def claim(
        self, points: Floats, most: int | None = None, keys: list[int] | None = None
    ) -> Floats:
        """Claim and return the first `most` new ones among snapped points."""
        keys = self.keys(points) if keys is None else keys
        wanted = set(keys[:most])
        count = len(keys) if most is None else min(most, len(keys))
        if self._are_new(wanted, count):
            claimed = points[:count]
        else:
            new = self._new_rows(keys, most)
            wanted, claimed = set(new), points[list(new.values())]
        self._pending_keys |= wanted
        self._pending.append(claimed)
        return claimed

    def claim_random(self, rng: np.random.Generator, count: int) -> Floats:
        """Claim and return `count` uniformly drawn new points, or all that the space has left."""
        domain, claimed = self._domain, self._x[:0]
        for attempt in range(_DRAWS):
            if not (missing := count - len(claimed)):
                return claimed
            drawn = domain.snap(domain.sample(rng, missing << attempt))
            claimed = np.concatenate((claimed, self.claim(drawn, missing)))
        if len(claimed) < count and domain.size <= _LARGEST_LISTED_SPACE:
            rest = self.claim(rng.permutation(domain.all_points()), count - len(claimed))
            claimed = np.concatenate((claimed, rest))
        return claimed

    def set_pending(self, points: Floats) -> None:
        """Replace the pending points."""
        self._pending, self._pending_keys = [], set()
        if self.keeps_repeats:
            self._pending = [points]
        elif len(points):
            self.claim(points)

    @property
    def exhausted(self) -> bool:
        """Whether every point of the space is evaluated or pending."""
        n_pending, size = len(self._pending_keys), self._domain.n_valid
        if self.keeps_repeats:
            return False
        return self._size + n_pending >= size and int(self.inside.sum()) + n_pending >= size

    @property
    def is_whole(self) -> bool:
        """Whether no row is ever dropped, since the space has few points."""
        return self._domain.size <= LARGEST_WHOLE_SPACE and not self.keeps_repeats

    def extend(
        self, x: Floats, values: Evaluations, inside: Bools | bool = True, runs: Ints | None = None
    ) -> None:
        if self._size + len(x) > 2 * KEPT and not self.is_whole:
            self._drop_oldest()
        rows = slice(self._size, self._size + len(x))
        if rows.stop > len(self._x):
            self._grow(rows.stop)
        self._x[rows], self._values[rows], self._inside[rows] = x, values, inside
        if runs is not None:
            self._runs[rows] = runs
        self._latest, self._size = rows.start, rows.stop

    def keep_residuals(self, length: int, fetch: Callable[[Ints], list[Floats | None]]) -> None:
        """After `extend`, take the residuals that are worth keeping, and drop the others.

        `fetch` gives those of some of the rows just added, counted from the first. Each has
        `length` entries. What is kept does not depend on how the rows were split into calls.
        """
        limits = np.multiply(_RESIDUAL_ROWS, self._domain.dimension + 1)
        first = self._size - int(np.clip(_RESIDUAL_ENTRIES // max(length, 1), *limits))
        rows = np.append(np.array([*self.residuals], int), np.arange(self._latest, self._size))
        inside = rows[self._inside[rows]]
        best = inside[self._values.take(inside).best()] if len(inside) else -1
        rows = rows[(rows >= first) | (rows == best)]
        new = rows[rows >= self._latest]
        found = self.residuals | dict(zip(new.tolist(), fetch(new - self._latest), strict=True))
        self.residuals = {row: r for row in rows.tolist() if (r := found[row]) is not None}

    def convert(self, values: Evaluations) -> None:
        """Replace the values of all rows by ones with other numbers of constraints."""
        vars(self).update(_x=self.x, _inside=self.inside, _runs=self.runs, _values=values)

    def _arrays(self) -> list[Any]:
        return [self._x, self._inside, self._runs, *vars(self._values).values()]

    def _drop_oldest(self) -> None:
        size = self._size
        first = max(size - KEPT, 0)
        residuals = {row - first: r for row, r in self.residuals.items() if row >= first}
        # An interrupt leaves no half rows.
        vars(self).update(_size=0, _index={}, _n_indexed=0, residuals={})
        for array in self._arrays():
            array[: size - first] = array[first:size]
        vars(self).update(_size=size - first, residuals=residuals)

    def _grow(self, least: int) -> None:
        most = self._domain.size if self.is_whole else 2 * KEPT
        room, old = max(least, min(2 * least + 64, most)), self._arrays()
        x, inside, runs, *values = new = [np.empty((room, *a.shape[1:]), a.dtype) for a in old]
        for source, target in zip(old, new, strict=True):
            target[: self._size] = source[: self._size]
        vars(self).update(_x=x, _inside=inside, _runs=runs, _values=Evaluations(*values))

    def __getstate__(self) -> dict[str, Any]:
        used = {"_x": self.x, "_values": self.values, "_inside": self.inside, "_runs": self.runs}
        return vars(self) | used
