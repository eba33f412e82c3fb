"""Jacobians by finite differences, inside the bounds and on the grid.

The step is proportional to the square root of the relative noise, which balances the truncation
error of a forward difference against the noise (Nocedal and Wright, 2006, section 8.1).
"""

import math

import numpy as np

from cea_interop.algorithms.auto.noise import MAX_DIFFERENCE, Noise, NoiseProbe
from cea_interop.algorithms.auto.point import Point
from cea_interop.algorithms.auto.precision import EPSILON, HUGE, MIN_INDEPENDENCE, RESOLUTION
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.space.domain import Domain

_MIN_SCALE = 1e-4  # of the range: keeps the step of a variable at zero from vanishing

# Stencils that `requires` has moved off the axes.
_FORWARD_PREFERENCE = 0.99  # below 1, so that rounding does not decide between equal steps
_MIN_SEPARATION = 0.1  # in steps, between three points whose curvature is to cancel

# Each stage has its points per variable, and its step in square roots of the noise. The first
# serves until a descent stalls, and the second has no bias from curvature. The finer ones get
# closer to a kink, and are of use only without noise.
_STAGES = ((1, 1.0), (2, 4.0), (2, 0.1), (2, 3e-3))
_N_NOISY_STAGES = 2


def stencil(domain: Domain, x: Floats, columns: Ints, order: int, step: float) -> Floats:
    """The difference points about `x`: `order` (1 or 2) per column, `step` of its range away.

    A variable close to zero is taken to act on its own scale, and gets a shorter step.
    """
    first, last, at = domain.first[columns], domain.last[columns], x[columns]
    span = last - first
    scale = np.minimum(np.maximum(np.abs(at) / span, _MIN_SCALE), 1.0)
    steps = np.maximum(
        span * np.minimum(step * np.sqrt(scale), MAX_DIFFERENCE), np.abs(at) * RESOLUTION
    )
    if domain.on_grid.any():
        steps = np.maximum(steps, domain.spacing(x)[columns])
        steps = np.where(domain.counts_steps[columns], np.ceil(steps), steps)
    steps = np.where((at + order * steps <= last) | (at - first < last - at), steps, -steps)
    if domain.region is not None:
        return _stencil_in_region(domain, x, np.eye(len(x))[columns] * steps[:, None], order)
    count = len(columns)
    points = np.empty((order * count, len(x)))
    points[:] = x
    points[np.arange(count), columns] += steps
    if order == 2:
        central = (at - steps >= first) & (at - steps <= last)
        points[np.arange(count, 2 * count), columns] += np.where(central, -steps, 2 * steps)
    return points


def _stencil_in_region(domain: Domain, x: Floats, steps: Floats, order: int) -> Floats:
    """A stencil that takes each step forwards or backwards, whichever `requires` bends less."""
    forwards, backwards = domain.snap(x + steps), domain.snap(x - steps)
    kept = [((points - x) * steps).sum(axis=1, keepdims=True) for points in (forwards, backwards)]
    near: Floats = np.where(kept[0] >= -_FORWARD_PREFERENCE * kept[1], forwards, backwards)
    return near if order == 1 else np.concatenate((near, 2 * near - x))


def _jacobian_in_region(
    domain: Domain, point: Point, columns: Ints, x: Floats, outputs: Floats
) -> Floats:
    """The Jacobian by least squares, for points off the axes. It is zero across an equality."""
    count, moves = len(columns), (x - point.x) / (domain.last - domain.first)
    usable = np.isfinite(outputs[:, 0]) & ~np.delete(moves, columns, axis=1).any(axis=1)
    rows = np.hstack((moves[:, columns], outputs - point.outputs))
    if len(rows) > count:  # with the second point b times as far, the curvature cancels
        b = (moves[:count] * moves[count:]).sum(axis=1) / (moves[:count] ** 2).sum(axis=1)
        paired = usable[count:] & (np.abs(b - 1) > _MIN_SEPARATION) & (np.abs(b) > _MIN_SEPARATION)
        rows = np.where(
            paired[:, None], b[:, None] ** 2 * rows[:count] - rows[count:], rows[:count]
        )
    lengths = np.linalg.norm(rows[:, :count], axis=1, keepdims=True)
    rows = (rows / lengths)[usable[:count] & (lengths[:, 0] > RESOLUTION)]
    rows = rows[(np.abs(rows) < HUGE).all(axis=1)]
    found = np.linalg.lstsq(rows[:, :count], rows[:, count:], rcond=MIN_INDEPENDENCE)[0]
    return np.ascontiguousarray(found.T)


