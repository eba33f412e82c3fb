"""`auto`, SLSQP and COBYQA on CUTEst problems with their own open bounds and start points."""

import contextlib
import csv
import functools
import importlib.resources
import warnings

import numpy as np
from markdown_table import print_table
from saved_runs import SavedRuns, resuming_parser
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import cea_interop as cea

MARKS = np.array([10, 50])  # times (n + 1) evaluations
GAPS = "1e-2", "1e-4"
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


def within(least: float, gap: float) -> float | None:
    """The value that is a relative `gap` above `least`, if that is finite."""
    return least + gap * max(abs(least), 1e-2) if np.isfinite(least) else None


def best_of_rival(name: str, method: str) -> np.ndarray:
    return best_at_marks(name, functools.partial(by_scipy, method))


def best_of_auto(name: str, seed: int, target: float | None) -> np.ndarray:
    return best_at_marks(name, functools.partial(by_auto, seed, target))


def gaps_on(saved: SavedRuns, name: str, seed: int) -> np.ndarray:
    """Each solver's relative gap to the best of them, with `auto` first: (solvers, marks)."""
    found = [saved.result(method, best_of_rival, name, method) for method in RIVALS]
    least = float(np.min(found))
    found.insert(0, saved.result("auto", best_of_auto, name, seed, within(least, 1e-4)))
    # The rivals do not use the tolerance of equalities, so a small lead of auto's is none.
    if not least < np.min(found) + 1e-3 * max(abs(np.min(found)), 1.0):
        least = float(np.min(found))
    with np.errstate(invalid="ignore"):
        return (np.array(found) - least) / max(abs(least), 1e-2)


def main() -> None:
    parser = resuming_parser(__file__, __doc__, range(2026, 2027))
    parser.add_argument("--every", type=int, default=1, help="take every Kth problem")
    arguments = parser.parse_args()
    chosen, seeds = names()[:: arguments.every], arguments.seeds
    gaps = np.array([[gaps_on(arguments.out, name, seed) for seed in seeds] for name in chosen])
    counts = np.hstack([(gaps <= float(gap)).mean(axis=1).sum(axis=0) for gap in GAPS])
    solvers = ["`auto`", *(f"SciPy's {method}" for method in RIVALS)]
    rows = ([s, *(f"{n:.4g}" for n in own)] for s, own in zip(solvers, counts, strict=True))
    heads = [f"To {gap} in {mark} (n + 1)" for gap in GAPS for mark in MARKS]
    print_table([f"Solved, of {len(chosen)}", *heads], rows)


if __name__ == "__main__":
    main()
