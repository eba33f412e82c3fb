"""What each part of the portfolio is worth: runs without surrogates, and without that part."""

from contextlib import AbstractContextManager, nullcontext
from unittest.mock import patch

from ablation import ablate
from rounded import rounded
from saved_runs import resuming_parser

import cea_interop as cea
from cea_interop.algorithms.auto import strategy
from cea_interop.algorithms.auto.allocation import (
    CMAES,
    DESCENTS,
    LSHADE,
    MIXED_INTEGER,
    BudgetAllocator,
)
from cea_interop.algorithms.auto.basin_hopping import BasinHopping
from cea_interop.algorithms.auto.local.arc_search import ArcSearch
from cea_interop.algorithms.auto.local.restoration import Restoration
from cea_interop.algorithms.auto.noise import Noise, NoiseProbe
from cea_interop.algorithms.auto.precision import EPSILON

BUDGET, RUGGED_BUDGET = 30_000, 150_000
GROUPS = {
    "smooth": ["g/g03", "g/g10", "cec2020/RC01", "cec2020/RC07", "cec2020/RC25"],
    "local optima": ["g/g01", "g/g13", "cec2020/RC16", "bbob/f3/i1/d3"],
    "integers": ["minlp/F8", "minlp/F11", "cec2020/RC14", "cec2020/RC22"],
    "non-smooth": ["bbob/f7/i1/d5", "bbob/f17/i1/d3", "bbob/f13/i1/d5"],
    "rugged": ["g/g02", "bbob/f3/i1/d5", "bbob/f4/i1/d5"],
    "rounded": ["g/g04", "g/g07", "g/g10"],
}


def without_search(kind: int) -> AbstractContextManager:
    whole_queue = BudgetAllocator.queue

    def queue(allocator: BudgetAllocator) -> list[int]:
        if kind == DESCENTS:  # the others would wait for the first one
            allocator.n_descents = allocator.n_descents or 1
        return [other for other in whole_queue(allocator) if other != kind]

    return patch.object(BudgetAllocator, "queue", queue)


NO_SURROGATES = patch.object(strategy.AutoStrategy, "_from_surrogates", lambda *_: None)
SWITCHES = {
    "nothing": nullcontext(),
    "descents": without_search(DESCENTS),
    "restoration": patch.object(Restoration, "compute_step", lambda *_: None),
    "corrections": patch.object(ArcSearch, "_correct", lambda *_: None),
    "noise estimate": patch.object(NoiseProbe, "read", lambda p, _: Noise(0 * p.spread, EPSILON)),
    "basin hopping": patch.object(BasinHopping, "_draw_kind", lambda _: "random"),
    "L-SHADE": without_search(LSHADE),
    "CMA-ES": without_search(CMAES),
    "mixed-integer steps": without_search(MIXED_INTEGER),
}


def runs_without(part: str, group: str, seed: int) -> list[tuple[float, bool]]:
    """For each problem of the group, the evaluations that it took, and whether it was missed."""
    runs, budget = [], RUGGED_BUDGET if group == "rugged" else BUDGET
    for name in GROUPS[group]:
        problem = rounded(name) if group == "rounded" else cea.get_problem(name)
        margin = 1e-4 * (1 if name.startswith("bbob") else abs(problem.best_known))
        target = problem.best_known + margin
        with SWITCHES[part], NO_SURROGATES:
            result = cea.minimize(problem, budget=budget, seed=seed, target=target)
        runs.append((result.n_evals, result.stop_reason != "target"))
    return runs


def main() -> None:
    ablate(
        resuming_parser(__file__, __doc__, range(10_001, 10_006)), runs_without, SWITCHES, GROUPS
    )


if __name__ == "__main__":
    main()
