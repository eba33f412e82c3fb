"""Runs on CUTEst problems within a few evaluations per variable, and `auto`'s own time."""

import functools

import basin_problems
import costly
import fits
import numpy as np
import open_bounds
import own_time

from scorecard.figures import Measurement
from scorecard.measures.targets import prefixed, solved_in, to_target

CUTEST_MEASURES = {"1e-2": "to 1e-2", "1e-4": "to 1e-4", "noisy": "noisy", "rounds": "8 workers"}


def cutest(name: str, seed: int) -> Measurement:
    measurement: Measurement = {}
    for key, (spent, marks) in costly.costs(name, "auto", seed).items():
        measurement |= prefixed(CUTEST_MEASURES[key], solved_in(spent, marks[-1]))
    return measurement


def basins(name: str, seed: int) -> Measurement:
    problem = basin_problems.PROBLEMS[name]
    budget = 10 * (len(problem.space) + 1)
    return to_target(problem, seed, budget, basin_problems.allowed_gap(problem))


def fit(name: str, seed: int) -> Measurement:
    """Costs are in n + 1 evaluations."""
    measurement: Measurement = {}
    for label, rounded in (("to 1%", False), ("rounded", True)):
        spent = fits.cost(name, "auto", seed, rounded=rounded)
        measurement |= prefixed(label, solved_in(spent, fits.MARKS[-1]))
    return measurement


@functools.cache
def _best_of_rivals(name: str) -> float:
    solvers = (functools.partial(open_bounds.by_scipy, method) for method in open_bounds.RIVALS)
    return min(float(open_bounds.best_at_marks(name, solver).min()) for solver in solvers)


def unbounded(name: str, seed: int) -> Measurement:
    """To 1e-4 of the best of SLSQP and COBYQA, or to any feasible point if they find none."""
    target = open_bounds.within(_best_of_rivals(name), 1e-4)
    curve, budget = open_bounds.run(name, functools.partial(open_bounds.by_auto, seed, target))
    hits = np.flatnonzero(np.isfinite(curve) if target is None else curve <= target)
    return solved_in(hits[0] + 1 if len(hits) else np.inf, budget)


def time_ratio(size: str, seed: int) -> Measurement:
    """`size` is variables/constraints/budget."""
    solvers = functools.partial(own_time.auto, seed=seed), own_time.cobyqa
    for solve in solvers:  # imports are no part of it
        own_time.milliseconds(solve, 2, 1, 20)
    (own, _), (peer, _) = (
        own_time.milliseconds(solve, *map(int, size.split("/"))) for solve in solvers
    )
    return {"ratio to COBYQA": ("time", own / peer)}
