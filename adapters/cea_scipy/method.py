"""The callable that `scipy.optimize.minimize` takes as its method."""

import inspect
import math
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

import cea_interop as cea
from _cea_adapters.settings import Settings
from cea_scipy.conversion import Floats, Function, to_space


class Method:
    """`minimize(fun, x0, method=Method("isres"), bounds=..., options={"maxfev": 10_000})`.

    `options` holds the algorithm's own, and the keywords of `__call__` from `maxfev` on.
    """

    def __init__(self, algorithm: str = "auto") -> None:
        self.algorithm = Settings.checked(algorithm).algorithm

    def __repr__(self) -> str:
        return f"Method({self.algorithm!r})"

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        args: tuple[Any, ...] = (),
        *,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        maxfev: int | None = None,
        maxiter: int | None = None,
        seed: int | None = None,
        integrality: Any = False,
        eq_tol: float = 1e-4,
        target: float | None = None,
        log: str | os.PathLike[str] | None = None,
        disp: bool = False,
        **options: Any,
    ) -> OptimizeResult:
        for unused in ("jac", "hess", "hessp", "tol"):
            if options.pop(unused, None) is not None:
                warnings.warn(f"{self!r} does not use {unused}", OptimizeWarning, stacklevel=3)
        if "budget" in options:
            if maxfev is not None:
                raise ValueError("budget is another name for maxfev: give only one of them")
            maxfev = options.pop("budget")
        settings = Settings.checked(self.algorithm, maxfev, seed, options)
        space = to_space(bounds, integrality, np.size(x0))
        start = _nearest_point(space, x0)
        function, progress = Function(fun, args, constraints), _Progress(callback, maxiter)
        # The first evaluation may be dear, so all that can be checked comes before it.
        cea.Optimizer([(0, 0)], self.algorithm, eq_tol=eq_tol, target=target, log=log)
        n_ineq, n_eq = function.count_constraints(start)
        name = getattr(fun, "__name__", "problem")
        result = cea.minimize(
            cea.Problem(function, space, n_ineq=n_ineq, n_eq=n_eq, eq_tol=eq_tol, name=name),
            self.algorithm,
            budget=settings.budget,
            seed=settings.seed,
            target=target,
            options=settings.options,
            x0=start,
            log=log,
            observers=[progress],
        )
        if disp:
            print(result)
        return _scipy_result(result, start, progress)


def _nearest_point(space: cea.Space, x0: Any) -> Floats:
    given = np.asarray(x0, dtype=float).ravel()
    if np.isnan(given).any():
        raise ValueError(f"x0 must hold numbers, got {given}")
    whole = [isinstance(variable, cea.Integer) for variable in space.variables]
    start: Floats = np.clip(np.where(whole, np.rint(given), given), space.lower, space.upper)
    return start


def _largest_violation(g: Floats, h: Floats) -> float:
    return float(np.concatenate((g, np.abs(h))).max(initial=0.0))


class _Progress:
    """An observer that counts batches as iterations, and shows the callback the best point."""

    def __init__(self, callback: Callable[..., Any] | None, maxiter: int | None) -> None:
        if maxiter is not None and not (
            isinstance(maxiter, int | float | np.integer) and maxiter >= 1
        ):
            raise ValueError(f"maxiter must be at least 1, got {maxiter!r}")
        self.callback, self.maxiter = callback, maxiter or math.inf
        self.wants_result = callback is not None and _wants_result(callback)
        self.nit = -1  # the batch of x0 is no iteration
        self.stopped_by_callback = False
        self.rank = (math.inf, math.inf)
        self.best: dict[str, Any] = {}

    def __call__(self, batch: cea.Generation) -> bool:
        self.nit += 1
        if self.callback is not None:
            self._note_best(batch)
            if self.nit:
                self._call_back(self.callback, batch.n_evals)
        return bool(self.stopped_by_callback or self.nit >= self.maxiter)

    def _note_best(self, batch: cea.Generation) -> None:
        at = np.lexsort((batch.f, batch.violation))[0]
        if (rank := (batch.violation[at], batch.f[at])) < self.rank or not self.best:
            self.rank = rank
            maxcv = _largest_violation(batch.g[at], batch.h[at])
            self.best = {"x": batch.x[at], "fun": float(batch.f[at]), "maxcv": maxcv}

    def _call_back(self, callback: Callable[..., Any], nfev: int) -> None:
        x = self.best["x"].copy()
        try:
            if self.wants_result:
                so_far = {**self.best, "x": x, "nit": self.nit, "nfev": nfev}
                callback(intermediate_result=_as_result(**so_far))
            else:
                callback(x)
        except StopIteration:
            self.stopped_by_callback = True


def _wants_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        return False


def _as_result(**fields: Any) -> OptimizeResult:
    result = OptimizeResult()  # its type stubs know no keywords
    result.update(fields)
    return result


def _scipy_result(result: cea.Result, start: Floats, progress: _Progress) -> OptimizeResult:
    maxcv = _largest_violation(result.g, result.h)
    if progress.stopped_by_callback:
        status, message = 99, "The callback raised StopIteration."  # SciPy's number for this
    elif result.x is None:
        status, message = 2, "Every evaluation failed."
    elif not result.feasible:
        status, message = 1, f"No feasible point was found: x misses a constraint by {maxcv:.4g}."
    else:
        reason = {"observer": "maxiter", "budget": "maxfev"}.get(str(result.stop_reason))
        status, message = 0, f"x is feasible. Reason for stopping: {reason or result.stop_reason}."
    return _as_result(
        x=start if result.x is None else result.x,
        fun=result.f,
        success=status == 0,
        status=status,
        message=message,
        nfev=result.n_evals,
        nit=progress.nit,
        maxcv=maxcv,
        seed=result.seed,
    )
