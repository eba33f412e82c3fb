"""How many evaluations a call's time limit leaves room for."""

import sys
import time


class TimeLimit:
    """A deadline by `time.monotonic`, and the pace of the evaluations since the first question."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._start: tuple[float, int, int] | None = None  # the time, and the counts told and asked

    def expected_evaluations(self, n_evals: int, n_asked: int) -> int:
        """The count of evaluations at the deadline. It is boundless until one has ended."""
        now = time.monotonic()
        self._start = began, n_before, _ = self._start or (now, n_evals, n_asked)
        if n_evals <= n_before or now <= began:
            return sys.maxsize
        return n_evals + int((n_evals - n_before) * max(self._deadline - now, 0) / (now - began))

    def began_before(self, candidate: int) -> bool:
        """Whether the candidate with this id has gone out under this limit."""
        return self._start is not None and candidate >= self._start[2]
