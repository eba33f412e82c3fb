"""The part of a front that is drawn, and the axes that it is drawn on."""

import itertools

import numpy as np

from cea_interop.goals.front_shape import LARGEST, FrontShape
from cea_interop.numerics.arrays import Ints
from cea_interop.reports.markup import number
from cea_interop.reports.scales import Scale
from cea_interop.reports.snapshot.rows import ResultStatus
from cea_interop.reports.snapshot.snapshot import Snapshot

_MOST_DOTS, _MOST_LINES = 600, 200
_CROWDED = 0.02  # of the largest value: if half the designs lie below, the axis is logarithmic
_ROOM = 0.1  # of the front's extent, beyond its worst value: the designs that it beats lie there


def shape_of(study: Snapshot) -> FrontShape:
    """The shape of a front that is not empty."""
    balanced = int(np.flatnonzero(study.front.ids == study.best.ids[0])[0])
    return FrontShape(study.goals.minimized(study.front.f), balanced)


class FrontView:
    """A front that is not empty, as the page and the figure show it.

    Attributes:
        dots: The designs of the front that scatter plots have.
        lines: The rows of the front that parallel coordinates have, if it has over two objectives.
        ends: The best design in each objective.
        others: Results that are not on the front, to draw behind one of two objectives.
        pairs: The objectives across and up in each scatter plot. Beyond three, there is none.
        scales: An axis for each objective.
    """

    def __init__(self, study: Snapshot) -> None:
        self.shape, self._study, n_obj = shape_of(study), study, study.goals.n_obj
        self.pairs = [*itertools.combinations(range(n_obj), 2)] if n_obj <= 3 else []
        self.lines: Ints = self.shape.spread(_MOST_LINES) if n_obj > 2 else np.empty(0, np.int64)
        self.dots = study.front[self.shape.spread(_MOST_DOTS) if self.pairs else self.lines]
        self.ends = study.front[[*dict.fromkeys(self.shape.ends)]]
        self.scales = [self._scale(at) for at in range(n_obj)]
        others = study.successes[study.successes.statuses != ResultStatus.FRONT]
        places = np.array([s.place(f) for s, f in zip(self.scales, others.f.T, strict=True)])
        inside = np.flatnonzero(((places >= 0) & (places <= 1)).all(axis=0))
        most = _MOST_DOTS if n_obj == 2 else 0
        self.others = others[np.random.default_rng(0).permutation(inside)[:most]]

    def _scale(self, objective: int) -> Scale:
        study, values = self._study, self._study.front.f[:, objective].clip(-LARGEST, LARGEST)
        low, high = values.min(), values.max()
        if low == high:
            return Scale.of_values(study.successes.f[:, objective], [low])
        if low > 0 and np.median(values) < _CROWDED * high:
            return Scale.spanning(low, high, log=True)
        room = _ROOM * (high - low) * (study.goals.n_obj == 2)
        is_maximized = study.goals.maximized[objective]
        return Scale.spanning(low - room * is_maximized, high + room * (not is_maximized))

    def axis_ends(self, objective: int) -> tuple[str, str]:
        """The best and the worst value of an objective on the front, as text."""
        shortfalls, digits = self.shape.shortfalls[:, objective], self.shape.digits(objective, 5)
        best, worst = self._study.front.f[[shortfalls.argmin(), shortfalls.argmax()], objective]
        return number(best, digits), number(worst, digits)

    def notes(self) -> list[str]:
        """What is left out."""
        study, notes = self._study, []
        kinds = (len(self.dots) * bool(self.pairs), "dots"), (len(self.lines), "lines")
        if parts := [
            f"{count:,} as {kind}" for count, kind in kinds if 0 < count < len(study.front)
        ]:
            whole = f"Of the front's {len(study.front):,} designs"
            notes.append(f"{whole}, evenly spread ones are drawn: {' and '.join(parts)}.")
        hidden = int((~study.results.failed).sum()) - len(study.front) - len(self.others)
        if hidden and study.goals.n_obj == 2:
            notes.append(f"Not drawn: {hidden:,} of the results that are not on the front.")
        return notes
