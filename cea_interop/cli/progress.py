"""The progress bar of one run. It goes to standard error, and only if that is a terminal."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cea_interop.core.result import Result
from cea_interop.running.optimizer import Optimizer

_SECONDS_BETWEEN_UPDATES = 0.1


@contextmanager
def progress_bar(optimizer: Optimizer) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each tell."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(bar_width=20),
        progress.TextColumn("{task.completed:,}/{task.total:,}"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task("", total=optimizer.budget)
    next_update = -math.inf

    def update() -> None:
        nonlocal next_update
        if time.monotonic() >= next_update:
            result = optimizer.result
            bar.update(task, completed=result.n_evals, description=_standing(result))
            next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES

    with bar:
        yield update


def _standing(result: Result) -> str:
    if result.x is None:
        return "every evaluation has failed"
    if result.feasible:
        return f"best f {result.f:.8g}"
    return f"infeasible, violation {result.violation:.3g}"
