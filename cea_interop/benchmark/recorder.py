"""The counting and logging that every run goes through, ours and rivals' alike."""

import math

import numpy as np

from cea_interop.benchmark.results import N_CHECKPOINTS
from cea_interop.benchmark.stopwatch import Stopwatch
from cea_interop.core.problem import Problem
from cea_interop.goals.evaluations import assess
from cea_interop.goals.trace import Trace
from cea_interop.numerics.arrays import Floats

_MOST_WAITING_POINTS = 512


class Recorder:
    """Evaluates a problem, and keeps the count, the time, the trace and the best point.

    Batches are buffered and logged together, so that a small one costs no call of NumPy.
    """

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.budget = problem, budget
        self.sign = -1.0 if problem.maximize else 1.0
        self._counts = problem.n_ineq, problem.n_eq
        self.refusal: ValueError | None = None  # kept, since a rival may catch or reword it
        self.n_evals = 0
        self.trace = Trace()
        self.x, self.f, self.violation = np.empty(0), math.nan, math.inf
        self._rank = (math.inf, math.inf)
        self._checkpoint_evals = [
            -(-budget * k // N_CHECKPOINTS) for k in range(1, N_CHECKPOINTS + 1)
        ]
        self._checkpoints: list[tuple[float, float]] = []
        self._waiting: list[tuple[Floats, Floats, Floats, Floats]] = []
        self.overhead_seconds = 0.0
        self.stopwatch = Stopwatch()

    def evaluate(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Evaluate the points `x` and return f, g and h. The caller must not change any of them."""
        self.overhead_seconds += self.stopwatch.lap()
        try:
            f, g, h = self.problem.evaluate(x)
            if (g.shape[1], h.shape[1]) != self._counts:
                self.refusal = ValueError(
                    "bench needs the counts of constraints before a run: give the Problem "
                    f"n_ineq={g.shape[1]}, n_eq={h.shape[1]}"
                )
                raise self.refusal
            self._waiting.append((x, f, g, h))
            self.n_evals += len(x)
            if self.n_evals - self.trace.n_evals >= _MOST_WAITING_POINTS:
                self.flush()
        finally:
            self.stopwatch.lap()
        return f, g, h

    def finish(self) -> None:
        self.overhead_seconds += self.stopwatch.lap()
        self.flush()

    def flush(self) -> None:
        """Log the buffered batches."""
        if not self._waiting:
            return
        x, f, g, h = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting.clear()
        values = assess(self.sign * f, g, h, self.problem.eq_tol)
        first, start = self.trace.n_evals, 0
        self.trace.add(x, values.f, values.violation)
        while start < len(f):
            mark = self._checkpoint_evals[len(self._checkpoints)] - first
            stop = min(mark, len(f))
            row = start + values[start:stop].best()
            rank = (float(values.violation[row]), float(values.f[row]))
            if rank < self._rank:
                self._rank, self.x, self.f, self.violation = rank, x[row], float(f[row]), rank[0]
            if stop == mark:
                self._checkpoints += [(self.f, self.violation)] * self._checkpoint_evals.count(
                    first + mark
                )
            start = stop

    def checkpoints(self) -> Floats:
        """f and violation after each tenth of the budget. A run that ended early keeps its last."""
        missing = N_CHECKPOINTS - len(self._checkpoints)
        return np.array(self._checkpoints + [(self.f, self.violation)] * missing)

    def evaluations_to(self, target: float | None) -> int | None:
        """After how many evaluations a feasible point reached `target`, or None if none did."""
        if target is None or not self.trace.f or self.trace.f[-1] > self.sign * target:
            return None
        return self.trace.evals[int(np.argmax(np.array(self.trace.f) <= self.sign * target))]
