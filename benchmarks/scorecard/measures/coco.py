"""Runs on COCO's suite bbob-constrained, from the package coco-experiment."""

import contextlib
import re
import tempfile
from pathlib import Path
from typing import Any

from coco_constrained import DIMENSION, as_problem, open_suite

import cea_interop as cea
from scorecard.figures import Measurement
from scorecard.measures.targets import Ladder

INSTANCE, BUDGET = 1, 10_000


def _optimum(suite: Any, function: int) -> float:
    """COCO tells the optimal value only in its log, with 13 digits."""
    import cocoex

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        log = cocoex.Observer("bbob", "")
        with suite.get_problem_by_function_dimension_instance(
            function, DIMENSION, INSTANCE, log
        ) as native:
            native(native.initial_solution)
        (path,) = Path(folder).rglob("*.dat")
        return float(re.findall(r"Fopt \((\S+)\)", path.read_text())[0])


def constrained(name: str, seed: int) -> Measurement:
    """`name` is f1 to f54. COCO itself says whether the final target of 1e-8 is reached."""
    suite = open_suite(INSTANCE)
    function = int(name.removeprefix("f"))
    ladder = Ladder(_optimum(suite, function))
    with suite.get_problem_by_function_dimension_instance(function, DIMENSION, INSTANCE) as native:

        def finished(generation: cea.Generation) -> bool:
            ladder(generation)
            return bool(native.final_target_hit)

        cea.minimize(as_problem(native), budget=BUDGET, seed=seed, observers=[finished])
        solved = float(native.final_target_hit)
    return {"at the final target": ("count", solved), **ladder.measurement(BUDGET)}
