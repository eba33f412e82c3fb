"""Runs of the ngspice example through the command, and of workers that take uneven times."""

import heapq
import json
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

import cea_interop as cea
from scorecard.figures import Measurement
from scorecard.measures.targets import reaches, solved_in

NGSPICE_EXAMPLE = Path(__file__).parents[3] / "examples/ngspice"
AMPLIFIER_TARGET, AMPLIFIER_BUDGET = 5.41, 100  # the least known power is 5.4054 mW
DISC_TARGET, DISC_BUDGET, WORKERS = 0.008617, 160, 8  # the optimum is 0.008616
# The library restarts an algorithm that raises, and says so in a warning with these words.
RESTART_WARNING = "it raised"


def amplifier(name: str, seed: int) -> Measurement:
    """`name` is that of the example's spec."""
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(shutil.copytree(NGSPICE_EXAMPLE, Path(folder, "example")), f"{name}.toml")
        spec.write_text(f"target = {AMPLIFIER_TARGET}\n{spec.read_text('utf-8')}", "utf-8")
        command = [Path(sysconfig.get_path("scripts"), "cea-interop"), "run", spec, "--json"]
        command += ["--budget", str(AMPLIFIER_BUDGET), "--seed", str(seed)]
        command += ["--study", Path(folder, "study.db")]
        done = subprocess.run(command, capture_output=True, text=True)
    status = json.loads(done.stdout or "{}")
    if status.get("stop_reason") not in ("target", "budget") or RESTART_WARNING in done.stderr:
        raise RuntimeError(f"`cea-interop run` failed: {done.stderr[-500:]}")
    solved = status["feasible"] and status["f"] <= AMPLIFIER_TARGET
    return solved_in(status["n_evals"] if solved else np.inf, AMPLIFIER_BUDGET)


def _rosenbrock_in_a_disc(x: np.ndarray) -> tuple[float, list[float]]:
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [x @ x - 1.5]


def asynchronous(name: str, seed: int) -> Measurement:
    """Run times are log-normal and the clock is simulated, so that the seed fixes the run."""
    problem = cea.Problem(_rosenbrock_in_a_disc, [(-2, 2)] * 2, n_ineq=1, name=name)
    optimizer = cea.Optimizer(
        problem, budget=DISC_BUDGET, seed=seed, target=DISC_TARGET, asynchronous=True
    )
    rng, clock = np.random.default_rng(seed), 0.0
    running: list[tuple[float, int, np.ndarray]] = []
    while not optimizer.done:
        batch = optimizer.ask(WORKERS - len(running))
        for identity, x in zip(batch.ids, batch.x, strict=True):
            heapq.heappush(running, (clock + rng.lognormal(), identity, x))
        clock, identity, x = heapq.heappop(running)
        optimizer.tell([identity], *problem.evaluate(x))
    result = optimizer.result
    solved = reaches(problem, result, DISC_TARGET)
    return solved_in(result.n_evals if solved else np.inf, DISC_BUDGET)
