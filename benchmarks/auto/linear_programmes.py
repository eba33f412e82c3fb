"""`auto` on binary linear problems that it sees as black boxes, against SciPy's `milp`."""

import numpy as np
from markdown_table import print_table
from saved_runs import resuming_parser
from scipy.optimize import Bounds, LinearConstraint, milp

import cea_interop as cea

SIZES = (25, 100)

# Minimise cost @ x, where rows @ x is at most `limits`, or equal to them if the flag is set.
Programme = tuple[np.ndarray, np.ndarray, np.ndarray, bool]


def knapsack(rng: np.random.Generator, n: int) -> Programme:
    weights = rng.integers(5, 60, (2, n))
    worth = weights.mean(axis=0) + rng.integers(0, 15, n)
    return -worth, weights, weights.sum(axis=1) // 3, False


def covering(rng: np.random.Generator, n: int) -> Programme:
    covers = (rng.random((n // 2, n)) < 0.1) | np.eye(n // 2, n, dtype=bool)
    return rng.integers(1, 20, n), -1.0 * covers, -np.ones(n // 2), False


def matching(rng: np.random.Generator, n: int) -> Programme:
    k = round(n**0.5)
    once = np.vstack((np.kron(np.eye(k), np.ones(k)), np.kron(np.ones(k), np.eye(k))))
    return rng.integers(1, 100, n), once, np.ones(2 * k), True


def pick_ten(rng: np.random.Generator, n: int) -> Programme:
    return rng.integers(0, 100, n), np.ones((1, n)), np.array([10]), True


KINDS = {kind.__name__: kind for kind in (knapsack, covering, matching, pick_ten)}


def linear_problem(kind: str, n: int, seed: int) -> cea.Problem:
    """A random problem of that kind, with the optimum of `milp` as its best known value."""
    cost, rows, limits, equal = KINDS[kind](np.random.default_rng(seed), n)
    rules = LinearConstraint(rows, limits if equal else -np.inf, limits)
    exact = {"mip_rel_gap": 0}
    best = milp(cost, integrality=1, bounds=Bounds(0, 1), constraints=rules, options=exact).fun

    def outputs(x: np.ndarray) -> tuple:
        excess = x @ rows.T - limits
        return (x @ cost, None, excess) if equal else (x @ cost, excess)

    counts = {"n_eq" if equal else "n_ineq": len(rows)}
    return cea.Problem(outputs, [cea.Integer(0, 1)] * n, vectorized=True, best_known=best, **counts)


def run(kind: str, n: int, seed: int) -> tuple[bool, int]:
    """Whether it reaches the optimum within 100 n evaluations, and how many it takes."""
    problem = linear_problem(kind, n, seed)
    result = cea.minimize(problem, budget=100 * n, seed=seed, target=problem.best_known + 1e-6)
    return result.stop_reason == "target", result.n_evals


def main() -> None:
    arguments, rows = resuming_parser(__file__, __doc__, range(10_001, 10_006)).parse_args(), []
    for n in SIZES:
        cases = ((kind, n, seed) for kind in KINDS for seed in arguments.seeds)
        exact, spent = np.transpose([arguments.out.result("auto", run, *case) for case in cases])
        rows.append([n, len(exact), exact.sum(), spent.max()])
    print_table(["Variables", "Problems", "Solved exactly", "Most evaluations"], rows, labels=0)


if __name__ == "__main__":
    main()
