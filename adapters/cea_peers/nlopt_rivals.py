"""NLopt's ISRES and COBYLA as rivals for `cea-interop bench`."""

import contextlib
import math
from typing import Any

import numpy as np

from cea_interop import Problem
from cea_peers.local_rivals import FIRST_RADIUS, LAST_RADIUS, Floats, UnitProblem, restarted

try:
    import nlopt
except ImportError:
    raise ImportError("it needs NLopt: pip install 'cea-interop[peers]'") from None


def isres(problem: Problem, budget: int, seed: int, *, population: int = 0) -> None:
    """NLopt's ISRES from a uniform start, with equalities as bands. Population 0 is 20 (n + 1)."""
    lower, upper = problem.space.lower, problem.space.upper
    n_constraints = problem.n_ineq + problem.n_eq
    latest = np.empty(n_constraints)

    def objective(x: Any, gradient: Any) -> float:
        f, g, h = problem.evaluate(x)
        latest[: problem.n_ineq] = g[0]
        if problem.n_eq:
            latest[problem.n_ineq :] = np.abs(h[0]) - problem.eq_tol
        if math.isfinite(f[0]) and not np.isnan(latest).any():
            return float(f[0])
        latest[:] = math.inf
        return math.inf

    def constraints(out: Any, x: Any, gradient: Any) -> None:
        out[:] = latest  # ISRES asks for a point's constraints right after its objective

    solver = nlopt.opt(nlopt.GN_ISRES, len(lower))
    solver.set_lower_bounds(lower)
    solver.set_upper_bounds(upper)
    solver.set_min_objective(objective)
    if n_constraints:
        solver.add_inequality_mconstraint(constraints, np.zeros(n_constraints))
    solver.set_population(population)
    solver.set_maxeval(budget)
    nlopt.srand(seed)
    with contextlib.suppress(nlopt.RoundoffLimited):
        solver.optimize(np.random.default_rng(seed).uniform(lower, upper))


def cobyla(problem: Problem, budget: int, seed: int) -> None:
    def method(unit: UnitProblem, start: Floats) -> None:
        solver = nlopt.opt(nlopt.LN_COBYLA, len(start))
        solver.set_lower_bounds(unit.lower)
        solver.set_upper_bounds(unit.upper)
        solver.set_initial_step(FIRST_RADIUS)
        solver.set_xtol_abs(LAST_RADIUS)
        solver.set_maxeval(budget)
        solver.set_min_objective(lambda u, _: float(unit(u)[0]))
        if problem.n_ineq:
            solver.add_inequality_mconstraint(
                lambda out, u, _: np.copyto(out, unit(u)[1]), np.zeros(problem.n_ineq)
            )
        if problem.n_eq:
            solver.add_equality_mconstraint(
                lambda out, u, _: np.copyto(out, unit(u)[2]), np.full(problem.n_eq, problem.eq_tol)
            )
        with contextlib.suppress(nlopt.RoundoffLimited, RuntimeError):
            solver.optimize(start.clip(unit.lower, unit.upper))

    restarted(method, problem, budget, seed)
