"""Searches run side by side, and a batch may hold any part of what each has asked for."""

from abc import ABC, abstractmethod

from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats

Evaluated = tuple[Floats, Evaluations]


class Search(PlainData, ABC):
    """`points` wants evaluating. It is None once the search has ended."""

    points: Floats | None

    @abstractmethod
    def update(self, x: Floats, values: Evaluations) -> None:
        """Take all of `points` as evaluated, and set the next."""


class Trial(Search):
    """Has some points evaluated, which only compete for the best."""

    def __init__(self, points: Floats) -> None:
        self.points = points

    def update(self, x: Floats, values: Evaluations) -> None:
        self.points = None


class SearchBuffer(PlainData):
    """Hands out a search's new points, and updates it once the archive has all of them."""

    def __init__(self, task: Task, search: Search) -> None:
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
        archive, first, self._sent = self.task.archive, not self._sent, True
        if first and most is None and archive.plentiful:
            self._place = archive.claim_unchecked(self.x)
            return self.x
        return archive.claim(self.x, most, self.keys)

    def update(self) -> bool:
        """False while a result is missing."""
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
