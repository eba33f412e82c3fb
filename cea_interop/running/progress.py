"""The progress bar of one run, on standard error or in a notebook's cell."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from cea_interop.core.estimate import Estimate, feasibility_text
from cea_interop.core.result import Result
from cea_interop.running.notebook_bar import NotebookBar, in_notebook

_SECONDS_BETWEEN_UPDATES = 0.1


class Watched(Protocol):
    """What the bar reads of an `Optimizer` or a study."""

    @property
    def budget(self) -> int: ...

    @property
    def result(self) -> Result: ...


@contextmanager
def progress_bar(run: Watched, *, shown: bool, stays: bool = True) -> Iterator[Callable[[], None]]:
    """Show a bar, and yield a function to call after each tell. It is erased unless it `stays`."""
    if not shown:
        yield lambda: None
        return
    budget, next_update = run.budget, -math.inf
    with _notebook_bar(budget) if in_notebook() else _terminal_bar(budget, stays) as show:

        def update() -> None:
            nonlocal next_update
            if time.monotonic() >= next_update:
                show(run.result)
                next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES

        update()
        yield update
        show(run.result)


@contextmanager
def _notebook_bar(budget: int) -> Iterator[Callable[[Result], None]]:
    bar = NotebookBar()
    yield lambda result: bar.show(result.n_evals, budget, _best_so_far(result))


@contextmanager
def _terminal_bar(budget: int, stays: bool) -> Iterator[Callable[[Result], None]]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(bar_width=20),
        progress.TextColumn("{task.completed:,}/{task.total:,}"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=not stays,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task("", total=budget)
    with bar:
        yield lambda result: bar.update(
            task, completed=result.n_evals, description=_best_so_far(result)
        )


def _best_so_far(result: Result) -> str:
    if result.x is None:
        return "every evaluation has failed" if result.n_evals else ""
    if result.front:
        return f"{len(result.front):,} on the front"
    objective = result._named[0].objective if result._named else "f"
    if result.estimate is not None:
        return recommendation_text(result, result.estimate, objective)
    if result.feasible:
        return f"best {objective} {result._shown(objective, result.f, 8)}"
    return f"infeasible, violation {result.violation:.3g}"


def recommendation_text(result: Result, estimate: Estimate, objective: str) -> str:
    """A noisy result that has a design, in a few words. The value of one run is not shown."""
    if not math.isfinite(estimate.stderr):
        return "confirming a design" if estimate.n_runs else "no recommendation yet"
    mean = f"{objective} {result._shown(objective, result.f, 8, estimate.stderr)}"
    if not estimate.confirmed:
        stage = "confirming" if estimate.n_runs else "predicted"
        verdict = stage + " to miss a limit" * bool(result.violation and not estimate.n_runs)
    elif len(result.g) + len(result.h):
        verdict = "feasible: " + feasibility_text(estimate, feasible=result.feasible).split(":")[0]
    else:
        verdict = "confirmed"
    return f"{mean}, {verdict}" + f", {estimate.n_failed:,} FAILED" * bool(estimate.n_failed)
