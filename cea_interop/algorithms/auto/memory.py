"""On a wholly discrete space, searches meet the same points often. Each is evaluated once."""

import math

import numpy as np

from cea_interop.core.evaluations import Evaluations
from cea_interop.core.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats, Ints

_MOST_NUMBERS = 200_000
_MOST_POINTS = 2**15


class Memory(PlainData):
    """A table of fixed size. A small space fits whole; in a larger one new points evict old."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.domain, self.rng = task.domain, rng
        sizes = [int(width) for width in task.domain.width]
        room = min(_MOST_NUMBERS // (2 + task.n_ineq + task.n_eq) + 1, _MOST_POINTS)
        self.whole = math.prod(sizes) <= room
        if self.whole:  # keys count the points in mixed radix
            room, self.multipliers = math.prod(sizes), np.cumprod([1, *sizes[:-1]])
        else:
            self.multipliers = rng.integers(2**62, size=len(sizes)) * 2 + 1
        self.keys, self.filled = np.zeros(room, dtype=np.int64), np.zeros(room, dtype=bool)
        g, h = np.zeros((room, task.n_ineq)), np.zeros((room, task.n_eq))
        self.values = Evaluations(np.zeros(room), g, h, np.zeros(room))

    @property
    def exhausted(self) -> bool:
        """Whether every point is known, and one at least did not fail."""
        return self.whole and bool(self.filled.all() and not self.values.failed.all())

    def _keys(self, x: Floats) -> Ints:
        return (x - self.domain.first).astype(np.int64) @ self.multipliers

    def _slots(self, keys: Ints) -> Ints:
        return keys if self.whole else (keys >> 20) % len(self.keys)

    def _unknown(self, x: Floats) -> Floats:
        keys, first = np.unique(self._keys(x), return_index=True)
        slots = self._slots(keys)
        unknown: Floats = x[np.sort(first[~self.filled[slots] | (self.keys[slots] != keys)])]
        return unknown

    def to_evaluate(self, wanted: Floats, least: int) -> Floats:
        """The unknown points among `wanted`, made up to `least` with other unknown ones."""
        self.wanted = self.domain.snap(wanted)
        new = self._unknown(self.wanted)
        if (missing := least - len(new)) <= 0:
            return new
        if self.whole:
            free = self.rng.permutation(np.flatnonzero(~self.filled))[:least]
            others = self.domain.first + free[:, None] // self.multipliers % self.domain.width
        else:
            others = self.domain.snap(self.domain.sample(self.rng, 2 * missing))
        new = self._unknown(np.concatenate((new, others)))[:least]
        return new if len(new) else self.wanted

    def store(self, x: Floats, values: Evaluations) -> None:
        keys = self._keys(x)
        slots, rows = np.unique(self._slots(keys), return_index=True)
        self.keys[slots], self.filled[slots], self.values[slots] = keys[rows], True, values[rows]

    def answer(self, x: Floats, values: Evaluations) -> tuple[Floats, Evaluations]:
        """Store what was evaluated; give all the wanted points, and any extra ones after them."""
        wanted, keys = self._keys(self.wanted), self._keys(x)
        order = keys.argsort()
        rows = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        answers, is_new = self.values[self._slots(wanted)], keys[rows] == wanted
        answers[is_new] = values[rows[is_new]]
        self.store(x, values)
        return np.concatenate((self.wanted, x)), answers.join(values)
