"""How far the models are trusted."""

from cea_interop.algorithms.auto.surrogate.step import Step
from cea_interop.common.plain_data import PlainData

_LARGEST = 1.0
_GOOD, POOR = 0.6, 0.1  # shares of the predicted gain
_GROWTH, _SHRINKAGE = 2.0, 0.5
_HESITATION = 0.7  # the shrinkage where the radius may not be to blame
_MOST_REPAIRS = 3  # of the geometry, in a row
_BLUR_GROWTH, _BLUR_REACH = 1.5, 4.0  # a step that noise has drowned grows, up to so many floors
_NOISE_RADII = 10.0  # slopes are taken over at least so many, to be good to a tenth
_COLLAPSE = 0.05  # a poor step that is shorter, in radii, counts as this long
_MOST_FLOOR = 0.05  # what looks like noise over longer distances is the shape of the function


class Radius(PlainData):
    """The `value` follows the steps. Within its `floor`, noise would hide the slopes."""

    def __init__(self, value: float) -> None:
        self.value, self.floor, self.most_floor = value, 0.0, _MOST_FLOOR
        self.setback = 0.0  # the length of a poor step whose cause is yet to be found
        self.n_repairs = 0

    def judge(self, step: Step, ratio: float, planned_within: float) -> None:
        """After `step` has brought the share `ratio` of its gain."""
        # With several out at once, a poor step must not shrink it again for the same reason.
        telling = step.gain > 0 and step.length > 0 and planned_within <= self.value
        if ratio >= POOR:
            reach = step.length * (_GROWTH if ratio >= _GOOD else 1.0)
            self.value = min(max(reach, _SHRINKAGE * self.value), _LARGEST)
            self.setback, self.n_repairs = 0.0, 0
        elif step.within_noise(ratio) and step.length <= _BLUR_REACH * self.floor:
            self.reach(_BLUR_GROWTH * step.length)
        elif telling:
            self.setback = max(step.length, self.floor, _COLLAPSE * self.value)
            if self.value <= self.floor:
                self.floor = self.most_floor = _HESITATION * self.floor
            self.value = min(self.value, _GROWTH * self.setback)
        self.value = max(self.value, self.floor)

    def after_failure(self, step: Step, n_variables: int) -> None:
        """A run has failed. Once a plane keeps failures out, each one mainly corrects that.

        It takes about one for each variable to find the plane's direction.
        """
        factor = _SHRINKAGE ** (1 / n_variables) if step.fenced else _SHRINKAGE
        if step.length > 0:
            self.value = factor * min(
                self.value, _GROWTH * step.length if step.fenced else step.length
            )
            self.floor = min(self.floor, self.value)
            self.most_floor = min(self.most_floor, self.value)

    def recover(self, poor_geometry: bool) -> bool:
        """From the setback. Returns whether to repair the geometry rather than shrink."""
        length, self.setback = self.setback, 0.0
        if poor_geometry and self.n_repairs < _MOST_REPAIRS:
            self.value = min(self.value, max(length, _HESITATION * self.value))
            self.n_repairs += 1
            return True
        self.value, self.n_repairs = min(_SHRINKAGE * self.value, _HESITATION * length), 0
        return False

    def reach(self, length: float) -> None:
        """A step of this length has succeeded."""
        self.value = min(max(self.value, length), _LARGEST)

    def note_noise(self, step: Step) -> None:
        self.floor = min(_NOISE_RADII * step.noise_radius, self.most_floor)
