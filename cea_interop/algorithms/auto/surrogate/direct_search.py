"""A direct search about the best point, for non-smooth problems on which the models stall.

It is a generating set search with opportunistic polling (Kolda, Lewis and Torczon, 2003).
"""

import numpy as np

from cea_interop.algorithms.auto.ratio_test import GROWTH, MAX_RADIUS
from cea_interop.algorithms.auto.surrogate.features import FeatureMap
from cea_interop.algorithms.auto.surrogate.training_data import TrainingData
from cea_interop.common.plain_data import PlainData
from cea_interop.core.archive import Archive
from cea_interop.numerics.arrays import Floats

# The step size, in the variables' scales. Faster changes find the right size sooner, and skip more
# of the sizes at which a gain lies.
_FIRST_SIZE = 0.2  # long, since the models have already failed at short range
_TIE_GROWTH = 1.3  # after a tie, to get off a plateau
_SWEEP_SHRINKAGE = 0.25  # over a whole sweep of 2 n directions without either

_STALLED_SWEEPS = 1.5  # without a gain end it: more than one, so that it tries new directions


class DirectSearch(PlainData):
    """Polls both ways along the axes, and along random orthogonal directions, in turn.

    It compares by the feasibility rules alone, so steps, kinks and failures cannot mislead it. Each
    result changes the size at once, and so none has to wait for the rest of its sweep.
    """

    def __init__(self, centre: Floats, feature_map: FeatureMap, rng: np.random.Generator) -> None:
        self.centre, self.feature_map, self.rng = centre, feature_map, rng
        self.size = _FIRST_SIZE
        self.directions: list[Floats] = []  # the next is the last
        self.trials: list[tuple[Floats, Floats]] = []  # points, with their directions
        self.n_sweeps = self.n_stalled = 0

    @property
    def ended(self) -> bool:
        return self.n_stalled >= _STALLED_SWEEPS * 2 * len(self.centre)

    def owns(self, x: Floats) -> bool:
        """Whether `x` is its centre or one of its pending points."""
        return any((x == own).all() for own in (self.centre, *(x for x, _ in self.trials)))

    def learn(self, data: TrainingData) -> None:
        """Move the centre and adapt the size, by the pending points whose results have come."""
        pending, centre = [], data.row(self.centre)
        for x, direction in self.trials:
            if (row := data.row(x)) is None or centre is None:
                pending.append((x, direction))
            elif data.rank(row) < data.rank(centre):
                self.centre, centre, self.n_stalled = x, row, 0
                self._resize(GROWTH)
                self.directions.append(direction)
            elif data.rank(row) == data.rank(centre):
                self.centre, centre, self.n_stalled = x, row, self.n_stalled + 1
                self._resize(_TIE_GROWTH)
            else:
                self.n_stalled += 1
                self._resize(_SWEEP_SHRINKAGE ** (0.5 / len(x)))
        self.trials = pending

    def _resize(self, factor: float) -> None:
        self.size = min(self.size * factor, MAX_RADIUS)

    def propose(self, archive: Archive, count: int) -> Floats:
        """Claim and return up to `count` points."""
        points: list[Floats] = []
        while len(points) < count and not self.ended:
            direction = self._next_direction()
            if len(archive.claim((x := self._along(direction))[None])):
                points.append(x)
                self.trials.append((x, direction))
            else:
                self.n_stalled += 1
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
        """The poll point along `direction`. A discrete main component moves at least one step."""
        domain, move = self.feature_map.domain, self.size * self.feature_map.scale * direction
        main = np.abs(direction) == np.abs(direction).max()
        move = np.where(domain.discrete & main, np.sign(move) * np.ceil(np.abs(move)), move)
        drawn = np.where(main, domain.sample(self.rng, 1)[0], self.centre)
        return domain.snap(np.where(domain.categorical, drawn, self.centre + move))
