"""The problem as a rival sees it."""

from typing import Any

import numpy as np

from cea_interop.benchmark.recorder import Recorder
from cea_interop.core.problem import Problem
from cea_interop.numerics.arrays import Floats, as_floats
from cea_interop.space.space import axes_of


class RunOver(BaseException):
    """Ends a rival's run. It is no Exception, so that the rival's own handlers let it pass."""


class RivalProblem(Problem):
    """A problem for a rival: minimised, vectorised and without name or optimum.

    It clips and rounds points as the library does for its own algorithms.
    """

    def __init__(self, recorder: Recorder, stop_at: float | None) -> None:
        problem = recorder.problem
        if problem.requires:
            raise ValueError("a rival cannot keep to requires: state them as constraints")
        super().__init__(
            self.evaluate,
            problem.space,
            n_obj=problem.n_obj,
            n_ineq=problem.n_ineq,
            n_eq=problem.n_eq,
            vectorized=True,
            eq_tol=problem.eq_tol,
            budget=recorder.budget,
            x0=problem.x0,
        )
        self._recorder, self._stop_at, self._over = recorder, stop_at, False
        self._lower, self._upper = self.space.lower, self.space.upper
        self._axes = {at: axis for at, axis in axes_of(self.space).items() if axis.on_grid}

    def evaluate(self, x: Any, seeds: Any = None) -> tuple[Floats, Floats, Floats]:
        recorder, stop_at = self._recorder, self._stop_at
        if self._over:
            raise RunOver
        rows = np.atleast_2d(as_floats(x, "x"))
        if rows.shape[1:] != self._lower.shape:
            raise ValueError(f"x must have shape (n, {len(self.space)}), got {np.shape(x)}")
        f, g, h = recorder.evaluate(self._snapped(rows[: recorder.budget - recorder.n_evals]))
        minimised = np.array(recorder.goals.minimized(recorder.objective(f)))
        self._over = recorder.n_evals == recorder.budget
        if stop_at is not None and (minimised <= recorder.goals.minimized(np.array(stop_at))).any():
            recorder.flush()
            self._over |= recorder.evaluations_to(stop_at) is not None
            recorder.stopwatch.lap()  # logging is not the rival's overhead
        if len(f) < len(rows):
            raise RunOver
        return minimised, g.copy(), h.copy()

    def _snapped(self, rows: Floats) -> Floats:
        np.fmin(np.fmax(rows, self._lower, out=rows), self._upper, out=rows)  # NaN goes to lower
        for at, axis in self._axes.items():
            rows[:, at] = axis.to_values(axis.snap(axis.to_coordinates(rows[:, at])))
        return rows
