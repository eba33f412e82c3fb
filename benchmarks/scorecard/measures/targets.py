"""The figures of a run that aims at one target, or at a ladder of them."""

import numpy as np

import cea_interop as cea
from scorecard.figures import Measurement

MISS_FACTOR = 2  # a miss costs twice the budget, as in the score PAR2
LADDER = np.logspace(2, -8, 51)  # COCO's distances to the optimum


def solved_in(evaluations: float, budget: int) -> Measurement:
    """`evaluations` is infinite if the run missed its target."""
    solved = bool(evaluations <= budget)
    cost = evaluations if solved else MISS_FACTOR * budget
    return {"solved": ("count", float(solved)), "evaluations": ("cost", float(cost))}


def prefixed(prefix: str, measurement: Measurement) -> Measurement:
    return {f"{prefix}: {name}": entry for name, entry in measurement.items()}


def reaches(problem: cea.Problem, result: cea.Result, target: float) -> bool:
    """Whether the result's point is feasible and at the target, when it is evaluated again."""
    if result.x is None:
        return False
    (f,), (g,), (h,) = problem.evaluate(result.x)
    reached = bool(f <= target and (g <= 0).all() and (abs(h) <= problem.eq_tol).all())
    if result.stop_reason == "target" and not reached:
        raise RuntimeError(f"the run claims the target {target}, but has f={f}, g={g}, h={h}")
    return reached


def to_target(problem: cea.Problem, seed: int, budget: int, margin: float) -> Measurement:
    """One run that ends with the batch that comes within `margin` of the best known value."""
    target = problem.best_known + margin
    result = cea.minimize(problem, budget=budget, seed=seed, target=target)
    return solved_in(result.n_evals if reaches(problem, result, target) else np.inf, budget)


class Ladder:
    """An observer that notes when each target of `LADDER` is reached, and stops at the last."""

    def __init__(self, optimum: float) -> None:
        self.targets = optimum + LADDER
        self.evaluations = np.full(len(LADDER), np.inf)
        self._best = np.inf

    def __call__(self, generation: cea.Generation) -> bool:
        best = generation.f.min(initial=np.inf, where=generation.violation == 0)
        if best < self._best:
            self._best = best
            reached = best <= self.targets
            self.evaluations[reached] = np.minimum(self.evaluations[reached], generation.n_evals)
        return bool(self._best <= self.targets[-1])

    def measurement(self, budget: int) -> Measurement:
        """The share of the targets reached, and the area under its curve over log evaluations."""
        area = 1 - np.log(np.minimum(self.evaluations, budget)) / np.log(budget)
        return {
            "share of targets": ("share", float(np.isfinite(self.evaluations).mean())),
            "area under the ECDF": ("share", float(area.mean())),
        }
