"""The CPU time that `auto` and SciPy's COBYQA take per evaluation, on small budgets."""

import argparse
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

import cea_interop as cea

SIZES = [(2, 2, 100), (5, 5, 200), (10, 10, 300), (20, 10, 300), (20, 40, 300)]
LARGE = 120, 70, 600
SEED = 101


def outputs(n: int, m: int) -> Callable:
    """Smooth outputs in the unit box, each curved in all variables. Many constraints bind."""
    rng = np.random.default_rng(0)
    slopes, waves = rng.standard_normal((2, 1 + m, n)) / np.sqrt(n)

    def function(x: np.ndarray) -> tuple[float, np.ndarray]:
        z = x - 0.5
        values = slopes @ z + np.cosh(2 * waves @ z) - 1.1 + z @ z / n
        return values[0], values[1:]

    return function


def milliseconds(solve: Callable, n: int, m: int, budget: int) -> tuple[float, float]:
    """Per evaluation and outside the function, and the best feasible f."""
    function, seen, inside = outputs(n, m), {}, 0.0

    def timed(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal inside
        began = time.process_time()
        values = seen[x.tobytes()] = function(x)
        inside += time.process_time() - began
        return values

    began = time.process_time()
    solve(timed, n, m, budget)
    own = time.process_time() - began - inside
    return 1e3 * own / len(seen), min(f for f, g in seen.values() if g.max() <= 1e-8)


def auto(function: Callable, n: int, m: int, budget: int, seed: int = SEED) -> None:
    problem = cea.Problem(function, [(0, 1)] * n, n_ineq=m)
    cea.minimize(problem, budget=budget, seed=seed, x0=np.full(n, 0.5))


def cobyqa(function: Callable, n: int, m: int, budget: int) -> None:
    minimize(
        lambda x: function(x)[0],
        np.full(n, 0.5),
        method="COBYQA",
        bounds=[(0, 1)] * n,
        constraints=NonlinearConstraint(lambda x: function(x)[1], -np.inf, 0),
        options={"maxfev": budget, "initial_tr_radius": 0.2},
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="also 120 variables, which is slow")
    sizes = [*SIZES, LARGE] if parser.parse_args().large else SIZES
    for solve in (auto, cobyqa):  # imports are no part of it
        milliseconds(solve, 2, 1, 20)
    print("| Variables | Constraints | Budget | `auto`, ms | COBYQA, ms | Ratio | f | COBYQA's f |")
    print("|--:" * 8 + "|")
    for size in sizes:
        (own, f), (peer, peer_f) = (milliseconds(solve, *size) for solve in (auto, cobyqa))
        cells = [*map(str, size), f"{own:.1f}", f"{peer:.1f}", f"{own / peer:.2f}"]
        print(f"| {' | '.join(cells)} | {f:.4f} | {peer_f:.4f} |", flush=True)


if __name__ == "__main__":
    main()
