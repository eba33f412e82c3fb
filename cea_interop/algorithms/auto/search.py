"""The interface of the portfolio's searches, and the buffer between a search and the batches."""

from abc import ABC, abstractmethod

from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats

MAX_EMPTY_TURNS = 8  # in which searches ask for known points only, before others make up a batch

EvaluatedPoints = tuple[Floats, Evaluations]


class PortfolioSearch(PlainData, ABC):
    """A search that asks for `points` (k, n) and is told their values.

    `points` is None once the search has ended.
    """

    points: Floats | None

    @abstractmethod
    def update(self, x: Floats, values: Evaluations) -> None:
        """Take the results of all of `points`, evaluated as `x`, and set the next `points`."""


class ExtraPoints(PortfolioSearch):
    """A search of one batch, whose points only compete for the best."""

    def __init__(self, points: Floats) -> None:
        self.points = points

    def update(self, x: Floats, values: Evaluations) -> None:
        self.points = None


class SearchBuffer(PlainData):
    """Hands out a search's new points, and updates it once the archive has all their results.

    So a batch may hold any part of what a search has asked for, and a known point costs nothing.
    """

    def __init__(self, task: Task, search: PortfolioSearch) -> None:
        self.task, self.search = task, search
        self._note_points()

    def _note_points(self) -> None:
        if self.search.points is not None:
            self.x = self.task.domain.snap(self.search.points)
        self._keys: list[int] | None = None
        self._place: int | None = None  # in its batch, if it went out whole and unchecked
        self._sent = False

    @property
    def keys(self) -> list[int]:
        self._keys = self._keys or self.task.archive.keys(self.x)
        return self._keys

    def send(self, most: int | None) -> Floats:
        """Claim and return up to `most` of the search's points that are still new."""
        archive, first, self._sent = self.task.archive, not self._sent, True
        if first and most is None and archive.skips_duplicate_check:
            self._place = archive.claim_unchecked(self.x)
            return self.x
        return archive.claim(self.x, most, self.keys)

    def update(self) -> bool:
        """Update the search if all of its results have come, and return whether they had."""
        if not self._sent:
            return False
        archive, values = self.task.archive, None
        if self._place is not None:
            values = archive.latest(self._place, self.x)
        if (values := values or archive.values_of(self.keys)) is None:
            return False
        self.search.update(self.x, values)
        self._note_points()
        return True
