"""Progress on standard error: a bar in a terminal, and elsewhere a line now and then."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_SECONDS_BETWEEN_LINES = 30.0


@contextlib.contextmanager
def show_progress(done: int, total: int, wanted: bool) -> Iterator[Callable[[int], object]]:
    """Show the progress, and yield a function that takes the number of newly finished runs."""
    if not wanted:
        yield lambda count: None
    elif sys.stderr.isatty():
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
        next_line = 0.0

        def advance(count: int) -> None:
            nonlocal done, next_line
            done += count
            if time.monotonic() >= next_line or (count and done == total):
                print(f"{done:,} of {total:,} runs", file=sys.stderr, flush=True)
                next_line = time.monotonic() + _SECONDS_BETWEEN_LINES

        advance(0)
        yield advance
