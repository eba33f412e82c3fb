"""NOMAD as a rival for `cea-interop bench`."""

import math
import time
from threading import Event
from typing import Any

import numpy as np

from cea_interop import Problem, Real

try:
    import PyNomad
except ImportError:
    raise ImportError("it needs NOMAD: pip install 'cea-interop[peers]'") from None

_WITHOUT_MODELS = [
    "QUAD_MODEL_SEARCH no",
    "DIRECTION_TYPE ORTHO N+1 NEG",
    "EVAL_QUEUE_SORT DIR_LAST_SUCCESS",
]

_stops: list[Event] = []  # one for each call of NOMAD under way


def _should_stop(_: object) -> bool:
    """NOMAD keeps this callback for good, and calls it only once it has a feasible point."""
    return any(stop.is_set() for stop in _stops)


def nomad(problem: Problem, budget: int, seed: int, model_seconds: float = math.inf) -> None:
    """NOMAD at its defaults, with equalities as bands and restarts from random points.

    Its quadratic models can take a second per evaluation. If `model_seconds` is given, it goes on
    from its best point without them after that time, so the run depends on the machine's speed.
    """
    space, rng = problem.space, np.random.default_rng(seed)
    free = space.lower < space.upper
    whole = np.array(
        [not isinstance(v, Real) and not hasattr(v, "values") for v in space.variables]
    )
    x = np.clip(0.0, space.lower, space.upper) if problem.x0 is None else problem.x0[0].copy()
    low, high = (
        np.where(np.isfinite(side), side, x + sign * 3 * np.maximum(np.abs(x), 1))
        for side, sign in ((space.lower, -1), (space.upper, 1))
    )
    ended: list[BaseException] = []  # an exception cannot pass through NOMAD
    stop, n_outputs = Event(), 1 + problem.n_ineq + 2 * problem.n_eq
    n_evals, best_rank, best_x = 0, (math.inf, math.inf), x.copy()
    with_models, models_end = True, time.monotonic() + model_seconds

    def blackbox(point: Any) -> int:
        nonlocal n_evals, best_rank
        if stop.is_set():
            # Feign a feasible point, so that NOMAD asks `_should_stop`. Its own MAX_TIME is no
            # way out: it also cuts into the search on models, and can crash the process.
            point.setBBO(b" ".join([b"0"] * n_outputs))
            return 1
        x[free], n_evals = [point.get_coord(at) for at in range(point.size())], n_evals + 1
        try:
            (f,), (g,), (h,) = problem.evaluate(x)
        except BaseException as error:
            ended.append(error)
            stop.set()
            return 0
        if with_models and time.monotonic() >= models_end:
            stop.set()
        values = np.concatenate(([f], g, h - problem.eq_tol, -h - problem.eq_tol))
        usable, rank = np.isfinite(values).all(), (values[1:].clip(0).sum(), f)
        if usable and rank < best_rank:
            best_rank, best_x[:] = rank, x
        point.setBBO(" ".join(map(repr, values.tolist())).encode())
        return int(usable)

    for restart in range(budget):
        if stop.is_set():
            stop.clear()
            with_models, x[:] = False, best_x
        elif restart or problem.x0 is None:
            x[:] = np.where(whole, np.rint(drawn := rng.uniform(low, high)), drawn)
        settings = [
            f"BB_INPUT_TYPE ({' '.join('I' if flag else 'R' for flag in whole[free])})",
            "BB_OUTPUT_TYPE OBJ" + " PB" * (n_outputs - 1),
            f"MAX_BB_EVAL {budget - n_evals}",
            f"SEED {rng.integers(1, 1000)}",  # NOMAD draws that many numbers to set a seed
            "DISPLAY_DEGREE 0",
            *([] if with_models else _WITHOUT_MODELS),
        ]
        bounds = (side[free].tolist() for side in (space.lower, space.upper))
        PyNomad.setSeed(0)  # it keeps its generator's state if a seed is the same as the last
        PyNomad.setCustomMegaIterEndCallback(_should_stop)
        _stops.append(stop)
        try:
            PyNomad.optimize(blackbox, x[free].tolist(), *bounds, settings)
        finally:
            _stops.remove(stop)
        if ended:
            raise ended[0]
        if n_evals >= budget:
            return
