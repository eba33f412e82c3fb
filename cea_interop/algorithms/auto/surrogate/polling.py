"""A direct search about the best point, for ground on which models stall."""

import numpy as np

from cea_interop.algorithms.auto.surrogate.coordinates import Coordinates
from cea_interop.algorithms.auto.surrogate.samples import Samples
from cea_interop.common.plain_data import PlainData
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Floats

_FIRST_SIZE, _LARGEST_SIZE = 0.2, 1.0
_GROWTH = 2.0  # after a gain
_LEVEL_GROWTH = 1.3  # after a tie, to get off a plateau
_SWEEP_SHRINKAGE = 0.25  # over a whole sweep without either
_MOST_SWEEPS = 3  # then models get another turn, as small gains can go on for ever
_IDLE_SWEEPS = 1.5


class Poll(PlainData):
    """Sweeps both ways along the axes and along random orthogonal directions in turn.

    It compares by the feasibility rules alone, so steps, kinks and failures cannot mislead it.
    Each result changes the size at once, and so none has to wait for the rest of its sweep.
    """

    def __init__(self, centre: Floats, coordinates: Coordinates, rng: np.random.Generator) -> None:
        self.centre, self.coordinates, self.rng = centre, coordinates, rng
        self.size = _FIRST_SIZE
        self.directions: list[Floats] = []  # the next is the last
        self.trials: list[tuple[Floats, Floats]] = []  # points, with their directions
        self.n_sweeps = self.n_idle = 0
        self.rough = False

    @property
    def ended(self) -> bool:
        return self.n_sweeps > _MOST_SWEEPS or self.n_idle >= _IDLE_SWEEPS * 2 * len(self.centre)

    def owns(self, x: Floats) -> bool:
        return any((x == own).all() for own in (self.centre, *(x for x, _ in self.trials)))

    def learn(self, samples: Samples) -> None:
        out, centre = [], samples.row(self.centre)
        for x, direction in self.trials:
            if (row := samples.row(x)) is None or centre is None:
                out.append((x, direction))
            elif samples.rank(row) < samples.rank(centre):
                self.centre, centre, self.n_idle = x, row, 0
                self._resize(_GROWTH)
                self.directions.append(direction)
            elif samples.rank(row) == samples.rank(centre):
                self.centre, centre, self.n_idle = x, row, self.n_idle + 1
                self._resize(_LEVEL_GROWTH)
            else:
                self.n_idle += 1
                self._resize(_SWEEP_SHRINKAGE ** (0.5 / len(x)))
        self.trials = out

    def _resize(self, factor: float) -> None:
        self.size = min(self.size * factor, _LARGEST_SIZE)

    def propose(self, archive: Archive, count: int) -> Floats:
        """Up to `count` claimed points."""
        points: list[Floats] = []
        while len(points) < count and not self.ended:
            direction = self._next_direction()
            if len(archive.claim((x := self._along(direction))[None])):
                points.append(x)
                self.trials.append((x, direction))
            else:
                self.n_idle += 1
        return np.reshape(points, (-1, len(self.centre)))

    def _next_direction(self) -> Floats:
        if not self.directions:
            n, self.n_sweeps = len(self.centre), self.n_sweeps + 1
            basis = self.rng.permutation(np.eye(n))
            if self.n_sweeps % 2 == 0:
                basis = np.linalg.qr(self.rng.standard_normal((n, n)))[0]
            self.directions = [sign * row for row in basis for sign in (1.0, -1.0)]
        return self.directions.pop()

    def _along(self, direction: Floats) -> Floats:
        """A discrete variable that is the main part of `direction` moves at least one step."""
        domain, move = self.coordinates.domain, self.size * self.coordinates.scale * direction
        main = np.abs(direction) == np.abs(direction).max()
        move = np.where(domain.discrete & main, np.sign(move) * np.ceil(np.abs(move)), move)
        drawn = np.where(main, domain.sample(self.rng, 1)[0], self.centre)
        return domain.snap(np.where(domain.categorical, drawn, self.centre + move))