def difference_jacobian(
    domain: Domain, point: Point, columns: Ints, x: Floats, outputs: Floats
) -> Floats:
    """The Jacobian (outputs, columns) from an evaluated stencil, per unit of each range.

    A column whose points failed is zero.
    """
    if domain.region is not None:
        return _jacobian_in_region(domain, point, columns, x, outputs)
    count = len(columns)
    offsets = x.reshape(-1, count, x.shape[1])[:, np.arange(count), columns] - point.x[columns]
    offsets /= (domain.last - domain.first)[columns]
    secants = (outputs - point.outputs).reshape(len(offsets), count, -1) / offsets[:, :, None]
    found = secants[0]
    if len(offsets) == 2:  # the slope of the parabola through three points
        a, b = offsets[0, :, None], offsets[1, :, None]
        found = (b * secants[0] - a * secants[1]) / (b - a)
        for one_sided in secants:
            found = np.where(np.isfinite(found), found, one_sided)
    return np.ascontiguousarray(np.where(np.abs(found) < HUGE, found, 0.0).T)


class FiniteDifferences(PlainData):
    """Gets one descent's Jacobians: measures the noise if need be, then evaluates a stencil.

    If they are to be `fine`, any noise is measured again on a fine line.
    """

    def __init__(
        self, domain: Domain, shared: SharedState, rng: np.random.Generator, *, fine: bool
    ) -> None:
        self.domain, self.shared, self.rng, self.fine = domain, shared, rng, fine
        self.noise = shared.noise or Noise(np.zeros(len(shared.spread)), EPSILON)
        doubtful = shared.noise is None or (fine and not self.noise.clean)
        self.wants_probe = doubtful and not domain.discrete.all()
        self.stage = 0
        self.probe: NoiseProbe | None = None
        self.unfinished: tuple[Floats, Floats] | None = None  # a stencil with failed points

    @property
    def step(self) -> float:
        return _STAGES[self.stage][1] * math.sqrt(self.noise.relative)

    @property
    def can_refine(self) -> bool:
        return self.stage + 1 < (len(_STAGES) if self.noise.clean else _N_NOISY_STAGES)

    def refine(self) -> None:
        """Go on to the next of `_STAGES`."""
        self.stage += 1
        self.wants_probe = not self.noise.clean  # rounding errors depend on the values

    def ask(self, point: Point, columns: Ints) -> Floats:
        """The next points: a noise probe, the stencil, or its failed points mirrored."""
        if self.wants_probe:
            self.probe = NoiseProbe(
                self.domain, point, self.shared.spread, self.rng, fine=self.fine
            )
            self.wants_probe = False
        if self.probe is not None:
            return self.probe.points()
        if self.unfinished is not None:
            x, outputs = self.unfinished
            mirrored: Floats = 2 * point.x - x[np.isinf(outputs[:, 0])]
            return mirrored
        return stencil(self.domain, point.x, columns, _STAGES[self.stage][0], self.step)

    def read(self, point: Point, columns: Ints, x: Floats, outputs: Floats) -> Floats | None:
        """Take the results of `ask`. Return the Jacobian, or None if `ask` has more points."""
        if self.probe is not None:
            if (noise := self.probe.read(outputs)) is not None:
                self.noise, self.probe = noise, None
                self.shared.noise = self.shared.noise or noise
            return None
        if self.unfinished is not None:
            (all_x, all_outputs), self.unfinished = self.unfinished, None
            failed = np.isinf(all_outputs[:, 0])
            all_x[failed], all_outputs[failed] = x, outputs
            x, outputs = all_x, all_outputs
        elif self.stage == 0 and outputs[:, 0].max() == np.inf:
            self.unfinished = x.copy(), outputs
            return None
        return difference_jacobian(self.domain, point, columns, x, outputs)
