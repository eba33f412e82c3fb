"""Outcomes: what workers send back, and how a run is told of them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cea_interop.goals.observations import Reported, join_reported
from cea_interop.goals.values import MisfitError, Values
from cea_interop.numerics.arrays import Ints


@dataclass
class Outcome:
    """The finished part of a piece: its `ids`, their results, and a note for each failure.

    `parts` has the results of each call of the function, as their widths may differ. An `error`
    ends the run. An `urgent` outcome is stored before its worker gets another piece.
    """

    ids: Ints
    parts: list[Reported]
    notes: list[str | None]
    seconds: float = math.inf
    error: BaseException | None = None
    urgent: bool = False

    @classmethod
    def failure(cls, ids: Ints, note: str) -> "Outcome":
        return cls(ids, [Values.failures(len(ids))], [note] * len(ids))

    @classmethod
    def joined(cls, outcomes: list["Outcome"]) -> "Outcome":
        ids = np.concatenate([outcome.ids for outcome in outcomes])
        parts = [part for outcome in outcomes for part in outcome.parts]
        return cls(ids, parts, [note for outcome in outcomes for note in outcome.notes])

    @property
    def reported(self) -> Reported:
        """The results of all ids. Raises MisfitError if they differ in their widths."""
        return join_reported(self.parts)

    def split(self) -> Iterator["Outcome"]:
        """An outcome for each of `parts`."""
        start = 0
        for part in self.parts:
            rows = slice(start, start := start + len(part))
            yield Outcome(self.ids[rows], [part], self.notes[rows])


class Receiver(Protocol):
    """An optimizer or a study, as far as it is told of outcomes."""

    def store(self, outcome: Outcome) -> None:
        """Record all results, or raise MisfitError and record none."""

    def has_result(self) -> bool:
        """Whether any evaluation has succeeded."""

    def store_misfit(self, outcome: Outcome) -> None:
        """Record the first result of a run, with whatever widths and names it has."""


def deliver(receiver: Receiver, outcome: Outcome, *, tolerant: bool) -> None:
    """Record what fits the goals. Raises MisfitError for a result that does not.

    If that is the first, the problem is stated wrongly: the result is kept, and the error is
    raised whether or not the run is `tolerant`. Later, such a run takes it for a failure.
    """
    try:
        receiver.store(outcome)
    except MisfitError:
        errors = [_deliver_part(receiver, part, tolerant) for part in outcome.split()]
        if error := next(filter(None, errors), None):
            raise error from None


def _deliver_part(receiver: Receiver, part: Outcome, tolerant: bool) -> MisfitError | None:
    try:
        receiver.store(part)
    except MisfitError as error:
        if not receiver.has_result():
            with suppress(MisfitError):
                receiver.store_misfit(part)
        elif tolerant and not error.has_more:
            receiver.store(Outcome.failure(part.ids, f"ValueError: {error}"))
            return None
        return MisfitError(f"the function must return what the problem states: {error}")
    return None
