"""`auto` on two outside simulators: one with many variables, and one that fails in ragged patches.

python simulators.py mopta08 PATH    # a shared library with the Fortran subroutine `func`
python simulators.py styrene PATH    # the program `truth.exe`
"""

import argparse
import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import cea_interop as cea

MOPTA_SIZES, MOPTA_MARKS, MOPTA_TARGET = (124, 68), (250, 375, 1000), 224.0
STYRENE_START, STYRENE_BUDGET, STYRENE_TARGET = [54, 66, 86, 8, 29, 51, 32, 15], 330, -32.7e6
STYRENE_SECONDS = 10  # at some points its iterations never end


def mopta08(library: Path) -> cea.Problem:
    func, (n, m) = ctypes.CDLL(str(library.resolve())).func_, MOPTA_SIZES
    sizes = [ctypes.byref(ctypes.c_int(size)) for size in MOPTA_SIZES]

    def function(x: np.ndarray) -> tuple[float, np.ndarray]:
        point, f, g = np.array(x, dtype=float), np.zeros(1), np.zeros(m)
        func(*sizes, point.ctypes, f.ctypes, g.ctypes)
        return f[0], g

    return cea.Problem(function, [(0, 1)] * n, n_ineq=m, x0=np.full(n, 0.5))


def styrene(program: Path) -> cea.Problem:
    def function(x: np.ndarray) -> tuple[float, np.ndarray]:
        with tempfile.NamedTemporaryFile("w") as file:
            print(*x.tolist(), file=file, flush=True)
            try:
                text = subprocess.check_output(
                    [program.resolve(), file.name], timeout=STYRENE_SECONDS
                )
                outputs = np.array(text.split(), dtype=float).reshape(12)
            except (subprocess.SubprocessError, ValueError):  # it prints "ERROR" and a number
                outputs = np.full(12, np.nan)
        return outputs[-1], outputs[:-1]

    return cea.Problem(function, [(0, 100)] * 8, n_ineq=11, x0=STYRENE_START)


def run(
    problem: cea.Problem, budget: int, seed: int, done: Callable[[list[float]], bool]
) -> tuple[list[float], float, np.ndarray]:
    """The best feasible f after each evaluation, the own time for each in ms, and the best x."""
    optimizer, bests, own = cea.Optimizer(problem, budget=budget, seed=seed), [np.inf], 0.0
    while not (optimizer.done or done(bests)):
        began = time.process_time()
        batch = optimizer.ask()
        own += time.process_time() - began
        f, g, h = problem.evaluate(batch.x)
        optimizer.tell(batch.ids, f, g, h)
        for value in np.where((g <= 0).all(axis=1), f, np.inf):
            bests.append(min(bests[-1], value))
    return bests, 1e3 * own / (len(bests) - 1), optimizer.result.x


def first(reached: np.ndarray) -> str:
    return str(reached.argmax()) if reached.any() else "none"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulator", choices=["mopta08", "styrene"])
    parser.add_argument("path", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=[201, 202, 203])
    parser.add_argument("--points", type=Path, help="a folder for each run's best point")
    arguments = parser.parse_args()
    if arguments.simulator == "mopta08":
        problem, marks, target = mopta08(arguments.path), MOPTA_MARKS, MOPTA_TARGET
    else:
        problem, marks, target = styrene(arguments.path), (STYRENE_BUDGET,), STYRENE_TARGET
    least = max(marks[:-1], default=0)  # past the earlier marks, a run ends at its target
    heads = ["Seed", "First feasible", *(f"f at {mark}" for mark in marks[:-1])]
    heads += [f"First at {target:g}", "Last f", "Own ms"]
    print(f"| {' | '.join(heads)} |\n{'|--:' * len(heads)}|")
    for seed in arguments.seeds:
        bests, own, x = run(problem, marks[-1], seed, lambda f: len(f) > least and f[-1] <= target)
        cells = [str(seed), first(np.isfinite(bests)), *(f"{bests[k]:.5g}" for k in marks[:-1])]
        cells += [first(np.array(bests) <= target), f"{bests[-1]:.5g}", f"{own:.0f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
        if arguments.points:
            np.savetxt(arguments.points / f"{arguments.simulator}-{seed}.txt", x)


if __name__ == "__main__":
    main()
