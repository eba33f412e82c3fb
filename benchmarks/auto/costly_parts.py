"""What each part of the surrogate phase is worth: the same runs, with one part switched off."""

from contextlib import AbstractContextManager, nullcontext
from unittest.mock import patch

import numpy as np
from ablation import ablate
from costly import NOISE, WORKERS, auto, evaluations, load
from saved_runs import resuming_parser

import cea_interop as cea
from cea_interop.algorithms.auto import strategy
from cea_interop.algorithms.auto.surrogate import (
    arms,
    failure_model,
    features,
    regression,
)
from cea_interop.algorithms.auto.surrogate import problem as surrogate_problem

BUDGET = 20  # per variable plus one. A miss counts twice that.
CORNER = np.array([0.7, -1.3, 2.1, 0.4])
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]


def in_a_box(function, best: float, n_ineq: int = 0) -> cea.Problem:
    start = [-2.5, 1, -1, -1.3]
    return cea.Problem(function, [(-5, 5)] * 4, n_ineq=n_ineq, best_known=best, x0=start)


def named(*names: str) -> list[cea.Problem]:
    return [load(name) for name in names]


SMOOTH = named("g/g04", "g/g09", "g/g10", "cec2020/RC17", "cec2020/RC19", "cec2020/RC29")
STEPS = [
    in_a_box(lambda x: 1 + np.floor(abs(x - CORNER) / 1.5).sum(), 1),
    in_a_box(lambda x: 1 + np.floor(abs(TURN @ (x - CORNER))).sum(), 1),
    in_a_box(lambda x: 1 + np.floor(abs(x - CORNER).max()), 1),
    in_a_box(lambda x: 10 + abs(x - CORNER).max(), 10),
]
DECADES = [
    in_a_box(lambda x: np.exp(((x - CORNER) ** 2).sum() / 2), 1),
    in_a_box(lambda x: (-x.sum(), np.exp(2 * x).sum() - 4 * np.e**2), -4, 1),
]
FAILURES = [
    in_a_box(lambda x: (((x - 3) ** 2).sum(), float(x.sum() > 6)), 9, 1),
    in_a_box(lambda x: 20 + x.sum() if x @ x < 16 else np.nan, 12),
    in_a_box(lambda x: (((x - 3) ** 2).sum() + 1, float(np.sin(2 * x[0] + x[1]) < -0.3)), 1, 1),
]
# The problems, the relative gap to reach, the noise and the batch size.
GROUPS = {
    "smooth": (SMOOTH, 1e-4, 0.0, None),
    "decades": (DECADES, 1e-4, 0.0, None),
    "noisy": (named("g/g04", "g/g07", "g/g10", "cec2020/RC15"), 1e-2, NOISE, None),
    "basins": (named("g/g01", "g/g08", "g/g12"), 1e-2, 0.0, None),
    "steps": (STEPS, 1e-2, 0.0, None),
    "failures": (FAILURES, 1e-2, 0.0, None),
    "8 workers": (named("g/g04", "g/g07", "g/g10"), 1e-2, 0.0, WORKERS),
}


def without_arm(arm: str) -> AbstractContextManager:
    rival = arms.ArmSelector.rival

    def other_rival(selector: arms.ArmSelector) -> tuple[str, float]:
        selector.promises[arm] = 0.0
        return rival(selector)

    return patch.object(arms.ArmSelector, "rival", other_rival)


SWITCHES = {
    "nothing": nullcontext(),
    "surrogates": patch.object(strategy.AutoStrategy, "_from_surrogates", lambda *_: None),
    "learnt kernels": patch.object(regression.Regression, "improve", lambda *_: None),
    "output transforms": patch.object(regression, "_TRANSFORM_EVIDENCE", np.inf),
    "logarithms": patch.object(features, "_LOG_RATIO", np.inf),
    "back-offs": patch.object(
        surrogate_problem.SurrogateProblem, "_with_backoffs", lambda _, __, plain: plain
    ),
    "failure classifiers": patch.object(
        failure_model.FailureModel, "log_chance", lambda _, z: np.zeros(len(z))
    ),
    "steps past failures": without_arm("beyond"),
    "global steps": without_arm("global"),
    "restarts": without_arm("restart"),
    "surrogate batches": patch.object(strategy, "max_surrogate_batch", lambda _: 1),
}


def runs_without(part: str, group: str, seed: int) -> list[tuple[float, bool]]:
    """For each problem of the group, the evaluations to its target, and whether it was missed."""
    (problems, gap, noise, batch_size), runs = GROUPS[group], []
    for problem in problems:
        budget = BUDGET * (len(problem.space) + 1)
        with SWITCHES[part]:
            (count,) = evaluations(
                lambda *run: auto(*run, batch_size), problem, budget, seed, [gap], noise
            )
        runs.append((min(count, 2 * budget), count > budget))
    return runs


def main() -> None:
    ablate(
        resuming_parser(__file__, __doc__, range(10_001, 10_004)), runs_without, SWITCHES, GROUPS
    )


if __name__ == "__main__":
    main()
