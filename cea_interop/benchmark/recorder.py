"""The counting and logging that every run goes through, ours and rivals' alike."""

import math

import numpy as np

from cea_interop.benchmark.results import N_CHECKPOINTS, checkpoint_evaluations
from cea_interop.benchmark.stopwatch import Stopwatch
from cea_interop.core.problem import Problem
from cea_interop.goals.goals import Goals
from cea_interop.goals.observations import Observations
from cea_interop.goals.residuals import sums_of_squares
from cea_interop.goals.trace import FrontTrace, empty_trace
from cea_interop.numerics.arrays import Floats

_MOST_WAITING_POINTS = 512


class Recorder:
    """Evaluates a problem, and keeps the count, the time, the trace and the incumbent.

    Batches are buffered and logged together, so that a small one costs no call of NumPy.
    """

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.budget = problem, budget
        self._counts = problem.n_ineq, problem.n_eq
        self.goals = Goals(
            problem.space.names, *self._counts, eq_tol=problem.eq_tol, maximize=problem.maximize
        )
        self.refusal: ValueError | None = None  # kept, since a rival may catch or reword it
        self.n_evals = 0
        self.trace, self._incumbent = empty_trace(problem.n_obj), self.goals.empty_incumbent()
        self._checkpoint_evals = checkpoint_evaluations(budget)
        self._checkpoints: list[tuple[float, float]] = []
        self._waiting: list[tuple[Floats, Floats, Floats, Floats]] = []
        self.overhead_seconds = 0.0
        self.stopwatch = Stopwatch()

    @property
    def x(self) -> Floats:
        """The leading design. It is empty until an evaluation has succeeded."""
        leader = self._incumbent.leader
        return np.empty(0) if leader is None else leader.x[0]

    @property
    def f(self) -> float:
        """Its objective, or NaN if there are several: their score is computed from the trace."""
        leader = self._incumbent.leader
        return math.nan if leader is None or self.goals.n_obj > 1 else float(leader.f[0])

    @property
    def violation(self) -> float:
        return self._incumbent.violation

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
            self._waiting.append((x, self.objective(f), g, h))
            self.n_evals += len(x)
            if self.n_evals - self.trace.n_evals >= _MOST_WAITING_POINTS:
                self.flush()
        finally:
            self.stopwatch.lap()
        return f, g, h

    def objective(self, f: Floats) -> Floats:
        """The objective of what `evaluate` gives as f: for a fit, the residuals' sum of squares."""
        return sums_of_squares(f.reshape(len(f), -1)) if self.problem.residuals and len(f) else f

    def finish(self) -> None:
        self.overhead_seconds += self.stopwatch.lap()
        self.flush()

    def flush(self) -> None:
        """Log the buffered batches."""
        if not self._waiting:
            return
        x, f, g, h = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting.clear()
        first, start = self.trace.n_evals, 0
        points = Observations(np.arange(first, first + len(f)), x, f, g, h)
        values = self.goals.assess(points)
        self.trace.add(x, values.f, values.violation)
        while start < len(f):
            mark = self._checkpoint_evals[len(self._checkpoints)] - first
            stop = min(mark, len(f))
            self._incumbent = self._incumbent.updated(points[start:stop], values[start:stop])
            if stop == mark:
                self._checkpoints += [(self.f, self.violation)] * self._checkpoint_evals.count(
                    first + mark
                )
            start = stop
        if isinstance(self.trace, FrontTrace):
            self.trace.thin(self._incumbent.values.f)

    def checkpoints(self) -> Floats:
        """f and violation after each tenth of the budget. A run that ended early keeps its last."""
        missing = N_CHECKPOINTS - len(self._checkpoints)
        return np.array(self._checkpoints + [(self.f, self.violation)] * missing)

    def evaluations_to(self, target: float | None) -> int | None:
        """After how many evaluations a feasible point reached `target`, or None if none did."""
        if target is None:
            return None
        reached = np.array(self.trace.f) <= self.goals.minimized(np.array(target))
        return self.trace.evals[int(reached.argmax())] if reached.any() else None
