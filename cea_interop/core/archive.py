"""The evaluated and the pending points of a run, for strategies that pay for no point twice."""

from typing import Any

import numpy as np

from cea_interop.core.domain import Domain
from cea_interop.core.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats

KEPT = 10_240  # the newest rows; older ones go when there are twice as many
LARGEST_WHOLE_SPACE = 2**15  # a space of no more points is kept whole, so that it can be exhausted
_LARGEST_LISTED_SPACE = 2**20
_DRAWS = 8  # rounds of random points, before a space counts as crowded


class Archive:
    """Points in the domain's coordinates, each once, oldest first. Do not change its arrays.

    A point is known by a key of 64 bits, a multilinear hash of its coordinates.
    """

    def __init__(self, domain: Domain, n_ineq: int, n_eq: int) -> None:
        self._domain, self._size = domain, 0
        self._x, self._inside = np.empty((0, domain.dimension)), np.empty(0, dtype=bool)
        g, h = np.empty((0, n_ineq)), np.empty((0, n_eq))
        self._values = Evaluations(np.empty(0), g, h, np.empty(0))
        self._multipliers = np.random.PCG64(0).random_raw(2 * domain.dimension) | np.uint64(1)
        self._rows: dict[int, int] = {}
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
        """False for an added point that is out of the bounds or off the grid."""
        return self._inside[: self._size]

    @property
    def pending(self) -> Floats:
        """Points that are handed out or claimed, and have no result here yet."""
        return np.concatenate([self._x[:0], *self._pending])

    def keys(self, points: Floats) -> list[int]:
        words = np.add(points, 0.0, order="C").view(np.uint32)  # -0.0 + 0.0 is 0.0
        keys: list[int] = words.astype(np.uint64).dot(self._multipliers).tolist()
        return keys

    def values_of(self, keys: list[int]) -> Evaluations | None:
        """A copy of the results of these points, or None unless all are here."""
        try:
            rows = np.array([self._rows[key] for key in keys], dtype=np.int64)
        except KeyError:
            return None
        return self._values.take(rows)

    def is_evaluated(self, points: Floats) -> Bools:
        return np.array([key in self._rows for key in self.keys(points)], dtype=bool)

    def is_new(self, points: Floats) -> Bools:
        """Whether each snapped point is neither evaluated, pending nor a repeat of an earlier."""
        new = np.zeros(len(points), dtype=bool)
        new[list(self._new_rows(self.keys(points)).values())] = True
        return new

    def _new_rows(self, keys: list[int], most: int | None = None) -> dict[int, int]:
        new: dict[int, int] = {}
        for row, key in enumerate(keys):
            if len(new) == most:
                break
            if key not in self._rows and key not in self._pending_keys:
                new.setdefault(key, row)
        return new

    def claim(
        self, points: Floats, most: int | None = None, keys: list[int] | None = None
    ) -> Floats:
        """The first `most` new ones among snapped points. They are pending from now on."""
        keys = self.keys(points) if keys is None else keys
        wanted = set(keys[:most])
        count = len(keys) if most is None else min(most, len(keys))
        if (
            len(wanted) == count
            and self._rows.keys().isdisjoint(wanted)
            and self._pending_keys.isdisjoint(wanted)
        ):
            claimed = points[:count]
        else:
            new = self._new_rows(keys, most)
            wanted, claimed = set(new), points[list(new.values())]
        self._pending_keys |= wanted
        self._pending.append(claimed)
        return claimed

    def claim_random(self, rng: np.random.Generator, count: int) -> Floats:
        """Uniformly drawn new points: `count` of them, or all that the space has left."""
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
        self._pending, self._pending_keys = [], set()
        if len(points):
            self.claim(points)

    @property
    def exhausted(self) -> bool:
        """Whether every point of the space is evaluated or pending."""
        n_pending, size = len(self._pending_keys), self._domain.size
        return self._size + n_pending >= size and int(self.inside.sum()) + n_pending >= size

    def extend(self, x: Floats, values: Evaluations, inside: Bools | bool = True) -> Bools | None:
        """Keep results. Returns which rows were new, or None if all were."""
        if self._size + len(x) > 2 * KEPT and self._domain.size > LARGEST_WHOLE_SPACE:
            self._reallocate(max(self._size - KEPT, 0), KEPT + len(x))
        start, stop = self._size, self._size + len(x)
        self._rows.update(zip(self.keys(x), range(start, stop), strict=True))
        if len(self._rows) != stop:
            self.reindex()
            self.set_pending(x[:0])
            new = self.is_new(x)
            self.extend(x[new], values[new], np.broadcast_to(inside, len(x))[new])
            return new
        if stop > len(self._x):
            self._reallocate(0, stop)
        rows = slice(start, stop)
        self._x[rows], self._values[rows], self._inside[rows] = x, values, inside
        self._size = stop
        return None

    def _reallocate(self, first: int, least: int) -> None:
        """Keep the rows from `first` on, with room for `least` and more."""
        most = self._domain.size if self._domain.size <= LARGEST_WHOLE_SPACE else 2 * KEPT
        size, room = self._size - first, max(least, min(2 * least + 64, most))

        def moved(array: Any) -> Any:
            new = np.empty((room, *array.shape[1:]), array.dtype)
            new[:size] = array[first : self._size]
            return new

        values = Evaluations(*map(moved, vars(self._values).values()))
        # One call, which Ctrl-C cannot split.
        vars(self).update(
            _x=moved(self._x), _values=values, _inside=moved(self._inside), _size=size
        )
        if first:
            self.reindex()

    def reindex(self) -> None:
        """Find the rows' keys afresh, as after an interrupted `extend`."""
        self._rows = dict(zip(self.keys(self.x), range(self._size), strict=True))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_x": self.x, "_values": self.values, "_inside": self.inside}
