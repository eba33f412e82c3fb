"""A noisy run under pymoo: its length, and its recommended design as an individual."""

import math
import sys
import time
from typing import Any

import numpy as np
from pymoo.core.individual import Individual

import cea_interop as cea
from _cea_adapters.recommendations import HostDesigns
from cea_pymoo.conversion import Floats
from cea_pymoo.front import with_values
from cea_pymoo.limits import most_generations, most_seconds

# Under a time limit, the plan is twice the evaluations so far until this share of the time has
# passed. At an even pace the run then ends at 90% of the limit.
_GROWING_SHARE = 0.45
_FIRST_PLAN = 10


class NoisyRun:
    """What `Algorithm` does otherwise for a random simulator."""

    def __init__(self) -> None:
        self._designs, self._timed_plan = HostDesigns(), _FIRST_PLAN

    def limit(self, termination: Any, generation_size: int) -> float:
        """The evaluations that fit a limit on generations or time. The last of them confirm."""
        by_generations = 1 + (most_generations(termination) - 1) * generation_size
        timed = math.isfinite(most_seconds(termination))
        return min(by_generations, self._timed_plan if timed else math.inf)

    def pace(self, termination: Any, start_time: float, n_told: int) -> None:
        """Let the plan for a time limit grow, while there is time for that."""
        if time.time() - start_time < _GROWING_SHARE * most_seconds(termination):
            self._timed_plan = max(2 * n_told, _FIRST_PLAN)

    def note(self, rows: Floats, told: list[Any]) -> None:
        for row, individual in zip(rows, told, strict=True):
            self._designs.note(row, individual.X)

    def recommended(self, result: cea.Result) -> Any:
        """The design of a result with its means. pymoo takes it for feasible only if we do."""
        assert result.x is not None
        individual = Individual(X=self._designs.at(result.x))
        individual = with_values(individual, np.array([result.f]), result.g, result.h)
        least = 0.0 if result.feasible else sys.float_info.epsilon
        individual.CV = np.maximum(individual.CV, least)
        return individual
