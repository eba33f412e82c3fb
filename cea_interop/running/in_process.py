"""A run's evaluations in the caller's own thread."""

import math
import time
from collections.abc import Callable

from cea_interop.core.problem import Problem, observe
from cea_interop.core.result import Batch
from cea_interop.goals.observations import Reported
from cea_interop.running.optimizer import Optimizer
from cea_interop.running.sources import OptimizerSource
from cea_interop.running.workers.dispatch import SECONDS_PER_PIECE
from cea_interop.running.workers.outcomes import Outcome


def run_to_end(
    optimizer: Optimizer, problem: Problem, on_told: Callable[[], None], deadline: float = math.inf
) -> None:
    """Ask, evaluate and tell until the run or the `deadline` ends. `on_told` follows each tell."""
    source = OptimizerSource(optimizer, tolerant=False)
    while not optimizer.done and time.monotonic() < deadline:
        batch = optimizer.ask()
        if not problem.vectorized:
            _evaluate_rows(source, problem, batch, on_told, deadline)
        elif len(batch.ids):
            source.give(Outcome(batch.ids, [observe(problem, batch.x, batch.seeds)], []))
            on_told()


def _evaluate_rows(
    source: OptimizerSource, problem: Problem, batch: Batch, on_told: Callable[[], None], end: float
) -> None:
    """Tell slow rows as they come and quick ones together; an error loses no finished row."""
    start = 0
    while start < len(batch) and time.monotonic() < end:
        finished: list[Reported] = []
        deadline = min(time.monotonic() + SECONDS_PER_PIECE, end)
        try:
            for at in range(start, len(batch)):
                seeds = None if batch.seeds is None else batch.seeds[at : at + 1]
                finished.append(observe(problem, batch.x[at : at + 1], seeds))
                if time.monotonic() > deadline:
                    break
        finally:
            if finished:
                source.give(Outcome(batch.ids[start : start + len(finished)], finished, []))
                on_told()
        start += len(finished)
