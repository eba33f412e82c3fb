"""The trust radius, in the variables' scales, and its update by the ratio test.

See Nocedal and Wright (2006), algorithm 4.1. Here the radius follows the length of the step, noise
sets a floor under it, and poor geometry is repaired before it shrinks much. The factors trade
longer steps against more rejected ones.
"""

from cea_interop.algorithms.auto.ratio_test import (
    GROWTH,
    MAX_RADIUS,
    MILD_SHRINKAGE,
    POOR_RATIO,
    SHRINKAGE,
)
from cea_interop.algorithms.auto.surrogate import TRIES
from cea_interop.algorithms.auto.surrogate.selection import MANY_FEATURES
from cea_interop.algorithms.auto.surrogate.step import TrialStep
from cea_interop.common.plain_data import PlainData

_GOOD_RATIO = 0.6  # of the actual gain to the predicted one
# With many variables and over so many unknown directions, a step teaches more than a repair would.
_MAX_GAPS = 8
_MIN_REJECTED_LENGTH = 0.05  # in radii, so that one short, poor step cannot collapse the radius

# Noise.
_NOISE_RADII = 10.0  # the floor is so many, so that gradients are good to a tenth
_MAX_FLOOR = 0.05  # what looks like noise over longer distances is the shape of the function
# A step whose gain noise has hidden grows, up to so many floors.
_NOISY_GROWTH, _NOISY_FLOORS = 1.5, 4.0


class TrustRadius(PlainData):
    """The trust radius `value`, and the `floor` below which noise would hide the gradients."""

    def __init__(self, value: float) -> None:
        self.value, self.floor, self.max_floor = value, 0.0, _MAX_FLOOR
        self.rejected_length = 0.0  # the length of a poor step whose cause is yet to be found
        self.n_repairs = 0

    def update(self, step: TrialStep, ratio: float, radius_at_step: float) -> None:
        """Update the radius after `step` has achieved the share `ratio` of its predicted gain."""
        # With several steps pending, it must not shrink again for the same reason.
        informative = step.gain > 0 and step.length > 0 and radius_at_step <= self.value
        if ratio >= POOR_RATIO:
            proposed = step.length * (GROWTH if ratio >= _GOOD_RATIO else 1.0)
            # A step near failures is short for their sake, and not because the search converges.
            least = self.value if step.near_failures else SHRINKAGE * self.value
            self.value = min(max(proposed, least), MAX_RADIUS)
            self.rejected_length, self.n_repairs = 0.0, 0
        elif step.within_noise(ratio) and step.length <= _NOISY_FLOORS * self.floor:
            self.extend(_NOISY_GROWTH * step.length)
        elif informative:
            self.rejected_length = max(step.length, self.floor, _MIN_REJECTED_LENGTH * self.value)
            if self.value <= self.floor:
                self.floor = self.max_floor = MILD_SHRINKAGE * self.floor
            self.value = min(self.value, GROWTH * self.rejected_length)
        self.value = max(self.value, self.floor)

    def recover(self, n_gaps: int, n_real: int) -> bool:
        """Respond to a rejected step, where `n_gaps` of `n_real` directions have no known slope.

        Return whether to repair the geometry rather than shrink.
        """
        length, self.rejected_length = self.rejected_length, 0.0
        if n_gaps > _MAX_GAPS and n_real > MANY_FEATURES:
            # Wrong slopes are as wrong on a shorter step, and each step corrects only one of them.
            self.value = SHRINKAGE ** (TRIES / n_gaps) * min(self.value, length)
            return False
        if n_gaps and self.n_repairs < TRIES:
            self.value = min(self.value, max(length, MILD_SHRINKAGE * self.value))
            self.n_repairs += 1
            return True
        self.value, self.n_repairs = min(SHRINKAGE * self.value, MILD_SHRINKAGE * length), 0
        return False

    def extend(self, length: float) -> None:
        """Raise the radius to the `length` of a step that has succeeded."""
        self.value = min(max(self.value, length), MAX_RADIUS)

    def note_noise(self, step: TrialStep) -> None:
        self.floor = min(_NOISE_RADII * step.noise_radius, self.max_floor)
