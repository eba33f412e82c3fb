"""A run's evaluations in the caller's own thread."""

import math
import time
from collections.abc import Callable
from typing import Any

from cea_interop.core.problem import Problem
from cea_interop.core.result import Batch
from cea_interop.running.optimizer import Optimizer, evaluate_and_tell
from cea_interop.running.workers.dispatch import SECONDS_PER_PIECE


def run_to_end(
    optimizer: Optimizer, problem: Problem, on_told: Callable[[], None], deadline: float = math.inf
) -> None:
    """`on_told` is called after each tell. No evaluation starts after the `deadline`."""
    while not optimizer.done and time.monotonic() < deadline:
        if problem.vectorized:
            evaluate_and_tell(optimizer, problem)
            on_told()
        else:
            _evaluate_rows(optimizer, problem, optimizer.ask(), on_told, deadline)


def _evaluate_rows(
    optimizer: Optimizer, problem: Problem, batch: Batch, on_told: Callable[[], None], end: float
) -> None:
    """Tell slow rows as they come and quick ones together; an error loses no finished row."""
    start = 0
    while start < len(batch) and time.monotonic() < end:
        finished: list[Any] = []
        deadline = min(time.monotonic() + SECONDS_PER_PIECE, end)
        try:
            for row in batch.x[start:]:
                finished.append([part[0] for part in problem.evaluate(row)])
                if time.monotonic() > deadline:
                    break
        finally:
            if finished:
                ids = batch.ids[start : start + len(finished)]
                optimizer.tell(ids, *zip(*finished, strict=True))
                on_told()
        start += len(finished)
