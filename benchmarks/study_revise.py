"""Runs to the new optimum after `revise` tightens a limit, against those of a fresh study.

Each active inequality of a g problem is tightened in turn, by 10% of the most slack that it can
have at a feasible point. SciPy's SLSQP gives that slack and the optima.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import cea_interop as cea
from cea_interop.goals.outputs import Outputs
from cea_interop.running.studies.opening import open_study
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.simulators.spec.problem_spec import read_spec

COMMAND = Path(sys.executable).with_name("cea-interop")
NAMES = ["g01", "g04", "g06", "g07", "g09", "g10"]
BUDGET, PRECISION, SEED = 300, 1e-3, 2026


def by_slsqp(problem, objective, limits, start):
    lower, width = problem.space.lower, problem.space.upper - problem.space.lower

    def outputs(u):
        f, g, _ = problem.evaluate(lower + width * u)
        return np.append(f, g)

    u = (start - lower) / width
    sizes = np.abs(outputs(u + 0.01) - outputs(u)) * 100 + 1e-9
    found = minimize(
        lambda u: outputs(u)[objective] / sizes[objective],
        u,
        method="SLSQP",
        bounds=[(0, 1)] * len(u),
        constraints={"type": "ineq", "fun": lambda u: (limits - outputs(u)[1:]) / sizes[1:]},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    return outputs(found.x)[objective]


def write_spec(path, problem, limits, seed):
    space = problem.space
    rules = [f"g{at} <= {limit!r}" for at, limit in enumerate(limits.tolist())]
    ends = zip(space.names, space.lower.tolist(), space.upper.tolist(), strict=True)
    path.write_text(
        f'minimize = "f"\nconstraints = {rules}\nbudget = {BUDGET}\nseed = {seed}\n[variables]\n'
        + "".join(f"{name} = [{lower}, {upper}]\n" for name, lower, upper in ends)
    )
    return path


def runs_to(optimum, problem, study):
    """Infinite if the budget ends first."""
    before, target = study.result.n_evals, optimum + PRECISION * abs(optimum)
    while not (study.result.feasible and study.result.f <= target):
        if not (batch := study.ask(1)):
            return np.inf
        f, g, _ = problem.evaluate(batch.x)
        study.tell(batch.ids, Outputs.of(study.goals.outputs, np.column_stack((f, g))))
    return study.result.n_evals - before


def started(path):
    spec = read_spec(path)
    return open_study(path.with_suffix(".db"), spec.problem, spec.settings, 1)


def compare(problem, best, at, folder):
    limits = np.zeros(problem.n_ineq)
    old = write_spec(folder / "old.toml", problem, limits, SEED + at)
    if runs_to(problem.best_known, problem, started(old)) == np.inf:
        return None
    limits[at] = 0.1 * by_slsqp(problem, 1 + at, limits, best)
    optimum = by_slsqp(problem, 0, limits, best)
    new = write_spec(folder / "new.toml", problem, limits, SEED + at)
    command = [COMMAND, "revise", old.with_suffix(".db"), "--spec", new]
    subprocess.run(command, check=True, capture_output=True)
    revised = SharedLedger(old.with_suffix(".db"))
    return runs_to(optimum, problem, revised), runs_to(optimum, problem, started(new))


def medians(name: str) -> np.ndarray:
    """The runs after `revise` and those of a fresh study, over the problem's active limits."""
    problem, pairs = cea.get_problem(f"g/{name}"), []
    near = problem.best_known + 1e-8 * abs(problem.best_known)
    best = cea.minimize(problem, seed=1, target=near)
    for at in np.flatnonzero(best.g > -1e-4 * (1 + np.abs(best.g).max())):
        with tempfile.TemporaryDirectory() as folder:
            pairs += filter(None, [compare(problem, best.x, int(at), Path(folder))])
    return np.median(np.minimum(pairs, BUDGET), axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=NAMES, default=NAMES)
    names = parser.parse_args().problems
    print("| Problem | After `revise` | A fresh study |\n|---|--:|--:|")
    for name in names:
        revised, fresh = medians(name)
        print(f"| {name} | {revised:g} | {fresh:g} |", flush=True)


if __name__ == "__main__":
    main()
