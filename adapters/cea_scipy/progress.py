"""A run in SciPy's terms: iterations, the callback, and stopping when it stalls."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

import cea_interop as cea
from cea_scipy.constraints import largest_violation

_ROUNDING = 1e-8  # a constraint that is missed by less is met, as for SciPy's own methods
_FTOL = 1e-9

# Iterations without a gain, after which a run has stalled: with a stated tolerance, and without.
_STALL_IF_STATED, _STALL = 25, 80


def as_result(**fields: Any) -> OptimizeResult:
    result = OptimizeResult()  # its type stubs know no keywords
    result.update(fields)
    return result


class IterationObserver:
    """Counts iterations, calls the callback, and stops a run that has stalled.

    An iteration is a batch, or as many as give a point per variable and one more. `best` has the
    fields of the best point so far, and `rank` its (violation, f), both with allowance for
    rounding.
    """

    def __init__(
        self, callback: Callable[..., Any] | None, maxiter: Any, ftol: Any, *, stops_on_stall: bool
    ) -> None:
        for name, value, least in (("maxiter", maxiter, 1), ("tol", ftol, 0)):
            if value is not None and not (
                isinstance(value, int | float | np.number) and value >= least
            ):
                raise ValueError(f"{name} must be at least {least}, got {value!r}")
        self.callback, self.maxiter, self.ftol = callback, maxiter or math.inf, ftol
        self.stall_limit = (
            _STALL_IF_STATED if ftol is not None else _STALL if stops_on_stall else math.inf
        )
        self.wants_result = callback is not None and _wants_result(callback)
        self.eq_tol = 1e-4
        self.nit, self.reason = 0, ""
        self.rank = self._gained = (math.inf, math.inf)
        self.best: dict[str, Any] = {}
        self._gained_at, self._iteration_began = 0, 1  # x0 is no part of an iteration

    def limits(self, budget: int, dimension: int) -> dict[str, Any]:
        """The keywords of `minimize` that end the run."""
        return {"budget": budget}

    def __call__(self, batch: cea.Generation) -> bool:
        self._note_best(batch)
        if batch.n_evals - self._iteration_began <= batch.x.shape[1]:
            return False
        self.nit, self._iteration_began = self.nit + 1, batch.n_evals
        if self.callback is not None:
            self._call_back(self.callback, batch.n_evals)
        self.reason = self.reason or self._reason_to_stop()
        return bool(self.reason)

    def _reason_to_stop(self) -> str:
        # The search for a feasible point gets more patience, and so does a run that took long.
        stall_limit = max(self.stall_limit * (4 if self.rank[0] else 1), self._gained_at // 2)
        if self.nit - self._gained_at >= stall_limit:
            return "settled"
        return "maxiter" if self.nit >= self.maxiter else ""

    def _note_best(self, batch: cea.Generation) -> None:
        met = (batch.g <= _ROUNDING).all(axis=1) & (np.abs(batch.h) <= self.eq_tol).all(axis=1)
        violation = np.where(met & np.isfinite(batch.violation), 0.0, batch.violation)
        at = np.lexsort((batch.f, violation))[0]
        if (rank := (violation[at], batch.f[at])) < self.rank or not self.best:
            self.rank = rank
            maxcv = largest_violation(batch.g[at], batch.h[at])
            self.best = {"x": batch.x[at], "fun": float(batch.f[at]), "maxcv": maxcv}
        violation_then, f_then = self._gained
        margin = _FTOL * max(abs(rank[1]), 1e-6) if self.ftol is None else self.ftol
        if rank[0] < 0.999 * violation_then or (rank[0] == 0 and rank[1] < f_then - margin):
            self._gained, self._gained_at = rank, self.nit

    def _call_back(self, callback: Callable[..., Any], nfev: int) -> None:
        x = self.best["x"].copy()
        try:
            if self.wants_result:
                so_far = {**self.best, "x": x, "nit": self.nit, "nfev": nfev}
                callback(intermediate_result=as_result(**so_far))
            else:
                callback(x)
        except StopIteration:
            self.reason = "callback"


class NoisyObserver(IterationObserver):
    """The same for a random simulator, where `best` is the recommended design.

    It leaves `maxiter` and the test for a stall to the run, which keeps room to confirm.
    """

    def limits(self, budget: int, dimension: int) -> dict[str, Any]:
        size, stalls = dimension + 1, math.isfinite(self.stall_limit)
        return {
            "budget": int(min(budget, 1 + self.maxiter * size)),
            "patience": int(self.stall_limit * size) if stalls else None,
        }

    def _note_best(self, batch: cea.Generation) -> None:
        result = batch.statistics["result"]
        x = batch.x[0] if result.x is None else result.x
        maxcv = largest_violation(result.g, result.h)
        self.best = {"x": x, "fun": result.f, "maxcv": maxcv, "estimate": result.estimate}

    def _reason_to_stop(self) -> str:
        return ""


def _wants_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        return False
