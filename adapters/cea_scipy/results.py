"""The end of a run as SciPy's `OptimizeResult`."""

import math
import warnings

from scipy.optimize import OptimizeResult, OptimizeWarning

import cea_interop as cea
from _cea_adapters.recommendations import estimate_message, is_confirmed
from cea_scipy.constraints import Floats, ScipyConstraint, largest_violation, values_of
from cea_scipy.progress import IterationObserver, as_result

_STOPPED = "`callback` raised `StopIteration`."  # as SciPy reports it


def without_a_run(
    space: cea.Space, x0: Floats, stated: list[ScipyConstraint], seed: int
) -> OptimizeResult:
    """The result where the cheap constraints leave no point: the least violating x."""
    known = [item for item in stated if item.matrix is not None or item.kept.any()]
    n_ineq, n_eq = map(len, values_of(known, x0))
    cheap = cea.Problem(lambda x: (0.0, *values_of(known, x)), space, n_ineq=n_ineq, n_eq=n_eq)
    nearest = cea.minimize(cheap, budget=20 * (len(x0) + 1), seed=seed, x0=x0).x
    x = x0 if nearest is None else nearest
    maxcv = largest_violation(*values_of(known, x))
    return as_result(
        x=x,
        fun=math.nan,
        success=False,
        status=1,
        message=f"Linear and keep_feasible constraints leave no point: x misses by {maxcv:.4g}.",
        nfev=0,
        nit=0,
        maxcv=maxcv,
        seed=seed,
    )


def exact_result(
    result: cea.Result, start: Floats, progress: IterationObserver, stated: list[ScipyConstraint]
) -> OptimizeResult:
    """The best point of a run."""
    x, f, feasible = start if result.x is None else result.x, result.f, result.feasible
    maxcv = largest_violation(result.g, result.h)
    # Where constraints leave no room, as with a <= b and b <= a, rounding decides what is feasible.
    rounded = progress.rank[0] == 0 and progress.best["maxcv"] <= max(maxcv, 1e-8)
    if rounded and (not feasible or progress.rank[1] < f - 1e-5 * max(abs(f), 1.0)):
        x, f, maxcv, feasible = *progress.best.values(), True
    maxcv = max(maxcv, _linear_violation(stated, x))
    if progress.reason == "callback":
        status, message = 99, _STOPPED
    elif result.x is None:
        status, message = 2, "Every evaluation failed."
    elif not feasible:
        status, message = 1, f"No feasible point was found: x misses a constraint by {maxcv:.4g}."
    else:
        reason = {"observer": progress.reason, "budget": "maxfev"}.get(str(result.stop_reason))
        status, message = 0, f"x is feasible. Reason for stopping: {reason or result.stop_reason}."
    return _of_run(result, progress, status, x=x, fun=f, message=message, maxcv=maxcv)


def noisy_result(
    result: cea.Result, start: Floats, progress: IterationObserver, stated: list[ScipyConstraint]
) -> OptimizeResult:
    """The recommended design of a run, with its means."""
    x, estimate, message = start if result.x is None else result.x, result.estimate, ""
    assert estimate is not None
    if progress.reason == "callback":
        status, message = 99, f"{_STOPPED} "
    elif result.x is None:
        status = 2
    else:
        status = (0 if result.feasible else 1) if is_confirmed(result) else 3
    if estimate.confirmed and not any((estimate.stderr, *estimate.g_stderr, *estimate.h_stderr)):
        warnings.warn(
            f"all {estimate.n_runs} fresh runs of x gave the same values. If the functions cache "
            "their results or fix their seed, that is one run, and the estimate is wrong",
            OptimizeWarning,
            stacklevel=4,
        )
    message += estimate_message(result)
    maxcv = max(largest_violation(result.g, result.h), _linear_violation(stated, x))
    return _of_run(
        result, progress, status, x=x, fun=result.f, message=message, maxcv=maxcv, estimate=estimate
    )


def _linear_violation(stated: list[ScipyConstraint], x: Floats) -> float:
    return largest_violation(*values_of([item for item in stated if item.matrix is not None], x))


def _of_run(
    result: cea.Result, progress: IterationObserver, status: int, **fields: object
) -> OptimizeResult:
    counts = {"nfev": result.n_evals, "nit": progress.nit}
    return as_result(**fields, success=status == 0, status=status, **counts, seed=result.seed)
