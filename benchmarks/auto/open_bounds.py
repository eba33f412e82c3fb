"""`auto`, SLSQP and COBYQA on CUTEst problems with their own open bounds and start points.

Usage: python benchmarks/auto/open_bounds.py FOLDER [--seed S] [--every K]. FOLDER keeps the runs.
"""

import argparse
import contextlib
import csv
import functools
import importlib.resources
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import cea_interop as cea

MARKS = np.array([10, 50])  # times (n + 1) evaluations
RIVALS = {"SLSQP": {"ftol": 1e-9, "maxiter": 500}, "COBYQA": {"maxfev": 10**6}}
SLOW = {f"HS{number}" for number in range(88, 93)}


class SpentError(Exception):
    pass


def names() -> list[str]:
    """Those with an objective, an open side, up to 10 variables and 1 to 20 constraints."""
    table = importlib.resources.files("optiprofiler.problem_libs.s2mpj") / "probinfo_python.csv"
    return [
        row["problem_name"]
        for row in csv.DictReader(table.read_text().splitlines())
        if row["dim"].isdigit() and row["problem_name"] not in SLOW
        if (n := int(row["dim"])) <= 10 and 0 < int(row["mcon"]) <= 20
        if int(row["mb"]) < 2 * n and row["isfeasibility"] == "0"
    ]


def metered(problem: cea.Problem, curve: list[float]):
    """Charges each distinct point once. SciPy's methods meet a constraint to within 1e-8 or so."""

    @functools.cache
    def outputs(point: tuple[float, ...]):
        if len(curve) == MARKS[-1] * (len(point) + 1):
            raise SpentError
        f, g, h = problem.fn(np.array(point))
        feasible = np.isfinite(f) and (g <= 1e-6).all() and (np.abs(h) <= 1e-4).all()
        curve.append(f if feasible else np.inf)
        return f, g, h

    return lambda x: outputs(tuple(np.clip(x, problem.space.lower, problem.space.upper)))


def by_scipy(method: str, problem: cea.Problem, outputs) -> None:
    """On the free variables, since COBYQA hands constraints a point without the fixed ones."""
    lower, upper = problem.space.lower, problem.space.upper
    free = lower < upper

    def at(values):
        x = lower.copy()
        x[free] = values
        return outputs(x)

    rules = [NonlinearConstraint(lambda x: at(x)[1], -np.inf, 0)] * bool(problem.n_ineq)
    rules += [NonlinearConstraint(lambda x: at(x)[2], 0, 0)] * bool(problem.n_eq)
    with warnings.catch_warnings(action="ignore"):
        minimize(
            lambda x: at(x)[0],
            np.ravel(problem.x0)[free],
            method=method,
            bounds=Bounds(lower[free], upper[free]),
            constraints=rules,
            options=RIVALS[method],
        )


def by_auto(seed: int, target: float | None, problem: cea.Problem, outputs) -> None:
    """It stops at the rivals' best, which can only count against it."""
    same = cea.Problem(
        outputs, problem.space, n_ineq=problem.n_ineq, n_eq=problem.n_eq, eq_tol=1e-4
    )
    budget = int(MARKS[-1]) * (len(problem.space) + 1)
    cea.minimize(same, budget=budget, seed=seed, x0=problem.x0, target=target)


def run(name: str, solver) -> tuple[np.ndarray, int]:
    """The f of each point in turn, infinite where it is infeasible, and the budget."""
    problem, curve = cea.get_problem(f"cutest/{name}"), []
    with contextlib.suppress(SpentError), np.errstate(all="ignore"):
        solver(problem, metered(problem, curve))
    return np.array(curve), int(MARKS[-1]) * (len(problem.space) + 1)


def best_at_marks(name: str, solver) -> np.ndarray:
    curve, budget = run(name, solver)
    return np.array([curve[:end].min(initial=np.inf) for end in MARKS * budget // MARKS[-1]])


def kept(path: Path, name: str, solver) -> np.ndarray:
    """`best_at_marks`, from the file if an earlier call wrote it."""
    if not path.exists():
        np.savetxt(path, best_at_marks(name, solver))
    return np.loadtxt(path)


def within(least: float, gap: float) -> float | None:
    """The value that is a relative `gap` above `least`, if that is finite."""
    return least + gap * max(abs(least), 1e-2) if np.isfinite(least) else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--every", type=int, default=1, help="take every Kth problem")
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    gaps = []
    for name in names()[:: arguments.every]:
        found = [
            kept(arguments.folder / f"{name}-{method}", name, functools.partial(by_scipy, method))
            for method in RIVALS
        ]
        least = float(np.min(found))
        solver = functools.partial(by_auto, arguments.seed, within(least, 1e-4))
        found.append(kept(arguments.folder / f"{name}-{arguments.seed}", name, solver))
        # The rivals do not use the tolerance of equalities, so a small lead of auto's is none.
        if not least < np.min(found) + 1e-3 * max(abs(np.min(found)), 1.0):
            least = float(np.min(found))
        with np.errstate(invalid="ignore"):
            gaps.append((np.array(found) - least) / max(abs(least), 1e-2))
    print(f"Solved of {len(gaps)}, within 10 and 50 (n + 1) evaluations")
    for at, solver in enumerate([*RIVALS, "auto"]):
        counts = [(np.array(gaps)[:, at] <= most).sum(axis=0) for most in (1e-2, 1e-4)]
        print(f"{solver:8} to 1e-2: {counts[0]}  to 1e-4: {counts[1]}")


if __name__ == "__main__":
    main()
