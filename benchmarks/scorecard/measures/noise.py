"""Runs on random simulators whose true means are known in closed form."""

from known_means import SIMULATORS

import cea_interop as cea
from scorecard.figures import Measurement


def recommendation(name: str, seed: int) -> Measurement:
    simulator = SIMULATORS[name]
    result = cea.minimize(simulator.problem(seed), budget=simulator.budget, seed=seed)
    f, g = simulator.means(result.x)
    solved = result.feasible and g <= 0 and f <= simulator.best + simulator.tolerance
    return {
        "solved": ("count", float(solved)),
        "not falsely feasible": ("share", float(g <= 0 or not result.feasible)),
    }
