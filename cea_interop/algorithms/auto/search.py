"""Searches run side by side, and a batch may hold any part of what each has asked for."""

from abc import ABC, abstractmethod

import numpy as np

from cea_interop.core.evaluations import Evaluations
from cea_interop.core.plain_data import PlainData
from cea_interop.numerics.arrays import Floats

Evaluated = tuple[Floats, Evaluations]


class Search(PlainData, ABC):
    """`points` wants evaluating. It is None once the search has ended."""

    points: Floats | None

    @abstractmethod
    def update(self, x: Floats, values: Evaluations) -> None:
        """Take all of `points` as evaluated, and set the next."""


class SearchBuffer(PlainData):
    """Hands out a search's points in pieces, and updates it when all are back."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.n_sent = 0
        self.received: Evaluated | None = None

    def send(self, most: int | None) -> Floats:
        assert self.search.points is not None
        piece = self.search.points[self.n_sent :][:most]
        self.n_sent += len(piece)
        return piece

    def receive(self, x: Floats, values: Evaluations) -> None:
        assert self.search.points is not None
        if self.received is not None:
            x, values = np.concatenate((self.received[0], x)), self.received[1].join(values)
        if len(x) < len(self.search.points):
            self.received = x, values
        else:
            self.n_sent, self.received = 0, None
            self.search.update(x, values)
