"""`auto` on two outside simulators: one with many variables, and one that fails in ragged patches.

python simulators.py mopta08 PATH    # a shared library with the Fortran subroutine `func`
python simulators.py styrene PATH    # the program `truth.exe`
"""

import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from markdown_table import print_table
from saved_runs import resuming_parser

import cea_interop as cea

MOPTA_SIZES, MOPTA_MARKS, MOPTA_TARGET = (124, 68), (375, 1000), 224.0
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
) -> tuple[list[float], float]:
    """The best feasible f after each evaluation, and the own time for each in ms."""
    optimizer, bests, own = cea.Optimizer(problem, budget=budget, seed=seed), [np.inf], 0.0
    while not (optimizer.done or done(bests)):
        began = time.process_time()
        batch = optimizer.ask()
        own += time.process_time() - began
        f, g, h = problem.evaluate(batch.x)
        began = time.process_time()
        optimizer.tell(batch.ids, f, g, h)
        own += time.process_time() - began
        for value in np.where((g <= 0).all(axis=1), f, np.inf):
            bests.append(min(bests[-1], value))
    return bests, 1e3 * own / (len(bests) - 1)


SIMULATORS = {
    "mopta08": (mopta08, MOPTA_MARKS, MOPTA_TARGET),
    "styrene": (styrene, (STYRENE_BUDGET,), STYRENE_TARGET),
}


def figures(simulator: str, path: Path, seed: int) -> list[float]:
    """The first feasible evaluation, the best f at each mark, and the own time."""
    problem, marks, target = SIMULATORS[simulator]
    least = max(marks[:-1], default=0)  # past the earlier marks, a run ends at its target
    bests, own = run(problem(path), marks[-1], seed, lambda f: len(f) > least and f[-1] <= target)
    first = np.isfinite(bests).argmax() if np.isfinite(bests[-1]) else np.inf
    return [first, *(bests[mark] for mark in marks[:-1]), bests[-1], own]


def main() -> None:
    parser = resuming_parser(__file__, __doc__, range(10_001, 10_004))
    parser.add_argument("simulator", choices=SIMULATORS)
    parser.add_argument("path", type=Path)
    arguments = parser.parse_args()
    _, marks, target = SIMULATORS[arguments.simulator]
    case = arguments.simulator, arguments.path
    runs = np.array([arguments.out.result("auto", figures, *case, s) for s in arguments.seeds])
    rows = []
    for title, statistic in (("Median", np.median), ("Worst", np.max)):
        first, *values, own = statistic(runs, axis=0)
        shown = (f"≤ {target:g}" if f <= target else f"{f:.5g}" for f in values)
        rows.append([title, f"{first:.0f}", *shown, f"{own:.0f}"])
    heads = ["First feasible evaluation", *(f"f after {mark:,}" for mark in marks), "Own time, ms"]
    print_table([f"Of {len(runs)} runs", *heads], rows)
    print(f"{(runs[:, -2] <= target).sum()} of {len(runs)} runs reach {target:g}.")


if __name__ == "__main__":
    main()
