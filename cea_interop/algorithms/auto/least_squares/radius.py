"""The trust radius of a Gauss-Newton search."""

from cea_interop.algorithms.auto.ratio_test import GROWTH, MIN_RADIUS, POOR_RATIO, SHRINKAGE
from cea_interop.common.plain_data import PlainData

_FIRST_RADIUS = 0.7  # in the variables' scales: long, but too short to change a sign
_MAX_RADIUS = 1e6  # far from overflow: a fit may leave the search box
_GOOD_RATIO = 0.5  # of a step's gain to the predicted one
# A prediction within a tenth shows that the residuals are all but linear, so the radius leaps.
_ACCURATE, _FAST_GROWTH = 0.1, 5.0
_MAX_SHRINKAGE = 0.125  # at once, since a short step may fail for want of geometry
_BLOW_UP = 1e4  # times the merit: a step so bad has not merely left a valley
# After a failed run. The plane that it adds turns the next step aside, and a radius that fell fast
# would leave the search stuck at the first place where it met the failures.
_FAILED_RUN_SHRINKAGE = 0.75
PATIENCE = 2  # failures in a row, from which on the radius shrinks


class FitRadius(PlainData):
    """Grows and shrinks by the ratio test (Conn, Gould and Toint, 2000), with one failure to spare.

    A step that fails has mostly left a curved valley. Its result teaches the models that curve, so
    the next step, with the same radius, corrects it.
    """

    def __init__(self) -> None:
        self.value = self.last_length = _FIRST_RADIUS
        self.n_failures = 0

    @property
    def has_collapsed(self) -> bool:
        return self.value < MIN_RADIUS

    def note_failed_run(self) -> None:
        self.value *= _FAILED_RUN_SHRINKAGE

    def update(self, length: float, before: float, predicted: float, merit: float) -> bool:
        """Take a step's `merit`. Returns whether it has failed, and is to be corrected."""
        ratio = (before - merit) / (before - predicted) if before > predicted else 0.0
        self.last_length = length
        if ratio >= POOR_RATIO:
            self.n_failures = 0
            if ratio >= _GOOD_RATIO:
                growth = _FAST_GROWTH if abs(ratio - 1) < _ACCURATE else GROWTH
                self.value = min(max(self.value, growth * length), _MAX_RADIUS)
            return False
        self.n_failures += 1
        if self.n_failures < PATIENCE and merit <= _BLOW_UP * before:
            return merit >= before
        self.value = max(SHRINKAGE * min(self.value, length), _MAX_SHRINKAGE * self.value)
        return False
