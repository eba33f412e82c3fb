"""An experiment's progress: a bar in a terminal or a notebook, and elsewhere occasional lines."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from cea_interop.running.notebook_bar import NotebookBar, in_notebook

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_BARS = 30.0, 0.2


@contextlib.contextmanager
def show_progress(done: int, total: int, wanted: bool) -> Iterator[Callable[[int], object]]:
    """Show the progress, and yield a function that takes the number of newly finished runs."""
    if not wanted:
        yield lambda count: None
    elif sys.stderr.isatty() and not in_notebook():
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            "runs",
            progress.TimeElapsedColumn(),
            "left",
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            refresh_per_second=2,
            speed_estimate_period=3600,
        )
        with bar:
            task = bar.add_task("", total=total, completed=done)
            yield lambda count: bar.advance(task, count)
    else:
        cell = NotebookBar() if in_notebook() else None
        pause, next_update = _SECONDS_BETWEEN_BARS if cell else _SECONDS_BETWEEN_LINES, 0.0

        def advance(count: int) -> None:
            nonlocal done, next_update
            done += count
            if time.monotonic() >= next_update or (count and done == total):
                if cell:
                    cell.show(done, total, "runs")
                else:
                    print(f"{done:,} of {total:,} runs", file=sys.stderr, flush=True)
                next_update = time.monotonic() + pause

        advance(0)
        yield advance
