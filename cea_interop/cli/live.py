"""What `run` shows while it works: a live panel in a terminal, and else plain lines for a log."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cea_interop.common.display import Lines, aligned
from cea_interop.core.estimate import basis_text
from cea_interop.core.result import Result
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.reports.markup import counted
from cea_interop.running.progress import recommendation_text
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.running.workers.outcomes import Outcome
from cea_interop.simulators.outputs.run_texts import printable
from cea_interop.simulators.run import Activity

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_FRAMES = 5.0, 0.25
_BAR = 30


class Display:
    """The progress of `run`: on the Rich panel `live`, or without one as lines."""

    def __init__(self, time_limit: float | None, live: Any = None) -> None:
        self._live, self._began, self._time_limit = live, time.monotonic(), time_limit
        self._next = -math.inf
        self._n_told = self._n_shown = 0

    def told(self, study: SharedLedger, outcome: Outcome) -> None:
        """Count the results of `outcome`, and print the cause of each failure."""
        self._n_told += len(outcome.ids)
        for candidate, note in zip(outcome.ids, outcome.notes, strict=True):
            if note:
                print(f"id {candidate} failed: {note.splitlines()[0]}", file=sys.stderr)

    def step(self, activity: Activity) -> None:
        """Show the progress, unless it was shown a moment ago."""
        if time.monotonic() < self._next or not (self._live or self._n_told > self._n_shown):
            return
        pause = _SECONDS_BETWEEN_FRAMES if self._live else _SECONDS_BETWEEN_LINES
        self._next, self._n_shown = time.monotonic() + pause, self._n_told
        study = activity.study
        with study.view() as ledger:
            result, budget = ledger.result(), ledger.state.budget
        verdict, shown = (_noisy_texts if result.estimate else _exact_texts)(result, study.goals)
        if not self._live:
            print(f"{result.n_evals:,} of {budget:,} evaluated, {verdict}", file=sys.stderr)
            return
        from rich.text import Text

        filled = min(_BAR * result.n_evals // budget, _BAR)
        down = ", waiting for the simulator to work again" * activity.simulator_down
        lines = [
            ("evaluations", f"[{'#' * filled:<{_BAR}}] {result.n_evals:,} of {budget:,}"),
            *shown,
            ("failed", f"{result.n_failed:,}"),
            ("workers", f"{activity.n_busy} of {activity.n_workers} busy{down}"),
            ("time left", self._time_left(budget - result.n_evals)),
        ]
        self._live.update(Text(aligned(lines)), refresh=True)

    def _time_left(self, evaluations: int) -> str:
        spent = time.monotonic() - self._began
        seconds = spent * evaluations / self._n_told if self._n_told else math.inf
        seconds = min(seconds, max((self._time_limit or math.inf) - spent, 0))
        for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
            if 2 * size <= seconds < math.inf:
                return f"about {seconds / size:.0f} {unit}"
        return "unknown" if seconds == math.inf else f"about {seconds:.0f} s"


def _exact_texts(result: Result, goals: NamedGoals) -> tuple[str, Lines]:
    """The result so far, for a log's line and for the panel."""
    objectives = _objective_texts(result, goals)
    size, best = counted(len(result.front or ()), "design"), ", ".join(objectives)
    if result.front:
        return f"front of {size}: {best}", [("front", size), *(("", text) for text in objectives)]
    if result.feasible:
        return f"best {best}", [("best", f"{best}, feasible")]
    nearest = f"{best}, NOT feasible (violation {result.violation:.3g})"
    return "nothing feasible yet", [("best", "none yet" if result.x is None else nearest)]


def _noisy_texts(result: Result, goals: NamedGoals) -> tuple[str, Lines]:
    """As `_exact_texts`, for a random simulator."""
    if result.x is None or (estimate := result.estimate) is None:
        return "no run has succeeded", [("result", "none yet")]
    text = printable(recommendation_text(result, estimate, goals.objective))
    return text, [("result", text), *[("", basis_text(estimate))] * bool(estimate.n_runs)]


def _objective_texts(result: Result, goals: NamedGoals) -> list[str]:
    """Each objective with its range on the front, or else with its value at the one design."""
    f = result.front.f if result.front else np.atleast_2d(result.f)
    spans = (" to ".join(dict.fromkeys((f"{v.min():.6g}", f"{v.max():.6g}"))) for v in f.T)
    return [
        printable(f"{name} {span} {goals.units.get(name, '')}").rstrip()
        for name, span in zip(goals.objectives, spans, strict=True)
    ]


@contextmanager
def open_display(time_limit: float | None) -> Iterator[Display]:
    if not sys.stderr.isatty():
        yield Display(time_limit)
        return
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True)
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield Display(time_limit, live)
