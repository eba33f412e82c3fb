"""A problem of ioh as one of ours."""

import math
from typing import Any

import ioh
import numpy as np
from numpy.typing import NDArray

import cea_interop as cea
from _cea_adapters.booleans import BooleanCheck

_FAMILIES = {
    "sbox": ioh.problem.SBOX,
    "bbob": ioh.problem.BBOB,
    "pbo": ioh.problem.PBO,
    "cec2013": ioh.problem.CEC2013,
    "cec2022": ioh.problem.CEC2022,
}


def from_ioh(problem: Any) -> cea.Problem:
    """Convert a problem of ioh, whose counters and loggers go on seeing every evaluation.

    A constraint becomes an inequality whether ioh enforces it as `SOFT`, `HIDDEN` or `HARD`, and a
    problem that has any is evaluated point by point. To ioh any value but 0 is a violation, so the
    function of a constraint g <= 0 must return `max(0, g)`.

    Args:
        problem: A single-objective problem of ioh, real or integer, with bounds.

    Returns:
        A `Problem` that calls `problem`, with one g for each of its constraints other than the
        bounds. Like `problem` itself, it cannot be pickled or copied.

    Raises:
        ValueError: If `problem` is of another kind, or its bounds are not set.
    """
    if not isinstance(
        problem, ioh.problem.RealSingleObjective | ioh.problem.IntegerSingleObjective
    ):
        raise ValueError(f"expected a single-objective problem of ioh, got {problem!r}")
    function = _IohFunction(problem)
    variable = cea.Integer if function.integer else cea.Real
    bounds = zip(problem.bounds.lb.tolist(), problem.bounds.ub.tolist(), strict=True)
    try:
        space = cea.Space([variable(lower, upper) for lower, upper in bounds])
    except ValueError as error:
        raise ValueError(f"set bounds.lb and bounds.ub of the ioh problem: {error}") from None
    optimum = problem.optimum.y
    return cea.Problem(
        function,
        space,
        n_ineq=len(function.constraints),
        vectorized=True,
        maximize=problem.meta_data.optimization_type == ioh.OptimizationType.MAX,
        name=_name(problem),
        title=problem.meta_data.name,
        best_known=optimum if math.isfinite(optimum) else None,
    )


def _name(problem: Any) -> str:
    meta = problem.meta_data
    for family, kind in _FAMILIES.items():
        if isinstance(problem, kind):
            return f"{family}/f{meta.problem_id}/i{meta.instance}/d{meta.n_variables}"
    return str(meta.name)  # the id of a wrapped function depends on what was wrapped before it


class _IohFunction:
    """Evaluates rows with a problem of ioh, and reads its constraints' violations as g."""

    def __init__(self, problem: Any) -> None:
        self.problem, self._booleans = problem, BooleanCheck()
        self.integer = isinstance(problem, ioh.problem.IntegerSingleObjective)
        attached = (problem.constraints[at] for at in range(problem.constraints.n()))
        self.constraints = [
            constraint
            for constraint in attached
            if constraint.enforced != ioh.ConstraintEnforcement.NOT
            and not _is_the_box(constraint, problem.bounds)
        ]

    def __call__(self, x: NDArray[np.float64]) -> Any:
        rows = np.rint(x).astype(int) if self.integer else x
        if not self.constraints:
            return self.problem(rows)
        # ioh's value may hide a violation, or reward it, and only the last point's can be read.
        f, g = np.empty(len(x)), np.empty((len(x), len(self.constraints)))
        for at, row in enumerate(rows):
            f[at] = self.problem(row)
            g[at] = [abs(constraint.violation()) for constraint in self.constraints]
        self._booleans.check_columns(g)
        return f, g


def _is_the_box(constraint: Any, bounds: Any) -> bool:
    return (
        isinstance(constraint, ioh.RealBounds | ioh.IntegerBounds)
        and np.array_equal(constraint.lb, bounds.lb)
        and np.array_equal(constraint.ub, bounds.ub)
    )
